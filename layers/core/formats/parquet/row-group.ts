import type { ColumnMetaData, RowGroup } from 'hyparquet';
import { windowBytesOf } from '../../store/bytes.ts';
import type { ByteSource } from '../../store/store.ts';
import type { Column, RowFault } from '../../table/table.ts';
import type { FileColumn } from './columns.ts';
import { geoArrowReader } from './geoarrow.ts';
import { LeafCursor } from './leaf-cursor.ts';
import { type LeafValues, Unreadable } from './leaf-values.ts';
import { type CursorOf, nestedReader } from './nested.ts';
import { chunkRange, PageReader } from './pages.ts';
import { type Leaf, leavesOf } from './schema.ts';

const BATCH_ROWS = 8192;
/** Read ahead by all columns together. */
const ALL_WINDOWS_BYTES = 64 * 2 ** 20;

interface GroupSlice {
  group: RowGroup;
  /** The columns to decode. */
  columns: FileColumn[];
  /** Rows within the group, up to but not including `end`. */
  start: number;
  end: number;
}

export interface GroupRows {
  length: number;
  columns: Column[];
  faults: Map<number, RowFault>;
}

/** A batch ends wherever a page does, so a page per column is all that is held. */
export async function* readRowGroup(
  file: ByteSource,
  { group, columns, start, end }: GroupSlice,
): AsyncIterable<GroupRows> {
  const leaves = columns.flatMap(({ shape }) => leavesOf(shape));
  const chunks = chunksOf(group, leaves);
  const source = await preloadIfSmall(file, chunks);
  const windowBytes = Math.min(windowBytesOf(file), Math.ceil(ALL_WINDOWS_BYTES / leaves.length));
  const cursors = leaves.map(
    (leaf, index) => new LeafCursor(new PageReader(source, chunks[index], leaf, windowBytes), leaf),
  );
  const byLeaf = new Map(cursors.map((cursor) => [cursor.leaf, cursor]));
  const takers = columns.map((column) => takerOf(column, (leaf) => byLeaf.get(leaf) as LeafCursor));
  await Promise.all(cursors.map((cursor) => cursor.skip(start)));
  for (let row = start; row < end; ) {
    const ready = await Promise.all(cursors.map((cursor) => cursor.fill()));
    const length = ready.reduce((least, rows) => Math.min(least, rows), Math.min(BATCH_ROWS, end - row));
    const faults = new Map<number, RowFault>();
    const taken = takers.map((take, index) => noteFaults(take(length), columns[index].field.name, faults));
    yield { length, columns: taken, faults };
    row += length;
  }
}

function chunksOf(group: RowGroup, leaves: Leaf[]): ColumnMetaData[] {
  const byPath = new Map(
    group.columns.map((chunk) => [JSON.stringify(chunk.meta_data?.path_in_schema), chunk]),
  );
  return leaves.map(({ path }) => {
    const chunk = byPath.get(JSON.stringify(path));
    if (!chunk?.meta_data || chunk.file_path) throw new Error(`column ${path.join('.')} is not in the file`);
    return chunk.meta_data;
  });
}

/** One request for a small row group, rather than one for each of its columns. */
async function preloadIfSmall(file: ByteSource, chunks: ColumnMetaData[]): Promise<ByteSource> {
  const ranges = chunks.map(chunkRange);
  const start = ranges.reduce((least, range) => Math.min(least, range.start), file.size);
  const end = ranges.reduce((most, range) => Math.max(most, range.end), 0);
  const wanted = ranges.reduce((sum, range) => sum + range.end - range.start, 0);
  if (chunks.length < 2 || end - start > Math.min(windowBytesOf(file), wanted * 2)) return file;
  const bytes = await file.read(start, end - start);
  return { ...file, read: async (offset, length) => bytes.subarray(offset - start, offset - start + length) };
}

function takerOf({ shape, geometry }: FileColumn, cursorOf: CursorOf): (rows: number) => LeafValues {
  if (shape.kind === 'leaf' && !geometry?.nativeType) return (rows) => cursorOf(shape).takeRows(rows);
  const read = geometry?.nativeType
    ? geoArrowReader(shape, geometry.nativeType, cursorOf)
    : nestedReader(shape, cursorOf);
  return (rows) => Array.from({ length: rows }, read);
}

function noteFaults(values: LeafValues, column: string, faults: Map<number, RowFault>): Column {
  for (let row = 0; Array.isArray(values) && row < values.length; row++) {
    const value = values[row];
    if (!(value instanceof Unreadable)) continue;
    if (!faults.has(row)) faults.set(row, { problem: value.problem, column });
    values[row] = null;
  }
  return values as Column;
}
