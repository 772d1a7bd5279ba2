"""Copies sound and subtitles into a container; sound that it will not hold is coded again."""

from contextlib import ExitStack
from fractions import Fraction
from typing import Any, cast

import av
import numpy as np
from av.container import OutputContainer
from av.stream import Disposition, Stream

from pycodec.errors import WarnOnce, warn
from pycodec.media.conversion import as_fraction
from pycodec.media.fitting import describe_track
from pycodec.media.tracks import from_side_packet, one_packet_file, open_header
from pycodec.timing import Extras, Timing, Track

_MAX_CHANNELS = 8
# At this rate, AAC cannot be told from its source.
_BITS_PER_CHANNEL = 96_000
_FALLBACK_SAMPLE_RATE = 48_000
_GAP_SECONDS = Fraction(1, 10)


class SideWriter:
    def __init__(self, container: OutputContainer, extras: Extras, name: str, stack: ExitStack) -> None:
        self._name = name
        self._tracks = extras.tracks
        self._writers: dict[int, _Copier] = {}
        self._warn_once = WarnOnce()
        self.lost: list[str] = []
        for number, track in enumerate(extras.tracks):
            try:
                template = stack.enter_context(open_header(track.header))
            except (av.FFmpegError, IndexError):
                self.lost.append(describe_track(track))
                continue
            if _accepts(container.format.name, template):
                self._writers[number] = _Copier(
                    container, container.add_stream_from_template(template), track
                )
            elif template.type == "audio" and template.codec_context:
                self._writers[number] = recoder = _Recoder(container, template, track)
                fewer = f", with the first {recoder.channels} of its {recoder.source_channels} channels"
                fewer = fewer if recoder.channels < recoder.source_channels else ""
                warn(f"{name} cannot carry {describe_track(track)}, and gets it as {recoder.codec}{fewer}")
            else:
                self.lost.append(describe_track(track))

    def add(self, timing: Timing) -> None:
        for packet in timing.side:
            track = timing.extras.tracks[packet.track]
            if self._tracks[packet.track : packet.track + 1] != (track,):
                self._warn_once(f"{self._name} cannot carry {describe_track(track)} that joins part-way")
            elif packet.track in self._writers:
                self._writers[packet.track].add(from_side_packet(packet, track))

    def finish(self) -> None:
        for writer in self._writers.values():
            writer.finish()


def _accepts(format_name: str, template: Stream) -> bool:
    """Muxers refuse some tracks only as they close the file, so the one sure test is to write one."""
    try:
        sample = bytes(next(cast(Any, template.container).demux()))
        one_packet_file(template, sample, format_name)
    except (av.FFmpegError, ValueError):
        return False
    return True


def _encodes(codec: str, rate: int, channels: int) -> bool:
    """Whether the encoder takes this many channels in their usual layout."""
    encoder = cast(av.AudioCodecContext, av.CodecContext.create(codec, "w"))
    try:
        encoder.sample_rate, encoder.layout = rate, av.AudioLayout(f"{channels}c")
        encoder.format = (encoder.codec.audio_formats or [])[0]
        encoder.open()
    except (av.FFmpegError, ValueError):
        return False
    return channels <= _MAX_CHANNELS


def _first_channels(sound: av.AudioFrame, count: int) -> av.AudioFrame:
    """Channels beyond 7.1 are mostly separate recordings, which have no meaningful downmix."""
    size, channels = sound.format.bytes, sound.layout.nb_channels
    result = av.AudioFrame(sound.format.packed.name, f"{count}c", sound.samples)
    planes = [np.frombuffer(cast(bytes, plane), f"u{size}") for plane in sound.planes[:count]]
    if sound.format.is_planar:
        samples = np.stack([plane[: sound.samples] for plane in planes], axis=1)
    else:
        samples = planes[0][: sound.samples * channels].reshape(-1, channels)[:, :count]
    np.frombuffer(cast(bytes, result.planes[0]), f"u{size}")[: samples.size] = samples.ravel()
    result.sample_rate = sound.sample_rate
    return result


class _Copier:
    def __init__(self, container: OutputContainer, stream: Stream, track: Track) -> None:
        self._container = container
        self._stream = stream
        self._time_base = track.time_base
        self._last: int | None = None
        stream.metadata.update(track.tags)
        stream.disposition = Disposition(track.disposition)

    def add(self, packet: "av.Packet[Any]") -> None:
        """Muxers refuse a packet that does not start later than the one before, in their own ticks."""
        self._container.start_encoding()
        time_base = as_fraction(self._stream.time_base) or self._time_base
        scale = self._time_base / time_base
        pts = round((packet.pts or 0) * scale)
        if self._last is not None and pts <= self._last:
            pts = self._last + (self._container.format.name != "matroska")
        packet.stream, packet.time_base = self._stream, time_base
        packet.pts = packet.dts = self._last = pts
        packet.duration = round((packet.duration or 0) * scale)
        self._container.mux(packet)

    def finish(self) -> None:
        pass


class _Recoder(_Copier):
    def __init__(self, container: OutputContainer, template: Stream, track: Track) -> None:
        self.codec = "flac" if container.format.name == "matroska" else "aac"
        self._decoder = cast(av.AudioCodecContext, template.codec_context)
        rates = av.Codec(self.codec, "w").audio_rates
        rate = self._decoder.sample_rate
        self.source_channels = self._decoder.layout.nb_channels
        rate = rate if rate in (rates or [rate]) else _FALLBACK_SAMPLE_RATE
        self.channels = next(
            count for count in range(self.source_channels, 0, -1) if _encodes(self.codec, rate, count)
        )
        stream = container.add_stream(
            self.codec, rate, layout=f"{self.channels}c", bit_rate=self.channels * _BITS_PER_CHANNEL
        )
        super().__init__(container, stream, track)
        self._encoder = cast(av.AudioStream, stream)
        self._end: Fraction | None = None

    def add(self, packet: "av.Packet[Any]") -> None:
        for sound in self._decoder.decode(packet):
            # A container's coarse times would make the pieces overlap, so they count only at a gap.
            tick = Fraction(1, sound.sample_rate)
            start = (sound.pts or 0) * self._time_base
            if self._end is None or start > self._end + _GAP_SECONDS:
                self._end = start
            if self.channels < self.source_channels:
                sound = _first_channels(sound, self.channels)
            sound.time_base, sound.pts = tick, round(self._end / tick)
            self._end += sound.samples * tick
            self._container.mux(self._encoder.encode(sound))

    def finish(self) -> None:
        self._container.mux(self._encoder.encode(None))
