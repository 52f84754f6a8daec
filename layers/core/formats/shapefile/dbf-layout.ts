// The .dbf file, a dBASE III table. Numbers in its header are little-endian.
//
//   header  3: u8, year - 1900, month, day: u8, records: u32, header length: u16, record length: u16,
//           17 zeros, code page: u8, 2 zeros; the fields; 0x0d
//   field   name: 11 bytes padded with zeros, type: a letter, 4 zeros, width: u8, decimals: u8, 14 zeros
//   record  ' ', or '*' when deleted; then each value as text of its field's width
//   end     0x1a
import { JobError } from '../../errors.ts';
import type { Field } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import type { ByteWriter } from '../byte-writer.ts';
import { fittedNames } from '../vector/fitted-names.ts';
import { reportNarrowed } from '../vector/layer.ts';
import { type CellWidths, cutUtf8, SPACE } from './dbf-cells.ts';

export const DESCRIPTOR_BYTES = 32;
export const END_OF_FIELDS = 0x0d;
export const END_OF_FILE = 0x1a;
/** Readers take a whole number field of up to these widths for 32 and for 64 bits, and a wider one for a double. */
export const INT32_WIDTH = 9;
export const INT64_WIDTH = 18;

const NAME_BYTES = 10;
const DOUBLE_DIGITS = 15;
const MAX_RECORD_BYTES = 0xffff;
const MAX_FIELDS = Math.floor((0xffff - 1) / DESCRIPTOR_BYTES) - 1;
const PORTABLE_FIELDS = 255;
const NULL_FILLERS: Record<string, number> = { L: 0x3f, D: 0x30 };
const AS_TEXT: Partial<Record<Field['type'], string>> = {
  timestamp: 'ISO 8601 text',
  binary: 'base64 text',
  json: 'text',
  nested: 'JSON text',
};

export interface DbfField {
  name: string;
  type: string;
  width: number;
  decimals: number;
}

export function checkFieldCount({ length }: Field[]): void {
  if (length > MAX_FIELDS)
    throw new JobError(
      `A Shapefile holds at most ${MAX_FIELDS} attributes, but the table has ${length}. Choose some with --select.`,
    );
}

/** Sizes each field to its values, and reports every name and type that changes. */
export function planFields(fields: Field[], widths: CellWidths[], tally: Tally): DbfField[] {
  if (fields.length === 0) {
    tally.warn('addedField', 'A Shapefile needs at least one attribute, so FID numbers its rows from 0.');
    return [{ name: 'FID', type: 'N', width: INT32_WIDTH, decimals: 0 }];
  }
  if (fields.length > PORTABLE_FIELDS)
    tally.warn(
      'manyFields',
      `Some programs read only the first ${PORTABLE_FIELDS} of the Shapefile's ${fields.length} attributes.`,
    );
  const names = fittedNames(fields, { format: 'A Shapefile', reserved: [], fit: fitName }, tally);
  const planned = fields.map((field, index) => ({
    name: names[index],
    ...sizeField(field, widths[index], tally),
  }));
  const length = dbfRecordBytes(planned);
  if (length > MAX_RECORD_BYTES) {
    throw new JobError(
      `A Shapefile's row holds at most ${MAX_RECORD_BYTES} bytes, but these attributes need ${length}. Choose some with --select, or write gpkg.`,
    );
  }
  return planned;
}

function fitName(name: string, suffix: string): string {
  const bytes = Buffer.from(name.replace(/\p{Cc}/gu, '_').trim() || 'field');
  return bytes.toString('utf8', 0, cutUtf8(bytes, NAME_BYTES - suffix.length)).trimEnd() + suffix;
}

function sizeField(
  field: Field,
  { bytes, whole, decimals }: CellWidths,
  tally: Tally,
): Omit<DbfField, 'name'> {
  const number = (width: number, places = 0): Omit<DbfField, 'name'> => ({
    type: 'N',
    width: Math.max(bytes, width),
    decimals: places,
  });
  const places = Math.min(DOUBLE_DIGITS, Math.max(1, decimals));
  const fractional = number(Math.max(1, whole) + 1 + places, places);
  const isWhole = field.type !== 'decimal' || (decimals === 0 && !field.scale);
  switch (field.type) {
    case 'boolean':
      return { type: 'L', width: 1, decimals: 0 };
    case 'date':
      return { type: 'D', width: 8, decimals: 0 };
    case 'int32':
      return number(INT32_WIDTH);
    case 'float32':
    case 'float64':
      return fractional;
    case 'int64':
    case 'decimal':
      if (isWhole ? bytes > INT64_WIDTH : whole + decimals > DOUBLE_DIGITS) {
        reportNarrowed(tally, field, 'text, since readers would round so many digits');
        break;
      }
      if (field.type === 'decimal') reportNarrowed(tally, field, 'a number, with every digit');
      return isWhole ? number(INT64_WIDTH) : fractional;
    default: {
      const outcome = AS_TEXT[field.type];
      if (outcome) reportNarrowed(tally, field, outcome);
    }
  }
  return { type: 'C', width: Math.max(1, bytes), decimals: 0 };
}

export function dbfRecordBytes(fields: DbfField[]): number {
  return fields.reduce((sum, { width }) => sum + width, 1);
}

export function dbfHeader(fields: DbfField[], records: number): Buffer {
  const header = Buffer.alloc(DESCRIPTOR_BYTES * (fields.length + 1) + 1);
  const today = new Date();
  header.set([3, today.getUTCFullYear() - 1900, today.getUTCMonth() + 1, today.getUTCDate()]);
  header.writeUInt32LE(records, 4);
  header.writeUInt16LE(header.length, 8);
  header.writeUInt16LE(dbfRecordBytes(fields), 10);
  for (const [index, { name, type, width, decimals }] of fields.entries()) {
    const at = DESCRIPTOR_BYTES * (index + 1);
    header.write(name, at);
    header.write(type, at + 11);
    header.set([width, decimals], at + 16);
  }
  header[header.length - 1] = END_OF_FIELDS;
  return header;
}

/** Gives a function that appends a record made of the spooled cells at `start`. */
export function recordWriter(
  fields: DbfField[],
  out: ByteWriter,
): (cells: Uint8Array, start: number) => void {
  const length = dbfRecordBytes(fields);
  const widths = Uint8Array.from(fields, ({ width }) => width);
  const isRightAligned = fields.map(({ type }) => type === 'N');
  const nulls = Buffer.concat([
    Buffer.of(SPACE),
    ...fields.map(({ type, width }) => Buffer.alloc(width, NULL_FILLERS[type] ?? SPACE)),
  ]);
  return (cells, start) => {
    let field = out.length + 1;
    out.reserve(length);
    const { bytes } = out;
    bytes.set(nulls, out.length);
    out.length += length;
    for (let index = 0, from = start; index < widths.length; field += widths[index++]) {
      const count = cells[from++];
      const to = isRightAligned[index] ? field + widths[index] - count : field;
      for (let i = 0; i < count; i++) bytes[to + i] = cells[from++];
    }
  };
}
