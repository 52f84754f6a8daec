// The header and the values of a .dbf, whose layout dbf-layout.ts draws.
import { isAscii, isUtf8 } from 'node:buffer';
import { InputError } from '../../errors.ts';
import { DecimalScanner } from '../../geometry/decimal-scanner.ts';
import { bufferOf } from '../../store/bytes.ts';
import type { ByteSource } from '../../store/store.ts';
import { NULL_OFFSET, PackedColumn } from '../../table/packed-column.ts';
import type { Column, Field, RowFault, Value } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import type { Decode } from './code-pages.ts';
import { SPACE } from './dbf-cells.ts';
import { DESCRIPTOR_BYTES, END_OF_FIELDS } from './dbf-layout.ts';

export const DELETED = 0x2a;
const MILLIS_PER_DAY = 86_400_000;

export interface StoredField {
  /** One character per byte, until the encoding is known. */
  rawName: string;
  letter: string;
  /** Within a record. */
  offset: number;
  width: number;
  decimals: number;
}

export interface DbfTable {
  records: number;
  headerBytes: number;
  recordBytes: number;
  driverId: number;
  stored: StoredField[];
}

export async function readDbfHeader(source: ByteSource): Promise<DbfTable> {
  const damaged = (reason: string): InputError =>
    new InputError(`this is not a whole dBASE table: ${reason}. Get a fresh copy.`, {
      file: source.location,
    });
  const head = bufferOf(await source.read(0, 0xffff));
  if (head.length < DESCRIPTOR_BYTES) throw damaged('it ends within its header');
  const [records, headerBytes, recordBytes] = [
    head.readUInt32LE(4),
    head.readUInt16LE(8),
    head.readUInt16LE(10),
  ];
  if (headerBytes < DESCRIPTOR_BYTES || recordBytes === 0) throw damaged('its header gives impossible sizes');
  if (headerBytes + records * recordBytes > source.size)
    throw damaged(`it is too short for its ${records} records`);
  const stored: StoredField[] = [];
  let offset = 1;
  for (
    let at = DESCRIPTOR_BYTES;
    at + DESCRIPTOR_BYTES <= headerBytes && head[at] !== END_OF_FIELDS;
    at += DESCRIPTOR_BYTES
  ) {
    const rawName = head
      .toString('latin1', at, at + 11)
      .split('\0')[0]
      .replace(/ +$/, '');
    const [width, decimals] = head.subarray(at + 16, at + 18);
    stored.push({
      rawName,
      letter: String.fromCharCode(head[at + 11]).toUpperCase(),
      offset,
      width,
      decimals,
    });
    offset += width;
  }
  if (offset > recordBytes) throw damaged('its fields are wider than its records');
  const driverId = head[29];
  return { records, headerBytes, recordBytes, driverId, stored: withLongText(stored, recordBytes) };
}

/** Clipper and FoxPro keep the high byte of a text's width where decimals go. The record's length shows if so. */
function withLongText(stored: StoredField[], recordBytes: number): StoredField[] {
  let end = 1;
  const widened = stored.map((field) => {
    const width = field.width + (field.letter === 'C' ? 256 * field.decimals : 0);
    end += width;
    return { ...field, offset: end - width, width };
  });
  return end === recordBytes ? widened : stored;
}

/** Some records in memory, and the offsets of those that are not deleted. */
interface Records {
  bytes: Buffer;
  offsets: number[];
}

interface Decoding {
  decode: Decode;
  isUtf8: boolean;
  faults: Map<number, RowFault>;
  tally: Tally;
}

export function trimmedEnd(bytes: Uint8Array, start: number, width: number): number {
  let end = start + width;
  while (end > start && (bytes[end - 1] === SPACE || bytes[end - 1] === 0)) end--;
  return end;
}

export function decodeColumn(
  records: Records,
  stored: StoredField,
  field: Field,
  decoding: Decoding,
): Column {
  const { bytes, offsets } = records;
  const { offset, width } = stored;
  if (field.type === 'text') return decodeText(records, stored, field, decoding);
  if (field.type === 'binary') return offsets.map((at) => bytes.subarray(at + offset, at + offset + width));
  if (stored.letter === 'I') return offsets.map((at) => bytes.readInt32LE(at + offset));
  return offsets.map((at, row) => {
    let start = at + offset;
    const end = trimmedEnd(bytes, start, width);
    while (start < end && bytes[start] === SPACE) start++;
    // Asterisks fill a number that is null, or that did not fit.
    const value = start === end || bytes[start] === 0x2a ? null : parseValue(bytes, start, end, field);
    if (value !== undefined) return value;
    const source = bytes.toString('latin1', start, end);
    const problem = `${JSON.stringify(source)} is not of the column's type, ${field.type}. Correct it, or make it blank.`;
    decoding.faults.set(row, { problem, column: field.name, source });
    return null;
  });
}

function decodeText(
  { bytes, offsets }: Records,
  { offset, width }: StoredField,
  { name }: Field,
  decoding: Decoding,
): Column {
  const starts = new Int32Array(offsets.length);
  const ends = new Int32Array(offsets.length);
  let isPlain = true;
  for (let row = 0; row < offsets.length; row++) {
    const start = offsets[row] + offset;
    // Some writers end text with a NUL, and leave whatever was in their buffer after it.
    let end = start;
    let bits = 0;
    for (const limit = trimmedEnd(bytes, start, width); end < limit && bytes[end] !== 0; end++)
      bits |= bytes[end];
    if (bits >= 0x80) isPlain &&= decoding.isUtf8 && isUtf8(bytes.subarray(start, end));
    starts[row] = end > start ? start : NULL_OFFSET;
    ends[row] = end > start ? end : NULL_OFFSET;
  }
  if (isPlain) return new PackedColumn(bytes, starts, ends, true);
  let damaged = 0;
  const values = Array.from(starts, (start, row) => {
    if (start === NULL_OFFSET) return null;
    const raw = bytes.subarray(start, ends[row]);
    const text = isAscii(raw) ? raw.toString('latin1') : decoding.decode(raw);
    if (text.includes('\ufffd')) damaged++;
    return text;
  });
  const note = `Bytes of ${JSON.stringify(name)} that are not in the file's encoding were read as U+FFFD. If that is the wrong encoding, use -i encoding=.`;
  decoding.tally.warn('invalidText', note, damaged);
  return values;
}

const scanner = new DecimalScanner();

/** Nothing for text that is not of the field's type. */
function parseValue(bytes: Buffer, start: number, end: number, { type }: Field): Value | undefined {
  if (type === 'float64' || type === 'int32' || type === 'int64') {
    const number = scanner.scan(bytes, start, end);
    if (scanner.end === end && type !== 'int64') return number;
    if (scanner.end === end && Number.isSafeInteger(number)) return BigInt(number);
  }
  const text = bytes.toString('latin1', start, end);
  switch (type) {
    case 'boolean':
      return /^[TY1]$/i.test(text) ? true : /^[FN0]$/i.test(text) ? false : text === '?' ? null : undefined;
    case 'date':
      return /^0+$/.test(text) ? null : parseDate(text);
    case 'float64':
      return parseOddNumber(text);
    default:
      if (!/^[+-]?\d+$/.test(text)) return undefined;
      return type === 'int64' ? BigInt(text) : String(BigInt(text));
  }
}

/** What C's printf gives in other locales, and for numbers that are not finite. */
function parseOddNumber(text: string): number | undefined {
  if (/^[+-]?\d*,\d+(?:e[+-]?\d+)?$/i.test(text)) return Number(text.replace(',', '.'));
  if (/^[+-]?(?:nan|1\.#(?:QNAN|IND))/i.test(text)) return Number.NaN;
  if (/^[+-]?(?:inf|1\.#INF)/i.test(text)) return text[0] === '-' ? -Infinity : Infinity;
  return undefined;
}

function parseDate(text: string): number | undefined {
  const [, year, month, day] = /^(\d{4})(\d\d)(\d\d)$/.exec(text)?.map(Number) ?? [];
  const date = new Date(0);
  const millis = date.setUTCFullYear(year, month - 1, day);
  return date.getUTCMonth() === month - 1 ? millis / MILLIS_PER_DAY : undefined;
}
