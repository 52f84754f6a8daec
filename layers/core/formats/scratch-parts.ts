import { ByteWriter } from './byte-writer.ts';
import type { Scratch, StoredFile } from './contract.ts';

/** Over S3's 5 MiB, below which a part cannot be joined without downloading it. */
const PART_BYTES = 8 * 2 ** 20;

/** A stream of bytes kept as scratch files. A task may fill several at once, and an empty one costs nothing. */
export class ScratchParts extends ByteWriter {
  readonly #scratch: Scratch;
  readonly #name: string;
  readonly #pack: (bytes: Uint8Array) => Uint8Array;
  readonly #files: StoredFile[] = [];

  /** `pack` changes each part on its way out, as by compressing it. */
  constructor(scratch: Scratch, name: string, pack = (bytes: Uint8Array): Uint8Array => bytes) {
    super();
    this.#pack = pack;
    this.#scratch = scratch;
    this.#name = name;
  }

  get isFull(): boolean {
    return this.length >= PART_BYTES;
  }

  async flushIfFull(): Promise<void> {
    if (this.isFull) await this.flush();
  }

  /** Stores what is waiting, and gives all the files so far. */
  async flush(): Promise<StoredFile[]> {
    if (this.length > 0)
      this.#files.push(
        await this.#scratch.write(this.#name, (sink) => sink.write(this.#pack(this.written()))),
      );
    this.length = 0;
    return this.#files;
  }
}

export function loadPart(scratch: Scratch, file: StoredFile): Promise<Uint8Array> {
  return scratch.open(file).read(0, file.size);
}
