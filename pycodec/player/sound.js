// Decodes and plays the sound, and keeps the clock that the pictures follow. This and the rest run in the page.

// FFmpeg's names for codecs, and those of WebCodecs.
const SOUND_CODECS = {
  aac: "mp4a.40.2",
  opus: "opus",
  mp3: "mp3",
  flac: "flac",
  vorbis: "vorbis",
  pcm_u8: "pcm-u8",
  pcm_s16le: "pcm-s16",
  pcm_s24le: "pcm-s24",
  pcm_s32le: "pcm-s32",
  pcm_f32le: "pcm-f32",
  pcm_alaw: "alaw",
  pcm_mulaw: "ulaw",
};
const MATROSKA_TRACK = [0x18538067, 0x1654ae6b, 0xae];
const [CODEC_PRIVATE, AUDIO, SAMPLING_FREQUENCY, CHANNELS] = [0x63a2, 0xe1, 0xb5, 0x9f];
// Decoded pieces follow each other without a gap, unless their stamps differ from that by this many seconds.
const SOUND_DRIFT = 0.06;
// Sound is started this many seconds from now, so that its beginning is not cut off.
const SOUND_LEAD = 0.04;

/** The content of the first Matroska element at a path of nested IDs. */
function findElement(bytes, [wanted, ...rest]) {
  let at = 0;
  const integer = (keepsMarker) => {
    const length = Math.clz32(bytes[at]) - 23;
    const digits = [bytes[at] & (keepsMarker ? 0xff : 0xff >> length), ...bytes.subarray(at + 1, at + length)];
    at += length;
    return digits.reduce((value, digit) => value * 256 + digit);
  };
  while (at < bytes.length) {
    const [id, size] = [integer(true), integer(false)];
    const content = bytes.subarray(at, (at += size));
    if (id === wanted) return rest.length ? findElement(content, rest) : content;
  }
}

/** A track's header is a Matroska file for every codec that browsers have. */
function soundConfiguration({ codec, header }) {
  const field = (...path) => findElement(header, [...MATROSKA_TRACK, ...path]);
  const rate = new DataView(field(AUDIO, SAMPLING_FREQUENCY).slice().buffer);
  return {
    codec: SOUND_CODECS[codec],
    sampleRate: Math.round(rate.byteLength === 4 ? rate.getFloat32(0) : rate.getFloat64(0)),
    numberOfChannels: field(AUDIO, CHANNELS)?.at(-1) ?? 1,
    description: field(CODEC_PRIVATE),
  };
}

/** MPEG-TS repeats AAC's parameters before each packet, and a decoder that has been told them wants none. */
function withoutAdts(data) {
  return data.length > 9 && data[0] === 0xff && (data[1] & 0xf6) === 0xf0 ? data.subarray(data[1] & 1 ? 7 : 9) : data;
}

/** The clock follows the sound card while there is sound, so the two cannot drift apart. */
class Sound {
  /** `notify` is told, in a sentence, why there is no sound. */
  constructor(notify) {
    this.notify = notify;
    this.pieces = [];
    this.held = 0;
    /** While the clock runs, its reading when the stream's time was zero. */
    this.zero = null;
    this.level = 1;
  }

  get isRunning() {
    return this.zero !== null;
  }

  /** The stream's time, in seconds, of what is heard now. */
  get time() {
    return this.isRunning ? Math.max(this.held, this.reading() - this.zero) : this.held;
  }

  reading() {
    if (!this.followsCard) return performance.now() / 1000;
    const { contextTime, performanceTime } = this.context.getOutputTimestamp();
    const since = performanceTime ? (performance.now() - performanceTime) / 1000 : 0;
    return Math.min(contextTime + since, this.context.currentTime);
  }

  start() {
    if (this.isRunning) return;
    // Until the viewer has clicked, a browser may refuse. The pictures then go on in silence.
    this.context?.resume().catch(() => {});
    this.followsCard = this.context?.state === "running";
    this.zero = (this.followsCard ? this.context.currentTime + SOUND_LEAD : this.reading()) - this.held;
    this.pieces.forEach((piece) => this.schedule(piece));
  }

  /** Stops the clock, at `time` if that is given. */
  stop(time = this.time) {
    [this.held, this.zero] = [time, null];
    this.pieces.forEach((piece) => piece.node?.stop());
  }

  /** Drops all sound, as before a seek. */
  clear() {
    this.stop();
    this.pieces = [];
    this.closeDecoder();
  }

  close() {
    this.clear();
    this.context?.close();
  }

  setLevel(level) {
    this.level = level;
    if (this.gain) this.gain.gain.value = level;
  }

  /** Takes the next packets, in order. */
  add(track, packets) {
    const key = `${track.codec} ${track.header}`;
    try {
      if (key !== this.trackKey) this.openDecoder(track, key);
      for (const { time, data } of this.decoder?.state === "configured" ? packets : []) {
        this.stamps.push(time);
        const bytes = track.codec === "aac" ? withoutAdts(data) : data;
        this.decoder.decode(new EncodedAudioChunk({ type: "key", timestamp: time * 1e6, data: bytes }));
      }
    } catch {
      this.refuse(track);
    }
  }

  refuse({ codec }) {
    this.notify(isSecureContext ? `This browser cannot play the ${codec} sound.` : "Sound needs an https address.");
  }

  openDecoder(track, key) {
    this.closeDecoder();
    [this.trackKey, this.stamps, this.end] = [key, [], -Infinity];
    if (!Object.hasOwn(SOUND_CODECS, track.codec)) return this.refuse(track);
    this.decoder = new AudioDecoder({ output: (data) => this.keep(data), error: () => this.refuse(track) });
    this.decoder.configure(soundConfiguration(track));
  }

  closeDecoder() {
    if (this.decoder?.state === "configured") this.decoder.close();
    this.decoder = this.trackKey = null;
  }

  keep(data) {
    const { numberOfChannels, numberOfFrames: length, sampleRate } = data;
    if (!this.context) this.openContext(sampleRate);
    const buffer = new AudioBuffer({ numberOfChannels, length, sampleRate });
    for (let planeIndex = 0; planeIndex < numberOfChannels; planeIndex++) {
      data.copyTo(buffer.getChannelData(planeIndex), { planeIndex, format: "f32-planar" });
    }
    data.close();
    const stamp = this.stamps.shift() ?? this.end;
    const piece = { buffer, time: Math.abs(stamp - this.end) < SOUND_DRIFT ? this.end : stamp };
    this.end = piece.time + buffer.duration;
    while (this.pieces[0]?.time + this.pieces[0]?.buffer.duration < this.time - 1) this.pieces.shift();
    this.pieces.push(piece);
    if (this.isRunning) this.schedule(piece);
  }

  /** At the sound's own rate, pieces join without being resampled one by one, which would click. */
  openContext(sampleRate) {
    this.context = new AudioContext({ sampleRate });
    this.gain = new GainNode(this.context, { gain: this.level });
    this.gain.connect(this.context.destination);
    this.context.onstatechange = () => {
      if (!this.isRunning) return;
      this.stop();
      this.start();
    };
    this.context.onstatechange();
  }

  schedule(piece) {
    if (!this.followsCard) return;
    const { context } = this;
    const onSample = (time) => Math.round(time * context.sampleRate) / context.sampleRate;
    const due = onSample(this.zero) + onSample(piece.time);
    const start = Math.max(due, context.currentTime, onSample(this.zero + this.held));
    if (start - due >= piece.buffer.duration) return;
    piece.node = new AudioBufferSourceNode(context, { buffer: piece.buffer });
    piece.node.connect(this.gain);
    piece.node.start(start, start - due);
  }
}
