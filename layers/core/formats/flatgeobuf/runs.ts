// Features on their way into the index's order. A run is a file of records, sorted by key.
//
//   record   key: f64, box: 4 f64, then the feature as the file will have it
import type { WkbInspector } from '../../geometry/wkb-inspect.ts';
import { viewOf } from '../../store/bytes.ts';
import type { ByteSink } from '../../store/store.ts';
import { ByteWriter } from '../byte-writer.ts';
import type { Scratch, StoredFile } from '../contract.ts';
import { hilbertKey } from './hilbert.ts';
import { BOX_BYTES, LENGTH_BYTES, NODE_BYTES, setUint64 } from './layout.ts';
import type { SortedSegment } from './rtree.ts';
import { compareTo, type Fence, type Position, type RunRange, type Segment } from './segments.ts';
import { sortedOrder } from './sorted-order.ts';

const KEY_BYTES = 8;
const FEATURE_AT = KEY_BYTES + BOX_BYTES;
/** With a feature that has no geometry and no values. */
const MIN_RECORD_BYTES = FEATURE_AT + 32;
/** A segment reads about one gap between fences from every run for nothing. */
const FENCES_PER_RUN = 512;
const WRITE_BYTES = 2 ** 19;
const CACHE_LINE_BYTES = 64;
const PREFETCH_BYTES = 4096;
const PREFETCH_RECORDS = 32;
/** No query box meets it. */
const NO_BOX = { minX: Infinity, minY: Infinity, maxX: -Infinity, maxY: -Infinity };
const FIRST: Position = [-Infinity, 0, 0];
const LAST: Position = [Infinity, 0, 0];

export interface Run {
  file: StoredFile;
  fences: Fence[];
}

/** The feature is to follow. */
export function startRecord(out: ByteWriter, found: WkbInspector | null): void {
  const { minX, minY, maxX, maxY } = found ?? NO_BOX;
  out.reserve(FEATURE_AT);
  const { view, length } = out;
  view.setFloat64(length, hilbertKey((minX + maxX) / 2, (minY + maxY) / 2), true);
  view.setFloat64(length + KEY_BYTES, minX, true);
  view.setFloat64(length + KEY_BYTES + 8, minY, true);
  view.setFloat64(length + KEY_BYTES + 16, maxX, true);
  view.setFloat64(length + KEY_BYTES + 24, maxY, true);
  out.length += FEATURE_AT;
}

export async function writeRun(scratch: Scratch, bytes: Uint8Array): Promise<Run> {
  const records = new Records([bytes], { ranges: [[0, 0, bytes.length]] });
  const file = await scratch.write('run', (sink) => records.writeSorted(sink));
  return { file, fences: records.fences(bytes.length / FENCES_PER_RUN) };
}

/** `pieces` are the bytes of the segment's ranges. */
export async function writeSegment(
  scratch: Scratch,
  pieces: Uint8Array[],
  segment: Segment,
): Promise<SortedSegment> {
  const records = new Records(pieces, segment);
  const leaves = new ByteWriter(records.length * NODE_BYTES);
  const features = await scratch.write('segment', (sink) => records.writeSorted(sink, leaves));
  return { features, leaves: await scratch.write('leaves', (sink) => leaves.drainTo(sink)) };
}

/** The records of `pieces` that lie between a segment's bounds, in order. */
class Records {
  readonly #views: DataView[];
  readonly #keys: Float64Array;
  /** Three numbers for each record, side by side to share a cache line: its piece, its start and its end. */
  readonly #places: Uint32Array;
  readonly #order: Uint32Array;
  /** Keeps the reads of `#prefetch` from being optimised away. */
  touched = 0;
  length = 0;

  constructor(pieces: Uint8Array[], segment: Segment) {
    this.#views = pieces.map(viewOf);
    const most = Math.ceil(pieces.reduce((sum, { length }) => sum + length, 0) / MIN_RECORD_BYTES);
    this.#keys = new Float64Array(most);
    this.#places = new Uint32Array(3 * most);
    const { ranges, low = FIRST, high = LAST } = segment;
    for (const [piece, range] of ranges.entries()) this.#add(piece, range, low, high);
    this.#order = sortedOrder(this.#keys.subarray(0, this.length));
  }

  /** Writes whole records; or, given `leaves`, only the features, with a leaf for each. */
  async writeSorted(sink: ByteSink, leaves?: ByteWriter): Promise<void> {
    const out = new ByteWriter(2 * WRITE_BYTES);
    for (let next = 0, written = 0; next < this.length; ) {
      next = this.#fill(out, next, written, leaves);
      written += out.length;
      await out.drainTo(sink);
    }
  }

  /** Of the run that `writeSorted` makes, about `gap` bytes apart. */
  fences(gap: number): Fence[] {
    const fences: Fence[] = [];
    let offset = 0;
    for (let next = 0; next < this.length; ) {
      fences.push([this.#keys[this.#order[next]], offset]);
      for (const end = offset + gap; offset < end && next < this.length; next++)
        offset += this.#bytesOf(next);
    }
    return [...fences, [this.#keys[this.#order[this.length - 1]], offset]];
  }

  #bytesOf(rank: number): number {
    const place = 3 * this.#order[rank];
    return this.#places[place + 2] - this.#places[place + 1];
  }

  #add(piece: number, [run, start, end]: RunRange, low: Position, high: Position): void {
    const view = this.#views[piece];
    for (let at = 0, next = 0, ahead = 0; at < end - start; at = next) {
      if (at >= ahead) {
        ahead = Math.min(at + PREFETCH_BYTES, end - start);
        this.#prefetch(view, at, ahead);
      }
      next = at + FEATURE_AT + LENGTH_BYTES + view.getUint32(at + FEATURE_AT, true);
      const key = view.getFloat64(at, true);
      if (compareTo(key, run, start + at, low) < 0) continue;
      if (compareTo(key, run, start + at, high) >= 0) break;
      this.#places[3 * this.length] = piece;
      this.#places[3 * this.length + 1] = at;
      this.#places[3 * this.length + 2] = next;
      this.#keys[this.length++] = key;
    }
  }

  /** Gives the first record that did not fit. */
  #fill(out: ByteWriter, first: number, written: number, leaves: ByteWriter | undefined): number {
    const places = this.#places;
    const order = this.#order;
    let next = first;
    for (; next < order.length && out.length < WRITE_BYTES; next++) {
      if (!leaves && next % PREFETCH_RECORDS === 0) this.#prefetchRecords(next);
      const place = 3 * order[next];
      const view = this.#views[places[place]];
      const start = places[place + 1];
      if (leaves) {
        leaves.copy(view, start + KEY_BYTES, start + FEATURE_AT);
        setUint64(leaves.view, leaves.length, written + out.length);
        leaves.length += NODE_BYTES - BOX_BYTES;
      }
      out.copy(view, leaves ? start + FEATURE_AT : start, places[place + 2]);
    }
    return next;
  }

  #prefetchRecords(first: number): void {
    const places = this.#places;
    for (let next = first; next < Math.min(first + PREFETCH_RECORDS, this.length); next++) {
      const place = 3 * this.#order[next];
      const start = places[place + 1];
      this.#prefetch(this.#views[places[place]], start, Math.min(places[place + 2], start + PREFETCH_BYTES));
    }
  }

  /** Reads that do not depend on one another wait for memory together, rather than each in turn. */
  #prefetch(view: DataView, start: number, end: number): void {
    let touched = view.getUint8(end - 1);
    for (let at = start; at < end; at += CACHE_LINE_BYTES) touched |= view.getUint8(at);
    this.touched = touched;
  }
}
