// Attribute values as the text that a .dbf holds, before the widths of its fields are known.

import type { Field, Value } from '../../table/table.ts';
import { countNonFinite, valueToText } from '../../table/value-text.ts';
import type { ByteWriter } from '../byte-writer.ts';
import type { Cells } from '../vector/cells.ts';
import type { Change, ChangeCounts } from '../vector/change-counts.ts';
import { badValue } from '../vector/feature-batch.ts';
import { valueAt } from '../vector/value-at.ts';
import { MAX_NUMBER_BYTES, writeInteger, writeNumber } from './number-text.ts';

export const MAX_CELL_BYTES = 254;
export const SPACE = 0x20;
const POINT = 0x2e;
const [TRUE, FALSE] = Buffer.from('TF');

/** The most that any value of a field needs. */
export interface CellWidths {
  bytes: number;
  /** Of numbers: characters before the point, with the sign, and digits after it. */
  whole: number;
  decimals: number;
}

/** Cuts UTF-8 that runs past `limit` at the last whole character before it. */
export function cutUtf8(bytes: Uint8Array, limit: number): number {
  let end = limit;
  while ((bytes[end] & 0xc0) === 0x80) end--;
  return end;
}

/** Writes one field's values as spooled cells. */
export class CellWriter {
  readonly widths: CellWidths = { bytes: 0, whole: 0, decimals: 0 };
  readonly #field: Field;
  readonly #out: ByteWriter;
  readonly #changes: ChangeCounts;
  readonly #kinds: Record<'cut' | 'emptied' | 'trimmed' | 'nonFinite', Change>;

  constructor(field: Field, out: ByteWriter, changes: ChangeCounts) {
    this.#field = field;
    this.#out = out;
    this.#changes = changes;
    const column = JSON.stringify(field.name);
    this.#kinds = {
      cut: {
        reason: 'truncatedText',
        note: `Values of ${column} were cut to the ${MAX_CELL_BYTES} bytes that a Shapefile holds.`,
      },
      emptied: {
        reason: 'emptyToNull',
        note: `Empty values of ${column} will be read back as null: a Shapefile does not tell them apart.`,
      },
      trimmed: {
        reason: 'trimmedText',
        note: `Values of ${column} have spaces at an end, or a NUL, which readers of Shapefiles cut off.`,
      },
      nonFinite: { reason: 'nonFiniteValue', note: `NaN and infinities in ${column} are written as null.` },
    };
  }

  /** Throws an InputError for a value that cannot be written. */
  write(cells: Cells, row: number): void {
    const out = this.#out;
    out.uint8(0);
    const start = out.length;
    const { layout, starts } = cells;
    const integer = layout === 'int64' ? cells.roughInteger(row) : Number.NaN;
    if (layout === 'text' && starts[row] >= 0) {
      out.copy(cells.view, starts[row], Math.min(cells.ends[row], starts[row] + MAX_CELL_BYTES + 1));
      this.#endText(start);
    } else if (Number.isSafeInteger(integer)) {
      this.#writeInteger(integer);
    } else {
      const value = valueAt(cells.column, row);
      if (value === null || value === undefined) return;
      this.#writeValue(value);
    }
    const length = out.length - start;
    out.bytes[start - 1] = length;
    if (length > this.widths.bytes) this.widths.bytes = length;
  }

  #writeValue(value: NonNullable<Value>): void {
    const field = this.#field;
    switch (field.type) {
      case 'boolean':
        this.#out.uint8(value ? TRUE : FALSE);
        break;
      case 'int32':
      case 'int64':
        this.#writeInteger(value as number | bigint);
        break;
      case 'float32':
      case 'float64':
        if (Number.isFinite(value)) this.#writeDouble(value as number);
        else this.#changes.add(this.#kinds.nonFinite);
        break;
      case 'decimal':
        this.#writeDecimal(value as string);
        break;
      case 'date':
        this.#out.utf8(compactDate(value, field));
        break;
      default:
        if (field.type === 'nested' && countNonFinite(value) > 0) this.#changes.add(this.#kinds.nonFinite);
        this.#writeText(valueToText(value, field));
    }
  }

  #writeInteger(value: number | bigint): void {
    const out = this.#out;
    const number = Number(value);
    out.reserve(MAX_NUMBER_BYTES);
    if (Number.isSafeInteger(number)) out.length = writeInteger(out.view, out.length, number);
    else out.utf8(String(value));
  }

  #writeDouble(value: number): void {
    const out = this.#out;
    const start = out.length;
    out.reserve(MAX_NUMBER_BYTES);
    out.length = writeNumber(out.view, start, value);
    this.#measureNumber(start);
    // Its exponent makes a fraction longer than its text.
    if (value !== 0 && Math.abs(value) < 1e-6) this.widths.decimals = MAX_CELL_BYTES;
  }

  #writeDecimal(text: string): void {
    const start = this.#out.length;
    this.#writeText(text);
    this.#measureNumber(start);
  }

  #measureNumber(start: number): void {
    const { bytes, length: end } = this.#out;
    const { widths } = this;
    let point = start;
    while (point < end && bytes[point] !== POINT) point++;
    if (point - start > widths.whole) widths.whole = point - start;
    if (end - point - 1 > widths.decimals) widths.decimals = end - point - 1;
  }

  #writeText(text: string): void {
    const start = this.#out.length;
    this.#out.utf8(text.length > MAX_CELL_BYTES ? text.slice(0, MAX_CELL_BYTES + 1) : text);
    this.#endText(start);
  }

  #endText(start: number): void {
    const out = this.#out;
    const { bytes } = out;
    const isCut = out.length - start > MAX_CELL_BYTES;
    if (isCut) {
      out.length = cutUtf8(bytes, start + MAX_CELL_BYTES);
      this.#changes.add(this.#kinds.cut);
    }
    const end = out.length;
    let isTrimmed = end > start && (bytes[start] === SPACE || (!isCut && bytes[end - 1] === SPACE));
    for (let at = start; at < end; at++) if (bytes[at] === 0) isTrimmed = true;
    if (isTrimmed) this.#changes.add(this.#kinds.trimmed);
    if (end === start) this.#changes.add(this.#kinds.emptied);
  }
}

function compactDate(value: NonNullable<Value>, field: Field): string {
  const text = valueToText(value, field);
  if (text[0] === '+' || text[0] === '-')
    throw badValue(
      field.name,
      `${text} is outside the years 0 to 9999 that a Shapefile holds. Make it null.`,
    );
  return text.slice(0, 4) + text.slice(5, 7) + text.slice(8);
}
