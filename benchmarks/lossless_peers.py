"""Runs FFV1 and lossless x264 through PyAV, with NUT as the container.

As a program, it runs one encode or decode. It imports only PyAV, so its time excludes pycodec's start-up.
"""

import sys
from typing import cast

import av

PEERS = {
    "FFV1": ("ffv1", {"level": "3", "coder": "range_tab", "context": "0", "slices": "4", "g": "250"}),
    "x264": ("libx264", {"preset": "veryslow", "qp": "0", "g": "250"}),
}


def encode(name: str, source: str, target: str) -> None:
    codec, options = PEERS[name]
    with av.open(source) as reader, av.open(target, "w", "nut") as writer:
        video = reader.streams.video[0]
        stream = cast(av.VideoStream, writer.add_stream(codec, video.average_rate, options))
        stream.width, stream.height, stream.codec_context.thread_type = video.width, video.height, "AUTO"
        for frame in reader.decode(video):
            frame.pict_type = av.video.frame.PictureType.NONE
            writer.mux(stream.encode(frame))
        writer.mux(stream.encode(None))


def decode(source: str) -> None:
    with av.open(source) as reader:
        reader.streams.video[0].codec_context.thread_type = "AUTO"
        for frame in reader.decode(video=0):
            sys.stdout.buffer.writelines(frame.planes)


def packet_bytes(source: str) -> int:
    with av.open(source) as reader:
        return sum(packet.size for packet in reader.demux(video=0))


if __name__ == "__main__":
    encode(*sys.argv[2:]) if sys.argv[1] == "encode" else decode(sys.argv[2])
