"""Undoes the scaling that FFmpeg applies to Netpbm, JPEG and JPEG 2000 pictures of unusual depths."""

import re
from dataclasses import dataclass, replace
from typing import Any

import av

from pycodec.errors import WarnOnce
from pycodec.frame import Frame
from pycodec.media.stills.jpeg import depth_and_components

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_NETPBM_MAXVAL = re.compile(
    rb"(?:P[2356]%b\d+%b\d+%b|P7\s.*?\sMAXVAL%b)(\d{1,5})\s" % ((_GAP,) * 4), re.DOTALL
)
_NETPBM_CODECS = ("pgm", "ppm", "pam", "pgmyuv")
_JPEG_CODECS = ("mjpeg", "jpegls")
_JPEG_2000_START = b"\xff\x4f\xff\x51"
_HEADER_BYTES = 1 << 16
CODECS = (*_NETPBM_CODECS, *_JPEG_CODECS, "jpeg2000")


@dataclass(frozen=True, slots=True)
class Stored:
    """What a picture's header says of its samples."""

    depth: int
    is_shifted: bool
    """FFmpeg moves the samples to the top bits of its format."""
    is_cmyk: bool = False

    def restore(self, frame: Frame) -> Frame:
        form, planes = frame.info.format, frame.planes
        if self.is_cmyk:
            return replace(frame, info=replace(frame.info, converted_from="cmyk"))
        if self.depth >= form.depth:
            return frame
        shift = form.depth - self.depth if self.is_shifted else 0
        # A sample may have bits where there should be none: one above its maxval, for example.
        if any((plane & ~(((1 << self.depth) - 1) << shift) % (1 << form.depth)).any() for plane in planes):
            return frame
        form = replace(form, depth=max(8, self.depth))
        planes = tuple((plane >> shift).astype(form.dtype) for plane in planes)
        return Frame(replace(frame.info, format=form), planes, frame.timing)


def shallow_grey_png(packet: "av.Packet[Any]") -> int | None:
    """The depth of a grey PNG of 2 or 4 bits, which FFmpeg gives as one of 8."""
    head = bytes(memoryview(packet)[:26])
    return head[24] if head[12:16] == b"IHDR" and head[24:] in (b"\2\0", b"\4\0") else None


def prepare(
    packet: "av.Packet[Any]", codec: str, name: str, warn_once: WarnOnce
) -> tuple["av.Packet[Any]", Stored | None]:
    """The packet to decode in its place, and what will restore its frame."""
    data = memoryview(packet)
    if codec in _JPEG_CODECS:
        depth, components = depth_and_components(data) or (8, 1)
        return packet, Stored(depth, True, components == 4) if depth != 8 or components == 4 else None
    head = bytes(data[:_HEADER_BYTES])
    if codec == "jpeg2000":
        # The SIZ segment has the first component's sign bit and its depth, less one, 42 bytes in.
        start = head.find(_JPEG_2000_START)
        precision = head[start + 42 : start + 43] if start >= 0 else b""
        return packet, Stored(precision[0] + 1, True) if precision and precision[0] < 16 else None
    match = _NETPBM_MAXVAL.match(head)
    if not match or (maxval := int(match[1])) in (0, 255, 65535) or (maxval == 1 and codec == "pam"):
        return packet, None
    depth = max(8, maxval.bit_length())
    if maxval != (1 << depth) - 1:
        warn_once(f"{name} keeps its stored values as {depth}-bit samples, although its white is {maxval}")
    # With the largest maxval of its sample size, the decoder has nothing to scale.
    unscaled = av.Packet(
        head[: match.start(1)] + (b"255" if maxval < 256 else b"65535") + data[match.end(1) :]
    )
    unscaled.pts, unscaled.dts, unscaled.duration = packet.pts, packet.dts, packet.duration
    unscaled.time_base = packet.time_base
    return unscaled, Stored(depth, False)
