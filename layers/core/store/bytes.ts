import { schemeOf } from './location.ts';
import type { ByteSink, ByteSource } from './store.ts';

const CHUNK_BYTES = 4 * 2 ** 20;
const CACHED_BYTES = 2 ** 19;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** The same memory as a Buffer, for its text methods. */
export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** A copy, for libraries that want an ArrayBuffer of their own. */
export function toArrayBuffer(bytes: Uint8Array): ArrayBuffer {
  return new Uint8Array(bytes).buffer;
}

/** Whether `bytes` hold `signature`, one byte per character, at `offset`. */
export function hasSignature(bytes: Uint8Array, signature: string, offset = 0): boolean {
  for (let i = 0; i < signature.length; i++) {
    if (bytes[offset + i] !== signature.charCodeAt(i)) return false;
  }
  return true;
}

export function memorySource(bytes: Uint8Array, location: string): ByteSource {
  return {
    location,
    size: bytes.length,
    read: async (offset, length) => bytes.subarray(offset, offset + length),
  };
}

export async function* chunksOf(
  source: ByteSource,
  start = 0,
  end: number = source.size,
): AsyncIterable<Uint8Array> {
  for (let offset = start; offset < end; offset += CHUNK_BYTES) {
    yield await source.read(offset, Math.min(CHUNK_BYTES, end - offset));
  }
}

/** How much to read at a time: on disk, what stays in the processor's cache; elsewhere, what is worth a request. */
export function windowBytesOf({ location }: ByteSource): number {
  return schemeOf(location) === 'file' ? CACHED_BYTES : CHUNK_BYTES;
}

/** Serves small forward reads from one larger read, which never reaches ahead past `end`. */
export function readingAhead(source: ByteSource, windowBytes: number, end: number = source.size): ByteSource {
  let window: Uint8Array = new Uint8Array(0);
  let start = 0;
  return {
    location: source.location,
    size: source.size,
    async read(offset: number, length: number): Promise<Uint8Array> {
      if (offset < start || offset + length > start + window.length) {
        window = await source.read(offset, Math.max(length, Math.min(windowBytes, end - offset)));
        start = offset;
      }
      return window.subarray(offset - start, offset - start + length);
    },
  };
}

/** Gathers small writes. `add` is synchronous for the sake of hot loops: `flush` when it says so, and at the end. */
export class WriteBuffer {
  readonly #sink: Pick<ByteSink, 'write'>;
  readonly #flushBytes: number;
  #bytes: Uint8Array = new Uint8Array(0);
  #length = 0;

  constructor(sink: Pick<ByteSink, 'write'>, flushBytes: number = 2 ** 20) {
    this.#sink = sink;
    this.#flushBytes = flushBytes;
  }

  add(bytes: Uint8Array): boolean {
    const needed = this.#length + bytes.length;
    if (needed > this.#bytes.length) {
      const grown = Buffer.allocUnsafe(Math.max(needed, this.#bytes.length * 4, 4096));
      grown.set(this.#bytes.subarray(0, this.#length));
      this.#bytes = grown;
    }
    this.#bytes.set(bytes, this.#length);
    this.#length = needed;
    return needed >= this.#flushBytes;
  }

  async flush(): Promise<void> {
    if (this.#length > 0) await this.#sink.write(this.#bytes.subarray(0, this.#length));
    this.#length = 0;
  }
}
