// How each type of column is declared and stored in a GeoPackage.

import { JobError } from '../../errors.ts';
import type { Column, Field, Value } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import { countNonFinite, valueToJson, valueToText } from '../../table/value-text.ts';
import type { RecordBuilder } from '../sqlite/record.ts';
import { Cells } from '../vector/cells.ts';
import type { ChangeCounts } from '../vector/change-counts.ts';
import { badValue } from '../vector/feature-batch.ts';
import { fittedNames } from '../vector/fitted-names.ts';
import { reportNarrowed } from '../vector/layer.ts';
import { valueAt } from '../vector/value-at.ts';

export const FID_COLUMN = 'fid';
export const GEOMETRY_COLUMN = 'geom';

/** SQLite's default limit, less our own two. */
const MAX_FIELDS = 1998;
const DOUBLE_DIGITS = 15;
const INT64_DIGITS = 18;
const MAX_INT64 = 2n ** 63n - 1n;
const WHOLE_SECONDS_LENGTH = '0000-00-00T00:00:00'.length;

const SQL_TYPES = {
  boolean: 'BOOLEAN',
  int32: 'MEDIUMINT',
  int64: 'INTEGER',
  float32: 'FLOAT',
  float64: 'REAL',
  text: 'TEXT',
  binary: 'BLOB',
  date: 'DATE',
  timestamp: 'DATETIME',
  json: 'TEXT',
  nested: 'TEXT',
} as const;

export interface GpkgColumn {
  name: string;
  sqlType: string;
  isJson: boolean;
}

/** Give the tally once for the job. */
export function planColumns(fields: Field[], tally?: Tally): GpkgColumn[] {
  if (fields.length > MAX_FIELDS) {
    throw new JobError(
      `A GeoPackage holds at most ${MAX_FIELDS} attributes, but the table has ${fields.length}. Choose some with --select.`,
    );
  }
  const fit = (name: string, suffix: string): string => (name.replaceAll('\0', '_') || 'field') + suffix;
  const names = fittedNames(
    fields,
    { format: 'GeoPackage', reserved: [FID_COLUMN, GEOMETRY_COLUMN], fit },
    tally,
  );
  return fields.map((field, index) => {
    const sqlType = sqlTypeOf(field);
    if (tally && field.type === 'decimal')
      reportNarrowed(tally, field, `${sqlType}, which keeps every digit`);
    if (tally && field.type === 'nested') reportNarrowed(tally, field, 'JSON text');
    return { name: names[index], sqlType, isJson: field.type === 'json' || field.type === 'nested' };
  });
}

function sqlTypeOf({ type, precision = Infinity, scale }: Field): string {
  if (type !== 'decimal') return SQL_TYPES[type];
  if (scale === 0 && precision <= INT64_DIGITS) return 'INTEGER';
  return precision <= DOUBLE_DIGITS ? 'REAL' : 'TEXT';
}

export interface RowTarget {
  record: RecordBuilder;
  changes: ChangeCounts;
  /** Receives the integer fields that have a value above SQLite's range. Their rows must be encoded again. */
  unsigned: Set<Field>;
}

/** Adds one column of a batch to the records. */
export class CellEncoder {
  readonly #cells: Cells;
  readonly #record: RecordBuilder;
  readonly #addPresent: (value: NonNullable<Value>) => unknown;

  constructor(column: Column, field: Field, target: RowTarget) {
    this.#cells = new Cells(column, field);
    this.#record = target.record;
    this.#addPresent = valueEncoder(field, target);
  }

  /** Throws an InputError for a value that cannot be stored. */
  add(row: number): void {
    if (addFromBytes(this.#record, this.#cells, row)) return;
    const value = valueAt(this.#cells.column, row);
    if (value === null || value === undefined) this.#record.null();
    else this.#addPresent(value);
  }
}

/** Nothing if it added nothing. */
function addFromBytes(record: RecordBuilder, cells: Cells, row: number): RecordBuilder | undefined {
  const { view } = cells;
  switch (cells.layout) {
    case 'text': {
      if (cells.starts[row] < 0) return record.null();
      const start = record.out.length;
      record.out.copy(view, cells.starts[row], cells.ends[row]);
      return record.endText(start);
    }
    case 'int32':
      return record.int32(view.getInt32(4 * row, true));
    case 'int64':
      return record.halves(view.getInt32(8 * row + 4, true), view.getInt32(8 * row, true));
    case 'float64': {
      const value = view.getFloat64(8 * row, true);
      return Number.isNaN(value) ? undefined : record.double(value);
    }
    case 'booleans': {
      const flag = cells.flag(row);
      return flag === null ? record.null() : record.int32(Number(flag));
    }
    default:
      return undefined;
  }
}

function valueEncoder(
  field: Field,
  { record, changes, unsigned }: RowTarget,
): (value: NonNullable<Value>) => unknown {
  const column = JSON.stringify(field.name);
  const notANumber = { reason: 'nonFiniteValue', note: `NaN in ${column} is written as null.` };
  const notJson = {
    reason: 'nonFiniteValue',
    note: `NaN and infinities inside ${column} are written as null.`,
  };
  switch (field.type) {
    case 'boolean':
    case 'int32':
      return (value) => record.int32(Number(value));
    case 'int64':
      return (value) => {
        if ((value as bigint) > MAX_INT64) unsigned.add(field);
        return record.int64(value as bigint);
      };
    case 'float32':
    case 'float64':
      return (value) => {
        if (!Number.isNaN(value)) return record.double(value as number);
        changes.add(notANumber);
        return record.null();
      };
    case 'decimal': {
      const sqlType = sqlTypeOf(field);
      if (sqlType === 'INTEGER') return (value) => record.int64(BigInt(value as string));
      return (value) => (sqlType === 'REAL' ? record.double(Number(value)) : record.text(value as string));
    }
    case 'binary':
      return (value) => record.blob(value as Uint8Array);
    case 'date':
    case 'timestamp':
      return (value) => record.text(timeText(value, field));
    case 'nested':
      return (value) => {
        if (countNonFinite(value) > 0) changes.add(notJson);
        return record.text(valueToJson(value, field));
      };
    default:
      return (value) => record.text(String(value));
  }
}

/** The standard asks for milliseconds; finer digits are kept too. */
function timeText(value: NonNullable<Value>, field: Field): string {
  const text = valueToText(value, field);
  if (text[0] === '+' || text[0] === '-')
    throw badValue(
      field.name,
      `${text} is outside the years 0 to 9999 that a GeoPackage holds. Make it null.`,
    );
  if (field.type === 'date' || text[WHOLE_SECONDS_LENGTH] === '.') return text;
  return `${text.slice(0, WHOLE_SECONDS_LENGTH)}.000${text.slice(WHOLE_SECONDS_LENGTH)}`;
}
