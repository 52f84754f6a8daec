// A batch goes to the kernel in slices, since rows that share a dictionary's value can come to gigabytes.
import { PackedColumn } from '../../table/packed-column.ts';
import type { Column, ColumnType, Field, Value } from '../../table/table.ts';
import type { FeatureBatch } from '../vector/feature-batch.ts';
import { valueAt } from '../vector/value-at.ts';

/** A slice ends with the row that takes it past this. */
const SLICE_BYTES = 4 * 2 ** 20;
const SCALAR_BYTES = 8;
const UNBOUNDED: ColumnType[] = ['text', 'binary', 'json', 'nested'];

export function endOfSlice(
  { length, geometries, columns }: FeatureBatch,
  fields: Field[],
  start: number,
): number {
  const unbounded = columns.filter((_, index) => UNBOUNDED.includes(fields[index].type));
  let row = start;
  for (let bytes = 0; row < length && bytes < SLICE_BYTES; row++) {
    bytes += geometries.bytesAt(row);
    for (let index = 0; index < unbounded.length; index++) bytes += bytesAt(unbounded[index], row);
  }
  return row;
}

function bytesAt(column: Column, row: number): number {
  return column instanceof PackedColumn
    ? column.ends[row] - column.starts[row]
    : bytesOf(valueAt(column, row));
}

/** Within a small factor of its JSON. */
function bytesOf(value: Value | undefined): number {
  if (typeof value === 'string' || value instanceof Uint8Array) return value.length;
  if (typeof value !== 'object' || value === null) return SCALAR_BYTES;
  const members = Array.isArray(value) ? value : Object.entries(value);
  return members.reduce((sum: number, member) => sum + bytesOf(member), SCALAR_BYTES);
}
