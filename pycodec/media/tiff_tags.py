"""The names of the video's tags that carry a TIFF's metadata through a .pcv stream."""

# Free text.
DESCRIPTION = "tiff.description"
# A description that programs parse: ImageJ's, OME-XML, or tifffile's JSON.
STRUCTURE = "tiff.structure"
# Pixels a unit across and down, as two ratios, and then TIFF's number for the unit.
RESOLUTION = "tiff.resolution"
# JSON with other tags as they were stored.
OTHERS = "tiff.tags"
# The size and type of the page that the three above describe, as in `512x512 uint16`.
PAGE = "tiff.page"
# TIFF's name for what the samples mean, if they are not grey or RGB.
PHOTOMETRIC = "tiff.photometric"
# The reds, greens and blues that the samples index, as little-endian 16-bit words in base 64.
PALETTE = "tiff.palette"
