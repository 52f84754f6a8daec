// Some rows of a column, as one of the kinds of cell that the kernel writes.
import { NULL_OFFSET, PackedColumn } from '../../table/packed-column.ts';
import type { Column, Field, Value } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import { countNonFinite, isJson, valueToJson } from '../../table/value-text.ts';
import { ByteWriter } from '../byte-writer.ts';
import { valueAt } from '../vector/value-at.ts';
import { DOUBLES, INT64S, JSON_TEXT, TEXT, WHOLE_NUMBERS } from './kernel/layout.ts';
import type { Ranges } from './kernel-memory.ts';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const SPACE = 0x20;
const BOOLEANS = Buffer.from('truefalse');
const FALSE_AT = 'true'.length;

export type KernelCells = { kind: number } & ({ numbers: Float64Array | BigInt64Array } | Ranges);

/** Rows `start` up to `end`. */
interface ColumnSlice {
  column: Column;
  start: number;
  end: number;
}

export function toKernelCells(slice: ColumnSlice, field: Field, tally: Tally): KernelCells {
  const { column, start, end } = slice;
  const { type } = field;
  if (type === 'text' && column instanceof PackedColumn) return { ...column.slice(start, end), kind: TEXT };
  if (type === 'int64' && column instanceof BigInt64Array)
    return { kind: INT64S, numbers: column.subarray(start, end) };
  if (type === 'boolean') return booleansOf(slice);
  if (type === 'int32' || type === 'int64') {
    const numbers = toNumbers(slice);
    if (type === 'int32' || areSafe(numbers)) return { kind: WHOLE_NUMBERS, numbers };
  }
  if (type !== 'float32' && type !== 'float64') return render(slice, jsonWriter(field, tally));
  const numbers = toNumbers(slice);
  tally.warn('nonFiniteValue', nonFiniteNote(field), countLost(numbers, slice));
  return { kind: DOUBLES, numbers };
}

/** A null becomes NaN. */
function toNumbers({ column, start, end }: ColumnSlice): Float64Array {
  if (column instanceof Float64Array) return column.subarray(start, end);
  if (column instanceof Int32Array) return new Float64Array(column.subarray(start, end));
  const numbers = new Float64Array(end - start);
  for (let row = start; row < end; row++) numbers[row - start] = Number(valueAt(column, row) ?? Number.NaN);
  return numbers;
}

function areSafe(numbers: Float64Array): boolean {
  for (let index = 0; index < numbers.length; index++)
    if (Math.abs(numbers[index]) > Number.MAX_SAFE_INTEGER) return false;
  return true;
}

function countLost(numbers: Float64Array, { column, start }: ColumnSlice): number {
  let count = 0;
  for (let index = 0; index < numbers.length; index++)
    if (!Number.isFinite(numbers[index]) && typeof valueAt(column, start + index) === 'number') count++;
  return count;
}

function booleansOf({ column, start, end }: ColumnSlice): KernelCells {
  const starts = new Int32Array(end - start);
  const cells = { kind: JSON_TEXT, bytes: BOOLEANS, starts, ends: new Int32Array(end - start) };
  for (let row = start; row < end; row++) {
    const value = valueAt(column, row) ?? null;
    starts[row - start] = value === null ? NULL_OFFSET : value ? 0 : FALSE_AT;
    cells.ends[row - start] = value ? FALSE_AT : BOOLEANS.length;
  }
  return cells;
}

type JsonWriter = (out: ByteWriter, value: NonNullable<Value>) => void;

function render({ column, start, end }: ColumnSlice, write: JsonWriter): KernelCells {
  const out = new ByteWriter(16 * (end - start));
  const [starts, ends] = [new Int32Array(end - start).fill(NULL_OFFSET), new Int32Array(end - start)];
  for (let row = start; row < end; row++) {
    const value = valueAt(column, row) ?? null;
    if (value === null) continue;
    starts[row - start] = out.length;
    write(out, value);
    ends[row - start] = out.length;
  }
  return { kind: JSON_TEXT, bytes: out.written(), starts, ends };
}

function nonFiniteNote({ name }: Field): string {
  return `NaN and infinite values of ${JSON.stringify(name)} are written as null.`;
}

function jsonWriter(field: Field, tally: Tally): JsonWriter {
  const name = JSON.stringify(field.name);
  switch (field.type) {
    case 'int64':
      return (out, value) => {
        out.utf8(String(value));
        if (BigInt.asIntN(64, value as bigint) === value) return;
        tally.warn(
          'hugeInteger',
          `Values of ${name} from 2^63 up keep every digit, but GDAL will read 2^63 - 1.`,
        );
      };
    case 'text':
      return (out, value) => writeText(out, value as string);
    case 'json':
      return (out, value) => {
        const text = value as string;
        // In valid JSON a line break can only be white space.
        if (isJson(text)) return out.utf8(text.replace(/[\r\n]+/g, ' '));
        tally.warn('invalidJson', `Values of ${name} that are not JSON are written as text.`);
        writeText(out, text);
      };
    default: {
      const note = nonFiniteNote(field);
      return (out, value) => {
        tally.warn('nonFiniteValue', note, countNonFinite(value));
        out.utf8(valueToJson(value, field));
      };
    }
  }
}

function writeText(out: ByteWriter, text: string): void {
  out.reserve(text.length + 2);
  const { bytes } = out;
  let at = out.length;
  bytes[at++] = QUOTE;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code < SPACE || code >= 0x80 || code === QUOTE || code === BACKSLASH) {
      out.utf8(JSON.stringify(text));
      return;
    }
    bytes[at++] = code;
  }
  bytes[at] = QUOTE;
  out.length = at + 1;
}
