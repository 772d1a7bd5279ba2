"""Runs the lossy codecs that pycodec is compared with, its peers, through PyAV.

As a program, it runs one encode or decode. It imports only PyAV, so its time excludes pycodec's start-up.
"""

import marshal
import os
import re
import sys
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import av

RATE, KEYINT = 30, 250


class Peer(NamedTuple):
    encoder: str
    decoder: str
    options: dict[str, str]
    crfs: tuple[int, ...] = (20, 25, 30, 35)


PEERS = {
    "x264-veryfast": Peer("libx264", "h264", {"preset": "veryfast", "tune": "psnr"}),
    "x264-medium": Peer("libx264", "h264", {"preset": "medium", "tune": "psnr"}),
    "x264-veryslow": Peer("libx264", "h264", {"preset": "veryslow", "tune": "psnr"}),
    "x264-veryslow-ssim": Peer("libx264", "h264", {"preset": "veryslow", "tune": "ssim"}),
    "x265-slow": Peer(
        "libx265", "hevc", {"preset": "slow", "tune": "psnr", "x265-params": "log-level=none:info=0"}
    ),
    **{f"svt-av1-{n}": Peer("libsvtav1", "libdav1d", {"preset": str(n)}, (25, 37, 49, 60)) for n in (4, 8)},
}
# x264 writes its settings as about 700 bytes of SEI text. No decoder needs them, so they are not counted.
_X264_SETTINGS = re.compile(rb"\0\0\x01\x06\x05.{,32}x264 - core[^\0]*\0\x80", re.DOTALL)


def encode(peer: Peer, source: Path, target: Path, crf: str) -> None:
    os.environ["SVT_LOG"] = "0"
    encoder = cast(av.VideoCodecContext, av.CodecContext.create(peer.encoder, "w"))
    packets = []
    with av.open(source) as container:
        video = container.streams.video[0]
        encoder.width, encoder.height, encoder.pix_fmt = video.width, video.height, "yuv420p"
        encoder.framerate, encoder.time_base = Fraction(RATE), Fraction(1, RATE)
        encoder.gop_size, encoder.thread_type = KEYINT, "AUTO"
        encoder.options = {**peer.options, "crf": crf}
        for frame in container.decode(video):
            # Y4M frames are marked as intra, which would force the encoder to make each a key frame.
            frame.pict_type = av.video.frame.PictureType.NONE
            packets += [bytes(packet) for packet in encoder.encode(frame)]
    packets += [bytes(packet) for packet in encoder.encode(None)]
    packets[0] = _X264_SETTINGS.sub(b"", packets[0])
    target.write_bytes(marshal.dumps(packets))


def decode(peer: Peer, source: Path) -> None:
    """Writes raw YUV to standard output."""
    decoder = cast(av.VideoCodecContext, av.CodecContext.create(peer.decoder, "r"))
    decoder.thread_type = "AUTO"
    for packet in [*map(av.Packet, packets_of(source)), None]:
        for frame in decoder.decode(packet):
            for plane in frame.planes:
                sys.stdout.buffer.write(_unpadded(plane))


def packets_of(stream: Path) -> list[bytes]:
    return cast(list[bytes], marshal.loads(stream.read_bytes()))


def _unpadded(plane: av.video.plane.VideoPlane) -> bytes | memoryview:
    data, width, stride = memoryview(plane), plane.width, plane.line_size
    if width == stride:
        return data[: width * plane.height]
    return b"".join(data[start : start + width] for start in range(0, stride * plane.height, stride))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["encode", name, source, target, crf]:
            encode(PEERS[name], Path(source), Path(target), crf)
        case ["decode", name, source]:
            decode(PEERS[name], Path(source))
        case _:
            sys.exit("usage: peers.py encode PEER IN.y4m STREAM CRF | decode PEER STREAM")
