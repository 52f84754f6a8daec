import { viewOf } from '../../store/bytes.ts';
import { PackedColumn } from '../../table/packed-column.ts';
import type { Column, Field } from '../../table/table.ts';

/** How a column's values lie in memory. All but `values` can be encoded without making a string or a bigint. */
type CellLayout = 'text' | 'int32' | 'int64' | 'float64' | 'booleans' | 'values';

/** A field's type was parsed from JSON, and V8 compares literals faster. */
const LAYOUTS = { int32: 'int32', int64: 'int64', float64: 'float64' } as const;
const NO_BYTES = new DataView(new ArrayBuffer(0));
const NO_OFFSETS = new Int32Array(0);

/**
 * One shape for every kind of column, so that an encoder's loop over a row is a `switch` that V8 compiles once,
 * rather than a call to another closure for each cell.
 */
export class Cells {
  readonly column: Column;
  readonly layout: CellLayout;
  /** The UTF-8 of `text`, or the little-endian numbers, none of which is null. */
  readonly view: DataView;
  /** Of `text`, as a PackedColumn has them. */
  readonly starts: Int32Array;
  readonly ends: Int32Array;

  constructor(column: Column, { type }: Field) {
    const isText = type === 'text' && column instanceof PackedColumn;
    const isNumbers =
      (type === 'int32' && column instanceof Int32Array) ||
      (type === 'int64' && column instanceof BigInt64Array) ||
      (type === 'float64' && column instanceof Float64Array);
    const isBooleans = type === 'boolean' && Array.isArray(column);
    this.column = column;
    this.layout = isText ? 'text' : isNumbers ? LAYOUTS[type] : isBooleans ? 'booleans' : 'values';
    this.view = isText
      ? viewOf(column.bytes)
      : isNumbers
        ? new DataView(column.buffer, column.byteOffset, column.byteLength)
        : NO_BYTES;
    this.starts = isText ? column.starts : NO_OFFSETS;
    this.ends = isText ? column.ends : NO_OFFSETS;
  }

  /** Of `int64`. Exact if the result is a safe integer. */
  roughInteger(row: number): number {
    return this.view.getInt32(8 * row + 4, true) * 2 ** 32 + this.view.getUint32(8 * row, true);
  }

  /** Of `booleans`. */
  flag(row: number): boolean | null {
    return (this.column as (boolean | null)[])[row] ?? null;
  }
}
