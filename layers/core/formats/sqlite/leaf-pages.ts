// Rows as the leaf pages of a table's B-tree. Inserting through SQLite is serial; leaves do not depend
// on each other, so any number of tasks can write them.
//
//   leaf      13: u8, 0: u16, cells: u16, start of the cells: u16, 0: u8, then each cell's offset: u16
//   cell      record length: varint, rowid: varint, the record's first bytes, [first overflow page: u32]
//   overflow  next page or 0: u32, more of the record

import type { ByteSink } from '../../store/store.ts';
import { ByteWriter, copyBytes } from '../byte-writer.ts';
import type { Scratch, StoredFile } from '../contract.ts';
import { ScratchParts } from '../scratch-parts.ts';
import { type RecordBuilder, varintLength, writeVarint } from './record.ts';

export const PAGE_BYTES = 4096;
export const POINTER_BYTES = 4;
const LEAF = 13;
const LEAF_HEADER_BYTES = 8;
/** The header's own length, a null for the key, and the integer's size. */
const INTEGER_HEADER_BYTES = 3;
// The file format fixes how much of a long record stays in its cell.
const MAX_LOCAL = PAGE_BYTES - 35;
const MIN_LOCAL = Math.floor(((PAGE_BYTES - 12) * 32) / 255) - 23;
const OVERFLOW_BYTES = PAGE_BYTES - POINTER_BYTES;
/** Few enough that the pages are still in the processor's cache. */
const WRITE_BYTES = 2 ** 18;

/** Consecutive leaves of one table. Overflow pages are numbered from 1 until the file is assembled. */
export interface LeafRun {
  leaves: StoredFile;
  overflow: StoredFile[];
  /** Doubles: each leaf's last rowid. */
  keys: StoredFile[];
  /** Doubles: the offsets in `leaves` of the numbers of overflow pages. */
  pointers: StoredFile[];
}

/** Stores the rows that `fill` adds. */
export async function writeLeaves(
  scratch: Scratch,
  fill: (leaves: LeafWriter) => Promise<void>,
): Promise<LeafRun> {
  const [overflow, keys, pointers] = ['overflow', 'keys', 'pointers'].map(
    (name) => new ScratchParts(scratch, name),
  );
  const leaves = await scratch.write('leaves', async (sink) => {
    const writer = new LeafWriter(sink, { overflow, keys, pointers });
    await fill(writer);
    await writer.finish();
  });
  return {
    leaves,
    overflow: await overflow.flush(),
    keys: await keys.flush(),
    pointers: await pointers.flush(),
  };
}

type SideParts = Record<Exclude<keyof LeafRun, 'leaves'>, ScratchParts>;

export class LeafWriter {
  readonly #sink: ByteSink;
  readonly #parts: SideParts;
  /** Sealed pages. The open one is built in the room after them. */
  readonly #pages = new ByteWriter(2 * WRITE_BYTES);
  #cells = 0;
  #top = PAGE_BYTES;
  #lastRowid = 0;
  #leafCount = 0;
  #overflowCount = 0;

  constructor(sink: ByteSink, parts: SideParts) {
    this.#sink = sink;
    this.#parts = parts;
  }

  /** When true, call `flush` before adding much more. */
  get isFull(): boolean {
    return this.#pages.length >= WRITE_BYTES || this.#parts.overflow.isFull;
  }

  /** Rowids must rise. */
  add(rowid: number, record: RecordBuilder): void {
    const start = record.finish();
    const { bytes, view, length: end } = record.out;
    const length = end - start;
    const local = localLength(length);
    // With even one column, this is never below the four bytes that SQLite takes for the least.
    const size = varintLength(length) + varintLength(rowid) + local + (local < length ? POINTER_BYTES : 0);
    const cell = this.#addCell(rowid, size);
    const { bytes: pages, view: target, length: page } = this.#pages;
    const at = writeVarint(pages, writeVarint(pages, cell, length), rowid);
    copyBytes(view, start, start + local, target, at);
    if (local < length) this.#spill(bytes.subarray(start + local, end), at + local - page);
  }

  /** A row of its own key and one integer from 1 up to 2^31. An index has millions, so they skip the builder. */
  addInteger(rowid: number, value: number): void {
    const valueBytes = (40 - Math.clz32(value)) >> 3;
    const length = INTEGER_HEADER_BYTES + valueBytes;
    const cell = this.#addCell(rowid, 1 + varintLength(rowid) + length);
    const { bytes } = this.#pages;
    bytes[cell] = length;
    let at = writeVarint(bytes, cell + 1, rowid);
    bytes[at++] = INTEGER_HEADER_BYTES;
    bytes[at++] = 0;
    bytes[at++] = valueBytes;
    for (let shift = 8 * valueBytes - 8; shift >= 0; shift -= 8) bytes[at++] = value >> shift;
  }

  async flush(): Promise<void> {
    const { bytes, length: open } = this.#pages;
    await this.#pages.drainTo(this.#sink);
    bytes.copyWithin(0, open, open + PAGE_BYTES);
    for (const parts of Object.values(this.#parts)) await parts.flushIfFull();
  }

  finish(): Promise<void> {
    if (this.#cells > 0) this.#seal();
    return this.flush();
  }

  /** Gives the cell's place in `#pages`. */
  #addCell(rowid: number, size: number): number {
    if (this.#top - size < LEAF_HEADER_BYTES + 2 * (this.#cells + 1)) this.#seal();
    const { view, length: page } = this.#pages;
    this.#top -= size;
    view.setUint16(page + LEAF_HEADER_BYTES + 2 * this.#cells++, this.#top);
    this.#lastRowid = rowid;
    return page + this.#top;
  }

  #spill(rest: Uint8Array, pointerAt: number): void {
    const { overflow, pointers } = this.#parts;
    this.#pages.view.setUint32(this.#pages.length + pointerAt, this.#overflowCount + 1);
    pointers.float64(this.#leafCount * PAGE_BYTES + pointerAt);
    for (let done = 0; done < rest.length; done += OVERFLOW_BYTES) {
      const piece = rest.subarray(done, done + OVERFLOW_BYTES);
      const at = overflow.length;
      overflow.reserve(PAGE_BYTES);
      this.#overflowCount++;
      overflow.view.setUint32(at, done + piece.length < rest.length ? this.#overflowCount + 1 : 0);
      overflow.bytes.set(piece, at + POINTER_BYTES);
      overflow.bytes.fill(0, at + POINTER_BYTES + piece.length, at + PAGE_BYTES);
      overflow.length += PAGE_BYTES;
    }
  }

  #seal(): void {
    const { bytes, view, length: page } = this.#pages;
    view.setUint32(page, LEAF << 24);
    view.setUint16(page + 3, this.#cells);
    view.setUint16(page + 5, this.#top);
    view.setUint8(page + 7, 0);
    bytes.fill(0, page + LEAF_HEADER_BYTES + 2 * this.#cells, page + this.#top);
    this.#pages.length += PAGE_BYTES;
    this.#pages.reserve(PAGE_BYTES);
    this.#parts.keys.float64(this.#lastRowid);
    this.#leafCount++;
    this.#cells = 0;
    this.#top = PAGE_BYTES;
  }
}

function localLength(length: number): number {
  if (length <= MAX_LOCAL) return length;
  const fillingLastPage = MIN_LOCAL + ((length - MIN_LOCAL) % OVERFLOW_BYTES);
  return fillingLastPage <= MAX_LOCAL ? fillingLastPage : MIN_LOCAL;
}
