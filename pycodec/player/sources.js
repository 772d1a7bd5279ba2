// Where a stream's bytes come from. A source has:
//   size           a promise of its length
//   open(offset)   an object whose read() gives the next bytes, none at the end, and that has close()
//   tail(offset)   a promise of all the bytes from there on

const NO_BYTES = new Uint8Array();
const BLOB_PIECE_BYTES = 1 << 18;

/** A file that the page already has. */
class BlobSource {
  constructor(blob) {
    this.blob = blob;
    this.size = Promise.resolve(blob.size);
  }

  open(offset) {
    const read = async () => new Uint8Array(await this.blob.slice(offset, (offset += BLOB_PIECE_BYTES)).arrayBuffer());
    return { read, close() {} };
  }

  async tail(offset) {
    return new Uint8Array(await this.blob.slice(offset).arrayBuffer());
  }
}

/** A file on a server that answers range requests. Nothing is kept, so the file may be of any size. */
class RangeSource {
  /** `response` is to a request for the whole range, and `size` is its length. */
  constructor(url, response, size) {
    this.url = url;
    this.length = size;
    this.size = Promise.resolve(size);
    this.unused = response;
  }

  open(offset) {
    let reader = null;
    let isClosed = false;
    const connect = async () => {
      const response = (offset === 0 && this.unused) || (await this.request(offset));
      if (response === this.unused) this.unused = null;
      reader = response.body.getReader();
      if (isClosed) reader.cancel();
    };
    const read = async (isRetry = false) => {
      if (offset >= this.length || isClosed) return NO_BYTES;
      if (!reader) await connect();
      const { value } = await reader.read().catch(() => ({}));
      offset += value?.length ?? 0;
      if (value || isClosed) return value ?? NO_BYTES;
      // A server may drop a connection that was idle during a pause, or send less than was asked for.
      if (isRetry) throw new PlayerError("The connection was lost before the file had arrived.");
      reader = null;
      return read(true);
    };
    const close = () => {
      isClosed = true;
      reader?.cancel().catch(() => {});
    };
    return { read, close };
  }

  async tail(offset) {
    return new Uint8Array(await (await this.request(offset)).arrayBuffer());
  }

  async request(offset) {
    const response = await requestFrom(this.url, offset);
    if (response.status !== 206) throw new PlayerError("The server no longer answers range requests.");
    return response;
  }
}

/** A file on a server that can only send all of it. It is kept as it arrives. */
class DownloadSource {
  constructor(response) {
    this.pieces = [];
    this.wakers = [];
    this.size = this.download(response.body.getReader());
  }

  /** A download that breaks off counts as a file that is cut short. */
  async download(reader) {
    let size = 0;
    while (!this.hasEnded) {
      const { value } = await reader.read().catch(() => ({}));
      if (value) this.pieces.push(value);
      size += value?.length ?? 0;
      this.hasEnded = !value;
      this.wakers.splice(0).forEach((wake) => wake());
    }
    return size;
  }

  open(offset) {
    let next = 0;
    const read = async () => {
      for (;;) {
        while (next === this.pieces.length && !this.hasEnded) await new Promise((wake) => this.wakers.push(wake));
        if (next === this.pieces.length) return NO_BYTES;
        const piece = this.pieces[next++];
        const rest = piece.subarray(offset);
        offset = Math.max(0, offset - piece.length);
        if (rest.length) return rest;
      }
    };
    return { read, close() {} };
  }

  tail(offset) {
    return new BlobSource(new Blob(this.pieces)).tail(offset);
  }
}

async function requestFrom(url, offset) {
  // The browser's cache would make a request wait for an earlier one for the same file.
  const response = await fetch(url, { headers: { Range: `bytes=${offset}-` }, cache: "no-store" }).catch(() => {
    throw new PlayerError("The file cannot be fetched.");
  });
  if (response.status === 416 && offset === 0) throw new PlayerError("This file is empty.");
  if (!response.ok) throw new PlayerError(`The file cannot be fetched: the server answered ${response.status}.`);
  return response;
}

/** `file` is a Blob or an absolute URL. */
async function openSource(file) {
  if (file instanceof Blob) return new BlobSource(file);
  const response = await requestFrom(file, 0);
  // A page from another origin may see only the second of these headers.
  const { headers } = response;
  const size = Number(headers.get("Content-Range")?.split("/")[1] ?? headers.get("Content-Length"));
  return response.status === 206 && size ? new RangeSource(file, response, size) : new DownloadSource(response);
}
