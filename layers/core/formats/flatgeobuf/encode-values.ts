// Attributes as FlatGeobuf's properties.

import { ColumnType } from 'flatgeobuf/lib/mjs/flat-geobuf/column-type.js';
import { NULL_OFFSET } from '../../table/packed-column.ts';
import type { Column, Field, Value } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import { countNonFinite, isJson, valueToJson, valueToText } from '../../table/value-text.ts';
import type { ByteWriter } from '../byte-writer.ts';
import { Cells } from '../vector/cells.ts';
import { badValue } from '../vector/feature-batch.ts';
import { reportNarrowed } from '../vector/layer.ts';
import { valueAt } from '../vector/value-at.ts';
import { LENGTH_BYTES } from './layout.ts';

/** Every decimal of this many digits comes back from a double. */
const DOUBLE_DIGITS = 15;
/** GDAL takes a feature with a longer one for corrupt. */
const MAX_DATE_TIME_LENGTH = 32;
const MAX_LONG = 2n ** 63n - 1n;

/** What a column of 64-bit integers has held, as flags. Long and ULong have the same bytes, so the header can choose last. */
export const NEGATIVE = 1;
export const UNSIGNED = 2;

const TYPES: Record<Field['type'], ColumnType> = {
  boolean: ColumnType.Bool,
  int32: ColumnType.Int,
  int64: ColumnType.Long,
  float32: ColumnType.Float,
  float64: ColumnType.Double,
  decimal: ColumnType.Double,
  text: ColumnType.String,
  binary: ColumnType.Binary,
  date: ColumnType.DateTime,
  timestamp: ColumnType.DateTime,
  json: ColumnType.Json,
  nested: ColumnType.Json,
};

export function columnTypeOf({ type, precision = Number.POSITIVE_INFINITY }: Field): ColumnType {
  return type === 'decimal' && precision > DOUBLE_DIGITS ? ColumnType.String : TYPES[type];
}

export function reportType(tally: Tally, field: Field): void {
  if (field.type === 'date') reportNarrowed(tally, field, 'a DateTime without a time');
  if (field.type === 'nested') reportNarrowed(tally, field, 'JSON text');
  if (field.type !== 'decimal') return;
  reportNarrowed(
    tally,
    field,
    columnTypeOf(field) === ColumnType.Double ? 'a Double' : 'text, to keep every digit',
  );
}

interface PropertyColumn {
  index: number;
  field: Field;
  tally: Tally;
  /** NEGATIVE and UNSIGNED, by column. */
  signs: number[];
}

type PresentWriter = (out: ByteWriter, value: NonNullable<Value>) => void;

/** Appends a row's value after its column's number, or nothing for a null. */
export class PropertyWriter {
  readonly #cells: Cells;
  readonly #index: number;
  readonly #signs: number[];
  readonly #writePresent: PresentWriter;

  constructor(column: Column, property: PropertyColumn) {
    this.#cells = new Cells(column, property.field);
    this.#index = property.index;
    this.#signs = property.signs;
    this.#writePresent = valueWriter(property);
  }

  write(out: ByteWriter, row: number): void {
    const { layout, view, starts, ends, column } = this.#cells;
    if (layout === 'values' || layout === 'booleans') {
      const value = valueAt(column, row);
      if (value === null || value === undefined) return;
      startProperty(out, this.#index);
      if (layout === 'booleans') out.uint8(Number(value === true));
      else this.#writePresent(out, value);
    } else if (layout === 'text') {
      if (starts[row] === NULL_OFFSET) return;
      startProperty(out, this.#index);
      out.uint32(ends[row] - starts[row]);
      out.copy(view, starts[row], ends[row]);
    } else {
      startProperty(out, this.#index);
      const size = layout === 'int32' ? 4 : 8;
      const last = view.getInt32(size * row + size - 4, true);
      if (layout === 'int64' && last < 0) this.#signs[this.#index] |= NEGATIVE;
      out.view.setInt32(out.length, view.getInt32(size * row, true), true);
      out.view.setInt32(out.length + size - 4, last, true);
      out.length += size;
    }
  }
}

/** Also makes room for any value of a fixed size. */
function startProperty(out: ByteWriter, index: number): void {
  out.reserve(2 + 8);
  out.view.setUint16(out.length, index, true);
  out.length += 2;
}

function valueWriter({ index, field, tally, signs }: PropertyColumn): PresentWriter {
  const name = JSON.stringify(field.name);
  switch (columnTypeOf(field)) {
    case ColumnType.Bool:
      return (out, value) => out.uint8(value ? 1 : 0);
    case ColumnType.Int:
      return (out, value) => out.uint32(value as number);
    case ColumnType.Long:
      return (out, value) => {
        const whole = value as bigint;
        const rough = Number(whole);
        if (rough < 0) signs[index] |= NEGATIVE;
        if (Math.abs(rough) >= 2 ** 63) {
          if (BigInt.asIntN(64, whole) !== whole && BigInt.asUintN(64, whole) !== whole) {
            throw badValue(field.name, `${whole} does not fit in 64 bits. Make the column text.`);
          }
          if (whole > MAX_LONG) signs[index] |= UNSIGNED;
        }
        out.view.setBigUint64(out.length, whole, true);
        out.length += 8;
      };
    case ColumnType.Float:
      return (out, value) => {
        out.view.setFloat32(out.length, value as number, true);
        out.length += 4;
      };
    case ColumnType.Double:
      return (out, value) => out.float64(Number(value));
    case ColumnType.Binary:
      return (out, value) => {
        out.uint32((value as Uint8Array).length);
        out.append(value as Uint8Array);
      };
    case ColumnType.DateTime:
      return (out, value) => {
        const text = valueToText(value, field);
        if (text.length > MAX_DATE_TIME_LENGTH) {
          throw badValue(field.name, `${text} is too long for a FlatGeobuf DateTime. Make the column text.`);
        }
        writeText(out, text);
      };
    case ColumnType.Json:
      return (out, value) => {
        const text = valueToJson(value, field);
        if (field.type === 'nested') {
          tally.warn(
            'nonFiniteValue',
            `NaN and infinite values of ${name} are written as null.`,
            countNonFinite(value),
          );
        } else if (!isJson(text)) {
          tally.warn('invalidJson', `Values of ${name} that are not JSON are written as text.`);
          writeText(out, JSON.stringify(text));
          return;
        }
        writeText(out, text);
      };
    default:
      return (out, value) => {
        const text = value as string;
        const isAscii = writeText(out, text) === text.length;
        if (!isAscii && /\p{Cs}/u.test(text)) {
          tally.warn('invalidText', `Halves of surrogate pairs in ${name} are written as U+FFFD.`);
        }
      };
  }
}

/** Gives the number of bytes. */
function writeText(out: ByteWriter, text: string): number {
  const start = out.length;
  out.uint32(0);
  out.utf8(text);
  const length = out.length - start - LENGTH_BYTES;
  out.view.setUint32(start, length, true);
  return length;
}
