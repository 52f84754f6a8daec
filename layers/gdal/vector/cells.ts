// A column's values as SQLite holds them for OGR, and what they show of the field that they need.
import { cutUtf8, MAX_CELL_BYTES } from '../../core/formats/shapefile/dbf-cells.ts';
import type { SqlValue } from '../../core/formats/sqlite/database.ts';
import type { ChangeCounts } from '../../core/formats/vector/change-counts.ts';
import { badValue } from '../../core/formats/vector/feature-batch.ts';
import type { Field, Value } from '../../core/table/table.ts';
import { countNonFinite, isJson, valueToText } from '../../core/table/value-text.ts';
import { GDAL_LIMIT, type Profile } from './profile.ts';

const DOUBLE_DIGITS = 15;
const INT64_DIGITS = 18;
/** Two runs of digits this long, a sign and a point still fit a Shapefile's cell. */
const MAX_DBF_DIGITS = 120;
const NANOS_PER_MILLI = 1_000_000n;

export type CellKind = Exclude<Field['type'], 'decimal' | 'nested'>;

/** The most that any value of a column needs. They merge by taking the greater. */
export interface CellNeeds {
  /** Of integers, signed: 32, 54 for what a double holds exactly, 64, or 65. */
  bits: number;
  bytes: number;
  whole: number;
  decimals: number;
  /** 1 if there is a NaN or a -0, which SQLite holds only as text. */
  special: number;
}

export function mergeNeeds(all: CellNeeds[]): CellNeeds {
  const most = (key: keyof CellNeeds): number => all.reduce((found, each) => Math.max(found, each[key]), 0);
  return {
    bits: most('bits'),
    bytes: most('bytes'),
    whole: most('whole'),
    decimals: most('decimals'),
    special: most('special'),
  };
}

export function kindOf({ type, precision = Infinity, scale }: Field, { types, driver }: Profile): CellKind {
  // As on the light tier, where a FlatGeobuf's decimals are never integers.
  const isWhole = scale === 0 && driver !== 'FlatGeobuf';
  if (type === 'decimal')
    return isWhole && precision <= INT64_DIGITS ? 'int64' : precision <= DOUBLE_DIGITS ? 'float64' : 'text';
  if (type === 'float32') return types.includes(type) ? type : 'float64';
  if (type === 'nested') return types.includes('json') ? 'json' : 'text';
  if (type === 'binary' || type === 'date' || type === 'timestamp' || type === 'json')
    return types.includes(type) ? type : 'text';
  return type;
}

export class CellEncoder {
  readonly needs: CellNeeds = mergeNeeds([]);
  readonly #field: Field;
  readonly #kind: CellKind;
  readonly #profile: Profile;
  readonly #changes: ChangeCounts;
  readonly #notes;

  constructor(field: Field, profile: Profile, changes: ChangeCounts) {
    this.#field = field;
    this.#kind = kindOf(field, profile);
    this.#profile = profile;
    this.#changes = changes;
    const column = JSON.stringify(field.name);
    const change = (reason: string, note: string) => ({ reason, note });
    this.#notes = {
      nonFinite: change('nonFiniteValue', `NaN or infinite values of ${column} are written as null.`),
      fine: change(
        GDAL_LIMIT,
        `GDAL keeps times to the millisecond, so finer digits of ${column} were dropped.`,
      ),
      nul: change(GDAL_LIMIT, `GDAL ends text at a NUL, so values of ${column} were cut there.`),
      parsed: change(
        GDAL_LIMIT,
        `GDAL writes text that reads as a JSON array or object as one, as in ${column}.`,
      ),
      quoted: change(
        GDAL_LIMIT,
        `GDAL may write values of ${column} that are no JSON array or object as text.`,
      ),
      cut: change(
        'truncatedText',
        `Values of ${column} were cut to the ${MAX_CELL_BYTES} bytes that a Shapefile holds.`,
      ),
      emptied: change('emptyToNull', `Empty values of ${column} will be read back as null.`),
      trimmed: change(
        'trimmedText',
        `Values of ${column} have spaces at an end, which readers of Shapefiles cut off.`,
      ),
    };
  }

  /** Throws an InputError for a value that cannot be written. */
  encode(value: Value | undefined): SqlValue {
    if (value === null || value === undefined) return null;
    switch (this.#kind) {
      case 'boolean':
      case 'int32':
        return Number(value);
      case 'int64':
        return this.#integer(BigInt(value as bigint | string));
      case 'float32':
      case 'float64':
        return this.#float(Number(value));
      case 'binary':
        // A driver binds an array with no memory behind it as null.
        return (value as Uint8Array).length > 0 ? (value as Uint8Array) : new Uint8Array(1).subarray(0, 0);
      case 'date':
      case 'timestamp':
        return this.#time(value);
      default:
        return this.#text(value);
    }
  }

  #integer(value: bigint): SqlValue {
    const bits = [32, 54, 64].find((each) => BigInt.asIntN(each, value) === value) ?? 65;
    if (bits > this.needs.bits) this.needs.bits = bits;
    if (bits > 32) this.needs.bytes = Math.max(this.needs.bytes, String(value).length);
    return bits > 64 ? String(value) : value;
  }

  #float(value: number): SqlValue {
    const { nonFinite, dialect } = this.#profile;
    const isNoNumber = Number.isNaN(value);
    if (!Number.isFinite(value) && (nonFinite === 'none' || (isNoNumber && nonFinite !== 'all'))) {
      this.#changes.add(this.#notes.nonFinite);
      return null;
    }
    if (dialect === 'dbf') this.#measure(value);
    if (dialect === 'dbf' || !(isNoNumber || Object.is(value, -0))) return value;
    this.needs.special = 1;
    return isNoNumber ? 'NaN' : '-0.0';
  }

  /** GDAL writes a Shapefile's numbers without exponents, all to the same decimals. */
  #measure(value: number): void {
    const [mantissa, exponent] = Math.abs(value).toExponential().split('e');
    const whole = Math.max(1, Number(exponent) + 1);
    const decimals = Math.max(0, mantissa.length - 2) - Number(exponent);
    if (Math.max(whole, decimals) > MAX_DBF_DIGITS)
      throw badValue(
        this.#field.name,
        `GDAL cannot fit ${value} in a Shapefile's field. Use the light tier.`,
      );
    this.needs.whole = Math.max(this.needs.whole, whole);
    this.needs.decimals = Math.max(this.needs.decimals, decimals);
  }

  #time(value: NonNullable<Value>): string {
    const rest =
      typeof value === 'bigint' ? ((value % NANOS_PER_MILLI) + NANOS_PER_MILLI) % NANOS_PER_MILLI : 0n;
    if (rest > 0n) this.#changes.add(this.#notes.fine);
    const text = valueToText(typeof value === 'bigint' ? value - rest : value, this.#field);
    if (text[0] !== '+' && text[0] !== '-') return text;
    throw badValue(this.#field.name, `${text} is outside the years 0 to 9999 that GDAL holds. Make it null.`);
  }

  #text(value: NonNullable<Value>): string {
    const field = this.#field;
    const { dialect } = this.#profile;
    if (field.type === 'nested' && countNonFinite(value) > 0) this.#changes.add(this.#notes.nonFinite);
    let text = valueToText(value, field);
    if (text.includes('\0')) {
      this.#changes.add(this.#notes.nul);
      text = text.slice(0, text.indexOf('\0'));
    }
    if (dialect === 'json') {
      if (this.#kind === 'json') text = text.trim();
      const isStructure = /^(?:\[.*\]|\{.*\})$/s.test(text) && isJson(text);
      if (isStructure !== (this.#kind === 'json'))
        this.#changes.add(this.#notes[isStructure ? 'parsed' : 'quoted']);
    }
    if (dialect === 'dbf') text = this.#fitCell(text);
    this.needs.bytes = Math.max(this.needs.bytes, Buffer.byteLength(text));
    return text;
  }

  #fitCell(text: string): string {
    if (text === '') this.#changes.add(this.#notes.emptied);
    if (text[0] === ' ' || text.at(-1) === ' ') this.#changes.add(this.#notes.trimmed);
    if (Buffer.byteLength(text) <= MAX_CELL_BYTES) return text;
    this.#changes.add(this.#notes.cut);
    const bytes = Buffer.from(text.slice(0, MAX_CELL_BYTES + 1));
    return bytes.toString('utf8', 0, cutUtf8(bytes, MAX_CELL_BYTES));
  }
}
