// The WebAssembly decoder of rust/wasm, as objects. This and the next two scripts run in the worker.

/** A failure that the viewer is told of. Its message is a whole sentence. */
class PlayerError extends Error {}

class Decoder {
  /** `module` is the compiled WebAssembly. */
  constructor(module) {
    this.exports = new WebAssembly.Instance(module).exports;
  }

  /** Puts bytes where `feed` and `find_index` take them from. */
  give(bytes) {
    const address = this.exports.input(bytes.length) >>> 0;
    new Uint8Array(this.exports.memory.buffer, address, bytes.length).set(bytes);
  }

  /** Calls a function that replies, and copies out the bytes that the reply refers to. */
  ask(name, ...values) {
    const copy = (address, length) => new Uint8Array(this.exports.memory.buffer, address, length).slice();
    const text = copy(this.exports[name](...values) >>> 0, this.exports.reply_length());
    const reply = JSON.parse(new TextDecoder().decode(text), (_, value) =>
      value?.address === undefined ? value : copy(value.address, value.bytes),
    );
    if (reply.error === undefined) return reply;
    const start = { unsupported: "This file", damaged: "This file is damaged:", memory: "In this browser," };
    throw new PlayerError(`${start[reply.kind]} ${reply.error}.`);
  }

  /** The segments that the file's closing index lists. */
  async index(source, size) {
    let start = Math.max(0, size - INDEX_BYTES);
    for (;;) {
      this.give(await source.tail(start));
      const { needs, segments } = this.ask("find_index", size);
      if (segments) return segments;
      start = needs;
    }
  }
}

// This much of a file's end holds the index of some hours of video.
const INDEX_BYTES = 1 << 14;

/** Reads packets from the start of a segment on. It replaces any earlier cursor with the same `id`. */
class Cursor {
  constructor(decoder, id, source, segment) {
    this.decoder = decoder;
    this.id = id;
    this.bytes = source.open(segment.offset);
    this.isClosed = false;
    decoder.exports.start(id, segment.offset, segment.first);
  }

  /** The next packet in coding order, with its times in seconds, or null at the end or once closed. */
  async next() {
    while (!this.isClosed) {
      const packet = this.decoder.ask("next_packet", this.id);
      if (packet.end) break;
      if (packet.needs === undefined) {
        const description = (this.description = packet.description ?? this.description);
        const [time, length] = [packet.pts, packet.duration].map((ticks) => ticks * description.timeBase);
        return { ...packet, description, time, end: time + length };
      }
      const bytes = await this.bytes.read();
      if (this.isClosed) break;
      this.decoder.give(bytes);
      this.decoder.exports.feed(this.id);
    }
    return null;
  }

  /** `what` is "planes", "levels", or "pixels" with the ends of a contrast window after the number. */
  decode(what, number, ...window) {
    return this.decoder.ask(what, this.id, number, ...window);
  }

  /** Frees the frames before this one. */
  release(number) {
    this.decoder.exports.release(this.id, number);
  }

  close() {
    this.isClosed = true;
    this.bytes.close();
  }
}
