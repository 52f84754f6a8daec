// A run is a scratch file of sorted tiles: all its index records, then the tiles' bytes in the same order.
import type { Scratch, StoredFile } from '../../contract.ts';
import { compareKeys, type Key, type KeyRange, partitionPoint, TileIndex } from './tile-index.ts';

const MAX_FENCES = 256;
const MIN_STRIDE = 64;
/** A gap is at least this many of a run's average steps wide, which tiles in random order hardly ever leave. */
const MIN_GAP_STEPS = 8;

export interface Run {
  file: StoredFile;
  count: number;
  /** The key of every `stride`th record, by which a range is found without reading the run. */
  fences: Key[];
  stride: number;
  last: Key;
  /** Wide stretches with no record, in order. Columns of tiles, as in MBTiles, are far-flung pieces of the curve. */
  gaps?: KeyRange[];
}

/** Records `start` to `end` of a run of `count`. They hold all that it has of some range, and a few more. */
export interface Slice {
  file: StoredFile;
  count: number;
  start: number;
  end: number;
}

/** Everything a task needs to fetch one range of keys. */
export interface SlicedRange extends KeyRange {
  slices: Slice[];
}

export interface TileSource {
  index: TileIndex;
  /** The bytes of these records, end to end. */
  gather(records: readonly number[]): Promise<Uint8Array>;
}

/** Gives the run and its index. `sorted` must not be empty. */
export async function writeRun(
  scratch: Scratch,
  tiles: TileSource,
  sorted: readonly number[],
): Promise<[Run, TileIndex]> {
  const index = new TileIndex(sorted.length);
  const stored: number[] = [];
  let [offset, end] = [0, 0];
  for (const [place, record] of sorted.entries()) {
    // A stretch of equal tiles, such as ocean, is stored once.
    if (place === 0 || !tiles.index.hasSameBytes(record, sorted[place - 1])) {
      stored.push(record);
      offset = end;
      end += tiles.index.length(record);
    }
    index.setOffset(index.addFrom(tiles.index, record), offset);
  }
  const file = await scratch.write('run', async (sink) => {
    await sink.write(index.bytes);
    await sink.write(await tiles.gather(stored));
  });
  const keyAt = (record: number): Key => [index.group(record), index.tileId(record)];
  const stride = Math.max(MIN_STRIDE, Math.ceil(index.count / MAX_FENCES));
  const fences = Array.from({ length: Math.ceil(index.count / stride) }, (_, fence) => keyAt(fence * stride));
  const last = keyAt(index.count - 1);
  return [{ file, count: index.count, fences, stride, last, gaps: findGaps(index) }, index];
}

/** Fewer than `MAX_FENCES`, since each is wider than that share of the run. */
function findGaps(index: TileIndex): KeyRange[] {
  const last = index.count - 1;
  const isOneGroup = index.group(0) === index.group(last);
  const placeOf = (record: number): number => (isOneGroup ? index.tileId(record) : index.group(record));
  const least = (placeOf(last) - placeOf(0)) / Math.min(MAX_FENCES, last / MIN_GAP_STEPS);
  const gaps: KeyRange[] = [];
  for (let record = 0; record < last; record++) {
    if (placeOf(record + 1) - placeOf(record) <= least) continue;
    gaps.push({
      from: [index.group(record), index.tileId(record) + 1],
      to: [index.group(record + 1), index.tileId(record + 1)],
    });
  }
  return gaps;
}

function isInGap(gaps: readonly KeyRange[], { from, to }: KeyRange): boolean {
  const begun = partitionPoint(gaps.length, (gap) => compareKeys(gaps[gap].from, from) <= 0);
  return begun > 0 && compareKeys(to, gaps[begun - 1].to) <= 0;
}

export function sliceRuns(runs: readonly Run[], range: KeyRange): SlicedRange {
  const { from, to } = range;
  const slices: Slice[] = [];
  for (const { file, count, fences, stride, last, gaps = [] } of runs) {
    if (compareKeys(last, from) < 0 || compareKeys(fences[0], to) >= 0 || isInGap(gaps, range)) continue;
    const fencesBefore = (key: Key): number =>
      partitionPoint(fences.length, (fence) => compareKeys(fences[fence], key) < 0);
    slices.push({
      file,
      count,
      start: Math.max(0, fencesBefore(from) - 1) * stride,
      end: Math.min(count, fencesBefore(to) * stride),
    });
  }
  return { from, to, slices };
}
