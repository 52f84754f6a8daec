// Joins a small database that SQLite made, whose large tables are still empty, with those tables' leaves.
//
//   file      the skeleton's pages; then for each table: leaves, overflow pages, interior pages
//   interior  5: u8, 0: u16, cells: u16, start of the cells: u16, 0: u8, last child: u32, cell offsets: u16
//   cell      child page: u32, the last rowid under it: varint
import { mapConcurrently } from '../../concurrency.ts';
import { JobError } from '../../errors.ts';
import { viewOf } from '../../store/bytes.ts';
import type { ByteRange, ByteSink } from '../../store/store.ts';
import type { Scratch, StoredFile } from '../contract.ts';
import { loadPart } from '../scratch-parts.ts';
import { evenRanges } from '../splits.ts';
import { totalSizeOf } from '../vector/fragments.ts';
import { type LeafRun, PAGE_BYTES, POINTER_BYTES } from './leaf-pages.ts';
import { MAX_VARINT_BYTES, varintLength, writeVarint } from './record.ts';

const INTERIOR = 5;
const INTERIOR_HEADER_BYTES = 12;
const MAX_CHILDREN = Math.floor(
  (PAGE_BYTES - INTERIOR_HEADER_BYTES) / (2 + POINTER_BYTES + MAX_VARINT_BYTES),
);
const PAGE_COUNT_OFFSET = 28;
const MAX_PAGES = 2 ** 32 - 2;
/** SQLite locks the bytes at 1 GiB, so the page there must be left unused. */
const LOCK_OFFSET = 2 ** 30;
/** The leaves that are held at once, to renumber their overflow pages. */
const RENUMBERED_BYTES = 8 * 2 ** 20;

export interface FilledTable {
  rootPage: number;
  /** In rowid order. */
  runs: LeafRun[];
}

interface StoredPages extends ByteRange {
  location: string;
}

/** Stored pages to copy as they are, or pages to make when their turn comes. */
type Piece = StoredPages | (() => Promise<Uint8Array>);

interface Assembly {
  size: number;
  writeTo(sink: ByteSink): Promise<void>;
}

/** The number of the page that has `before` used pages before it. */
function pageNumber(before: number): number {
  return before + (before < LOCK_OFFSET / PAGE_BYTES ? 1 : 2);
}

/** Changes `skeleton`, whose root pages come to point at the tables' pages. */
export async function assemble(
  scratch: Scratch,
  skeleton: Uint8Array,
  tables: FilledTable[],
): Promise<Assembly> {
  const pieces: Piece[] = [async () => skeleton];
  let used = skeleton.length / PAGE_BYTES;
  for (const { rootPage, runs } of tables) {
    const keys = await loadNumbers(
      scratch,
      runs.flatMap((run) => run.keys),
    );
    if (keys.length === 0) continue;
    const firstLeaf = used;
    // A table of one leaf has it for its root.
    if (keys.length > 1) used += keys.length;
    const leaves: Piece[] = [];
    const overflow: Piece[] = [];
    for (const run of runs) {
      leaves.push(...(await leafPieces(scratch, run, used)));
      overflow.push(...overflowPieces(scratch, run, used));
      used += totalSizeOf(run.overflow) / PAGE_BYTES;
    }
    const upper =
      keys.length > 1 ? interiorPages(keys, firstLeaf, used) : [await load(scratch, leaves.splice(0)[0])];
    skeleton.set(upper.splice(-1)[0], (rootPage - 1) * PAGE_BYTES);
    used += upper.length;
    for (const piece of [leaves, overflow, async () => Buffer.concat(upper)].flat()) pieces.push(piece);
  }
  const pageCount = pageNumber(used - 1);
  if (pageCount > MAX_PAGES)
    throw new JobError('The rows need more than the 16 TiB of one SQLite file. Write geojsonl.');
  viewOf(skeleton).setUint32(PAGE_COUNT_OFFSET, pageCount);
  return { size: pageCount * PAGE_BYTES, writeTo: (sink) => writePieces(sink, pieces) };
}

async function load(scratch: Scratch, piece: Piece): Promise<Uint8Array> {
  return typeof piece === 'function' ? piece() : readPages(scratch, piece);
}

function readPages(scratch: Scratch, { location, offset, length }: StoredPages): Promise<Uint8Array> {
  return scratch.open({ location, size: offset + length }).read(offset, length);
}

async function loadNumbers(scratch: Scratch, files: StoredFile[]): Promise<Float64Array> {
  const view = viewOf(Buffer.concat(await mapConcurrently(files, (file) => loadPart(scratch, file))));
  return new Float64Array(view.byteLength / 8).map((_, index) => view.getFloat64(index * 8, true));
}

function renumber(view: DataView, offset: number, firstOverflow: number): void {
  const number = view.getUint32(offset);
  if (number > 0) view.setUint32(offset, pageNumber(firstOverflow + number - 1));
}

async function leafPieces(scratch: Scratch, run: LeafRun, firstOverflow: number): Promise<Piece[]> {
  const pointers = await loadNumbers(scratch, run.pointers);
  const { location, size } = run.leaves;
  const step = pointers.length > 0 ? RENUMBERED_BYTES : size;
  const pieces: Piece[] = [];
  for (let start = 0; start < size; start += step) {
    const stored = { location, offset: start, length: Math.min(step, size - start) };
    const own = pointers.filter((offset) => offset >= start && offset < start + step);
    const renumbered = async (): Promise<Uint8Array> => {
      const pages = await readPages(scratch, stored);
      const view = viewOf(pages);
      for (const offset of own) renumber(view, offset - start, firstOverflow);
      return pages;
    };
    pieces.push(own.length > 0 ? renumbered : stored);
  }
  return pieces;
}

function overflowPieces(scratch: Scratch, run: LeafRun, firstOverflow: number): Piece[] {
  return run.overflow.map((file) => async () => {
    const pages = await loadPart(scratch, file);
    const view = viewOf(pages);
    for (let offset = 0; offset < pages.length; offset += PAGE_BYTES) renumber(view, offset, firstOverflow);
    return pages;
  });
}

/** The levels above consecutive pages, from the lowest up; the last page is the root. */
function interiorPages(keys: Float64Array, firstChild: number, firstFree: number): Uint8Array[] {
  const groups = evenRanges(keys.length, keys.length / MAX_CHILDREN);
  const pages = groups.map(({ start, end }) => interiorPage(keys.subarray(start, end), firstChild + start));
  if (pages.length === 1) return pages;
  const lastKeys = Float64Array.from(groups, ({ end }) => keys[end - 1]);
  return pages.concat(interiorPages(lastKeys, firstFree, firstFree + pages.length));
}

function interiorPage(keys: Float64Array, firstChild: number): Uint8Array {
  const page = new Uint8Array(PAGE_BYTES);
  const view = viewOf(page);
  const cells = keys.length - 1;
  let top = PAGE_BYTES;
  for (let cell = 0; cell < cells; cell++) {
    top -= POINTER_BYTES + varintLength(keys[cell]);
    view.setUint16(INTERIOR_HEADER_BYTES + 2 * cell, top);
    view.setUint32(top, pageNumber(firstChild + cell));
    writeVarint(page, top + POINTER_BYTES, keys[cell]);
  }
  page[0] = INTERIOR;
  view.setUint16(3, cells);
  view.setUint16(5, top);
  view.setUint32(8, pageNumber(firstChild + cells));
  return page;
}

async function writePieces(sink: ByteSink, pieces: Piece[]): Promise<void> {
  let offset = 0;
  for (const piece of pieces) {
    const content = typeof piece === 'function' ? await piece() : piece;
    const size = content.length;
    const put = async (start: number, end: number): Promise<void> => {
      if (start === end) return;
      if (content instanceof Uint8Array) await sink.write(content.subarray(start, end));
      else await sink.copy(content.location, { offset: content.offset + start, length: end - start });
    };
    const isAcrossLock = offset <= LOCK_OFFSET && LOCK_OFFSET < offset + size;
    const cut = isAcrossLock ? LOCK_OFFSET - offset : size;
    await put(0, cut);
    if (isAcrossLock) await sink.write(new Uint8Array(PAGE_BYTES));
    await put(cut, size);
    offset += size;
  }
}
