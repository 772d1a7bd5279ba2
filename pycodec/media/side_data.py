"""FFmpeg's side data of a frame, to and from `Display` and captions."""

import ctypes
import gc
import struct
from fractions import Fraction

import av
from av.dictionary import Dictionary
from av.packet import PacketSideData, packet_sidedata_type_from_literal
from av.sidedata.sidedata import SideData, SideDataContainer

from pycodec.display import BayerPattern, Display, LightLevels, MasteringDisplay

# What a viewer would miss, and a stream does not carry.
LOST_SIDE_DATA = {
    "DOVI_METADATA": "Dolby Vision metadata",
    "DYNAMIC_HDR_PLUS": "HDR10+ metadata",
    "DYNAMIC_HDR_VIVID": "HDR Vivid metadata",
    "SPHERICAL": "the spherical projection",
    "STEREO3D": "the stereo layout",
}
_KEPT = {"A53_CC", "CONTENT_LIGHT_LEVEL", "DISPLAYMATRIX", "ICC_PROFILE", "MASTERING_DISPLAY_METADATA"}
# AVMasteringDisplayMetadata: ten ratios, then whether the first eight and the last two are set.
_MASTERING = struct.Struct("22i")
_LIGHT_LEVELS = struct.Struct("2I")
# No pixel format that is written takes more bytes a pixel, and no row more padding.
_MAX_PIXEL_BYTES, _MAX_ROW_PADDING = 8, 16


def read_side_data(frame: av.VideoFrame) -> dict[str, bytes]:
    """The kinds that matter, by PyAV's names. Those in `LOST_SIDE_DATA` come without their bytes."""
    found = {}
    for kind, data in SideDataContainer(frame).items():  # type: ignore[call-arg]
        _prevent_double_free(data)
        name = kind.name
        if name in _KEPT or name in LOST_SIDE_DATA:
            found[name] = bytes(data) if name in _KEPT else b""
    return found


def _prevent_double_free(data: SideData) -> None:
    """PyAV wraps the tags of side data, such as an ICC profile's name, in an object that frees them.

    The frame frees them again, and the process aborts. So the small wrapper is never released.
    """
    for part in gc.get_referents(data):
        if isinstance(part, Dictionary) and len(part):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(part))


def display_from(side_data: dict[str, bytes], bayer_pattern: BayerPattern | None) -> Display:
    levels, mastering = side_data.get("CONTENT_LIGHT_LEVEL"), side_data.get("MASTERING_DISPLAY_METADATA")
    return Display(
        icc_profile=side_data.get("ICC_PROFILE") or None,
        mastering_display=_read_mastering(mastering) if mastering else None,
        light_levels=LightLevels(*_LIGHT_LEVELS.unpack_from(levels)) if levels else None,
        bayer_pattern=bayer_pattern,
    )


def _read_mastering(data: bytes) -> MasteringDisplay | None:
    *terms, has_chromaticities, has_luminance = _MASTERING.unpack_from(data)
    pairs = zip(terms[::2], terms[1::2], strict=True)
    ratios = tuple(Fraction(top, bottom) if top > 0 and bottom > 0 else Fraction(0) for top, bottom in pairs)
    mastering = MasteringDisplay(
        ratios[:8] if has_chromaticities and any(ratios[:8]) else (),
        ratios[8:] if has_luminance and any(ratios[8:]) else (),
    )
    return mastering if any(mastering) else None


def packet_side_data(name: str, data: bytes) -> PacketSideData:
    result = PacketSideData(packet_sidedata_type_from_literal(name), len(data))  # type: ignore
    result.update(data)
    return result


def frame_with(side_data: dict[str, bytes], width: int, height: int, name: str) -> av.VideoFrame:
    """A blank frame in the pixel format `name`, with side data under PyAV's names for that of packets.

    PyAV can attach side data only to a packet, but a decoder hands a packet's side data on to its frame.
    """
    decoder = av.CodecContext.create("rawvideo", "r")
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.width, decoder.height, decoder.pix_fmt, decoder.thread_count = width, height, name, 1
    packet = av.Packet((width * _MAX_PIXEL_BYTES + _MAX_ROW_PADDING) * height)
    for kind, data in side_data.items():
        packet.set_sidedata(packet_side_data(kind, data))
    [frame] = decoder.decode(packet)
    frame.make_writable()
    frame.pict_type = av.video.frame.PictureType.NONE  # An encoder would make every frame a key frame.
    return frame
