// Finds where a file's features start, from its index or by stepping over them, and decodes them.
import { mapConcurrently } from '../../concurrency.ts';
import { blameInput, InputError } from '../../errors.ts';
import { viewOf, windowBytesOf } from '../../store/bytes.ts';
import type { ByteSource } from '../../store/store.ts';
import type { Column, RowFault } from '../../table/table.ts';
import { evenRanges } from '../splits.ts';
import type { GeometryDecoder } from './decode-geometry.ts';
import type { FileHeader } from './decode-header.ts';
import { PropertyColumns } from './decode-values.ts';
import { damaged, FlatbufferReader } from './flatbuffer-reader.ts';
import { BOX_BYTES, FEATURE, getUint64, LENGTH_BYTES, MAX_FEATURE_BYTES, NODE_BYTES } from './layout.ts';

/** Few enough that a batch's objects die young. */
const BATCH_ROWS = 2048;
const BATCH_CELLS = 2 ** 18;

/** Whole features, from `start` up to `end` in the file. */
export interface Stretch {
  start: number;
  end: number;
  rows?: number;
}

/** Some features as read: `starts` has the position in `bytes` of each, and of the end of the last. */
interface Frames {
  bytes: Uint8Array;
  starts: number[];
}

export async function* framesOf(
  source: ByteSource,
  { columns }: FileHeader,
  { start, end, rows }: Stretch,
): AsyncIterable<Frames> {
  const batchRows = Math.min(BATCH_ROWS, Math.ceil(BATCH_CELLS / (columns.length || 1)));
  const refuse = (reason: string): Error => blameInput(damaged(reason), { file: source.location }, '');
  let found = 0;
  const windowBytes = windowBytesOf(source);
  let wanted = windowBytes;
  for (let offset = start; offset < end; ) {
    const bytes = await source.read(offset, Math.min(wanted, end - offset));
    const window = { view: viewOf(bytes), length: bytes.length, offset, end, refuse, next: 0 };
    let at = 0;
    for (let starts = findStarts(window, at, batchRows); starts.length > 1; ) {
      yield { bytes, starts };
      found += starts.length - 1;
      at = starts[starts.length - 1];
      starts = findStarts(window, at, batchRows);
    }
    wanted = Math.max(windowBytes, window.next - at);
    offset += at;
  }
  if (rows !== undefined && found !== rows)
    throw refuse(`it has ${found} features where it promises ${rows}`);
}

/** Bytes read from `offset` in a stretch that stops at `end`. */
interface Window {
  view: DataView;
  length: number;
  offset: number;
  end: number;
  refuse(reason: string): Error;
  /** Where the last feature that was looked at ends, which may be past the window. */
  next: number;
}

/** `first`, and then the ends of up to `rows` features that are whole in the window. */
function findStarts(window: Window, first: number, rows: number): number[] {
  const { view, offset, end, refuse } = window;
  const starts = [first];
  for (let at = first; offset + at < end && starts.length <= rows; at = window.next) {
    const length = at + LENGTH_BYTES <= window.length ? view.getUint32(at, true) : 0;
    const next = at + LENGTH_BYTES + length;
    if (offset + next > end) throw refuse(`the feature at byte ${offset + at} is cut short`);
    if (length > MAX_FEATURE_BYTES) throw refuse(`a feature is over ${MAX_FEATURE_BYTES / 2 ** 20} MiB`);
    window.next = next;
    if (next > window.length) break;
    if (length === 0) throw refuse(`the feature at byte ${offset + at} is blank`);
    starts.push(next);
  }
  return starts;
}

/** Cuts at leaves of the index until no stretch is far above `splitBytes`. Undefined if the leaves are out of order. */
export async function cutByIndex(
  source: ByteSource,
  header: FileHeader,
  splitBytes: number,
): Promise<Stretch[] | undefined> {
  const { leavesAt, featuresAt, features } = header;
  if (leavesAt === undefined) return undefined;
  const offsetOf = async (row: number): Promise<number> =>
    featuresAt + getUint64(viewOf(await source.read(leavesAt + row * NODE_BYTES + BOX_BYTES, 8)), 0);

  async function cut(
    firstRow: number,
    whole: Required<Stretch>,
    slack: number,
  ): Promise<Stretch[] | undefined> {
    const pieces = (whole.end - whole.start) / splitBytes;
    if (pieces <= slack || whole.rows === 1) return [whole];
    const ranges = evenRanges(whole.rows, pieces);
    const cuts = await mapConcurrently(ranges.slice(1), ({ start }) => offsetOf(firstRow + start));
    const edges = [whole.start, ...cuts, whole.end];
    if (edges.some((edge, index) => index > 0 && edge <= edges[index - 1])) return undefined;
    const stretches: Stretch[][] = [];
    for (const [index, { start, end }] of ranges.entries()) {
      const inner = await cut(
        firstRow + start,
        { start: edges[index], end: edges[index + 1], rows: end - start },
        1.5,
      );
      if (!inner) return undefined;
      stretches.push(inner);
    }
    return stretches.flat();
  }
  return cut(0, { start: featuresAt, end: source.size, rows: features }, 1);
}

interface DecodedFeatures {
  /** In the file's order, with the types that `storedTypeOf` gives. */
  columns: Column[];
  faults: Map<number, RowFault>;
}

/** Without a `geometries` decoder, only the properties are read. With one, its `finish` then gives the geometries. */
export function decodeFrames(
  { bytes, starts }: Frames,
  header: FileHeader,
  geometries?: GeometryDecoder,
): DecodedFeatures {
  const length = starts.length - 1;
  const reader = new FlatbufferReader(bytes);
  const properties = new PropertyColumns(reader, header.columns, length);
  const faults = new Map<number, RowFault>();
  geometries?.begin(length, starts[length] - starts[0]);
  for (let row = 0; row < length; row++) {
    try {
      const feature = reader.root(starts[row] + LENGTH_BYTES, starts[row + 1]);
      const first = reader.vector(feature, FEATURE.properties, 1);
      const end = first + reader.count;
      if (end > first && header.columns.length === 0 && reader.table(feature, FEATURE.columns)) {
        throw new InputError(
          'the feature has columns of its own. Rewrite the file with its columns in the header.',
        );
      }
      properties.decode(row, first, end);
      const geometry = reader.table(feature, FEATURE.geometry);
      if (geometry) geometries?.decode(row, reader, geometry, starts[row + 1] - starts[row]);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      faults.set(row, { problem: error.problem, column: error.place.column });
    }
  }
  return { columns: properties.finish(), faults };
}
