// Reads, decodes and converts frames a few ahead of the page, and passes their sound on earlier still.
//
// The page sends open, seek, shown and contrast. It gets extent, sound, frame, repainted, ended and error.
// Each seek has a number, `turn`, by which the page drops what was sent before the worker heard of it.

const [PLAYING, PROBING] = [0, 1];
// These many frames wait in the page, to cover a key frame and the pictures that its successor refers to.
const FRAMES_AHEAD = 32;
const BYTES_AHEAD = 128 << 20;
// Packets are read this many seconds ahead, for their sound.
const READ_AHEAD = 1.5;
// A decoder of sound needs some packets from before a seek's target to settle.
const SOUND_PREROLL = 0.2;
// A time in floating point may fall this far short of the frame that it means.
const TIME_SLACK = 1e-6;
const START = { offset: 0, first: 0, frames: 0 };

/** Lets messages in. A timer would be slowed down to 4 ms. */
function breathe() {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resume) => {
    port1.onmessage = () => resume(port1.close());
    port2.postMessage(null);
  });
}

class Stream {
  constructor(decoder, source) {
    this.decoder = decoder;
    this.source = source;
    /** From the index, or until it is known those that have been met. Each gains its key frame's `time`. */
    this.segments = [{ ...START }];
    this.hasIndex = false;
    this.probes = Promise.resolve();
    this.frames = 0;
    this.end = -Infinity;
  }

  /** Called once the first packet is there. Without an index, as in a file that is cut short, it still plays. */
  async loadIndex(first) {
    this.segments[0].time = this.start = first.time;
    try {
      const segments = await this.decoder.index(this.source, await this.source.size);
      const known = new Map(this.segments.map(({ first, time }) => [first, time]));
      this.segments = segments.map((segment) => ({ ...segment, time: known.get(segment.first) }));
      this.hasIndex = true;
      const last = this.segments.at(-1);
      this.frames = last.first + last.frames;
      // The length is exact once the last frame has been read.
      this.estimate = first.time + this.frames / first.description.rate;
      this.tellExtent();
      this.estimate = (await this.timeOf(last)) + last.frames / first.description.rate;
      this.tellExtent();
    } catch (error) {
      if (!(error instanceof PlayerError)) throw error;
    }
  }

  note(packet) {
    if (packet.segment && !this.hasIndex && packet.number > this.segments.at(-1).first) {
      this.segments.push({ ...packet.segment, time: packet.time });
    }
    this.end = Math.max(this.end, packet.end);
    if (packet.number + 1 < this.frames) return;
    [this.frames, this.last] = [packet.number + 1, packet.number];
    this.tellExtent();
  }

  tellExtent() {
    const end = this.last === this.frames - 1 ? this.end : this.estimate;
    postMessage({ type: "extent", frames: this.frames, duration: end - this.start, isKnown: this.hasIndex });
  }

  /** The index holds no times, so a segment's is read from its key frame. */
  timeOf(segment) {
    const probe = async () => {
      if (segment.time !== undefined) return segment.time;
      const cursor = new Cursor(this.decoder, PROBING, this.source, segment);
      try {
        return (segment.time = (await cursor.next())?.time ?? Infinity);
      } finally {
        cursor.close();
      }
    };
    return (this.probes = this.probes.then(probe, probe));
  }

  /** The last segment that starts at or before a target, which has a `frame` or a `time`. */
  async segmentOf({ frame, time }) {
    const { segments } = this;
    if (frame !== undefined) return segments.findLast(({ first }) => first <= frame);
    // With even times the guess is right, and it and its successor are all that is read.
    const guess = (this.frames * (time - this.start)) / (this.estimate - this.start);
    const near = segments.findLastIndex(({ first }) => first <= guess);
    const guesses = [near, near + 1];
    let [low, high] = [0, segments.length];
    while (high - low > 1) {
      const middle = guesses.find((place) => low < place && place < high) ?? (low + high) >> 1;
      if ((await this.timeOf(segments[middle])) <= time) low = middle;
      else high = middle;
    }
    return segments[low];
  }
}

/** Playing from one seek until the next. */
class Run {
  constructor(stream, turn) {
    this.stream = stream;
    this.turn = turn;
    /** The packets that have been read and not yet taken, by number. */
    this.packets = new Map();
    /** The frame that the page shows, and those that wait there. */
    this.sent = [];
    this.clock = -Infinity;
    this.wakers = [];
  }

  stop() {
    this.isStopped = true;
    this.cursor?.close();
    this.wake();
  }

  wake() {
    this.wakers.splice(0).forEach((wake) => wake());
  }

  /** Waits for a condition, and returns false if the run was stopped meanwhile. */
  async until(condition) {
    while (!this.isStopped && !condition()) await new Promise((wake) => this.wakers.push(wake));
    return !this.isStopped;
  }

  post(message, ...transferred) {
    if (!this.isStopped) postMessage({ ...message, turn: this.turn }, transferred);
  }

  async play({ frame, time }) {
    const { stream } = this;
    const target = { frame, time: time === undefined ? undefined : stream.start + time + TIME_SLACK };
    const segment = await stream.segmentOf(target);
    if (this.isStopped) return;
    this.cursor = new Cursor(stream.decoder, PLAYING, stream.source, segment);
    this.due = this.unread = segment.first;
    this.early = [];
    this.read();
    for (; await this.until(() => this.packets.has(this.due) || this.isAllRead); this.due++) {
      const packet = this.packets.get(this.due);
      if (!packet) break;
      this.now = packet.time;
      this.wake();
      const isWanted = this.hasBegun ? await this.isInTime(packet) : await this.isTarget(packet, target);
      if (this.isStopped) return;
      if (isWanted) await this.send(packet);
      if (this.isStopped) return;
      this.packets.delete(this.due);
      this.cursor.release(this.sent[0]?.number ?? this.due);
    }
    if (this.failure) throw this.failure;
    this.post({ type: "ended" });
  }

  /** A target beyond the end means the last frame. */
  async isTarget(packet, { frame, time }) {
    if (frame !== undefined ? packet.number >= frame : packet.time >= time - 2 * TIME_SLACK) return true;
    await this.until(() => this.packets.has(packet.number + 1) || this.isAllRead);
    const next = this.packets.get(packet.number + 1);
    return next ? next.time > time : !this.failure;
  }

  /** Waits for room in the page. A frame that is then too late is decoded only if another refers to it. */
  async isInTime(packet) {
    const bytes = () => this.sent.length * this.frameBytes;
    await this.until(() => this.sent.length < 3 || (this.sent.length <= FRAMES_AHEAD && bytes() < BYTES_AHEAD));
    return !(this.packets.get(packet.number + 1)?.time <= this.clock);
  }

  /** Reads packets as far ahead as the sound needs. The frames before any damage are still shown. */
  async read() {
    const { stream, packets } = this;
    try {
      let latest = -Infinity;
      const isBehind = () => !packets.has(this.due + 1) || latest < this.now + READ_AHEAD;
      while (await this.until(isBehind)) {
        const packet = await this.cursor.next();
        if (!packet) break;
        if (stream.start === undefined) stream.loadIndex(packet).catch(fail);
        stream.note(packet);
        packets.set(packet.number, packet);
        for (; packets.has(this.unread); this.unread++) {
          latest = packets.get(this.unread).time;
          this.sendSound(packets.get(this.unread));
        }
        this.wake();
      }
    } catch (error) {
      this.failure = error;
    }
    this.isAllRead = true;
    this.wake();
  }

  sendSound({ side, description: { tracks } }) {
    const sounds = tracks.filter((track) => track.isSound);
    const track = sounds.find((each) => each.isDefault) ?? sounds[0];
    const packets = side
      .filter((packet) => tracks[packet.track] === track)
      .map(({ pts, data }) => ({ time: pts * track.timeBase - this.stream.start, data }));
    if (packets.length && this.hasBegun) this.post({ type: "sound", track, packets });
    else if (packets.length) this.early.push({ track, packets });
  }

  async send(packet) {
    const { stream } = this;
    const [time, end] = [packet.time - stream.start, packet.end - stream.start];
    const frame = { number: packet.number, time, end, description: packet.description };
    for (const sound of this.early.splice(0)) {
      if (sound.packets.at(-1).time >= time - SOUND_PREROLL) this.post({ type: "sound", ...sound });
    }
    this.hasBegun = true;
    this.sent.push(frame);
    this.paint("frame", frame);
    await breathe();
  }

  paint(type, frame) {
    const { depth, isMapped } = frame.description;
    const isDeep = isMapped || depth > 8;
    if (isDeep && !contrast?.isFixed) contrast = widened(contrast, this.fittedContrast(frame));
    const { low, high } = isDeep ? contrast : { low: 0, high: 2 ** depth - 1 };
    const window = [low, high === low ? low + Math.max(1, Math.abs(low)) : high];
    const image = this.cursor.decode("pixels", frame.number, ...window);
    this.frameBytes = image.pixels.length;
    this.post({ type, ...frame, ...image, contrast: isDeep ? contrast : null }, image.pixels.buffer);
  }

  /** Colour that fills its bits is video, and is shown as it is. */
  fittedContrast({ number, description: { family, depth, isMapped } }) {
    const peak = 2 ** depth - 1;
    const whole = { least: 0, low: 0, high: peak, most: peak, isFixed: true };
    if (family === "yuv" && !isMapped) return whole;
    const levels = this.cursor.decode("levels", number);
    const fitted = levels.low < levels.high ? levels : { ...levels, low: levels.least, high: levels.most };
    if (isMapped) return fitted;
    if (family === "rgb" && levels.most >= peak / 4) return whole;
    return { ...fitted, least: 0, most: 2 ** Math.ceil(Math.log2(levels.most + 2)) - 1 };
  }

  shown({ number, clock }) {
    this.sent = this.sent.filter((frame) => frame.number >= number);
    this.clock = this.stream.start + clock;
    this.wake();
  }

  /** Converts again the frames that the page holds, and gives way to any newer request between them. */
  async repaint() {
    const request = (this.repainting = {});
    for (const frame of [...this.sent]) {
      await breathe();
      if (this.repainting !== request || this.isStopped) return;
      if (this.sent.includes(frame)) this.paint("repainted", frame);
    }
  }
}

let stream, run;
/** The window of deep samples, and the range that it can be moved in. It is null until a frame has set it. */
let contrast = null;

/** Until the viewer sets it, the window grows to take in each frame, as a stack often starts dark. */
function widened(known, next) {
  if (!known) return next;
  const [least, low] = ["least", "low"].map((end) => Math.min(known[end], next[end]));
  const [high, most] = ["high", "most"].map((end) => Math.max(known[end], next[end]));
  return { ...next, least, low, high, most };
}

function fail(error, turn) {
  const isKnown = error instanceof PlayerError;
  postMessage({ type: "error", turn, message: isKnown ? error.message : `The decoder failed: ${error.message}.` });
}

const handlers = {
  async open({ module, file }) {
    stream = new Stream(new Decoder(module), await openSource(file));
    await handlers.seek({ frame: 0, turn: 0 });
  },
  async seek({ turn, ...target }) {
    run?.stop();
    run = new Run(stream, turn);
    await run.play(target);
  },
  shown(message) {
    if (message.turn === run.turn) run.shown(message);
  },
  /** Without a window, the shown frame sets one. */
  async contrast({ window }) {
    contrast = window ? { ...contrast, ...window, isFixed: true } : null;
    await run.repaint();
  },
};

onmessage = async ({ data }) => {
  try {
    await handlers[data.type](data);
  } catch (error) {
    fail(error, data.turn);
  }
};
