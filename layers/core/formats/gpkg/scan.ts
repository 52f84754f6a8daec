import { TextDecoder } from 'node:util';
import { InputError } from '../../errors.ts';
import { type Batch, type Field, type RowFault, rowsFrom, type Value } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import { valueToText } from '../../table/value-text.ts';
import { evenRanges } from '../splits.ts';
import { type Database, quoteIdentifier, type SqlValue } from '../sqlite/database.ts';
import { toFault } from '../vector-input/decode-geometry.ts';
import { toTimes } from '../vector-input/text-kinds.ts';
import { srsIdOfBlob, wkbOfBlob } from './geometry-blob.ts';
import type { SourceLayer } from './source-layer.ts';

const BATCH_ROWS = 4096;
const BATCH_BYTES = 4 * 2 ** 20;

/** Rows in the order of their keys, from `firstKey`, which is text because it may pass 2^53. */
export interface Scan {
  firstKey?: string;
  firstRow: number;
  rows: number;
}

/** Cuts a layer into even pieces, however its keys are spread. */
export function planScans(
  database: Database,
  { name, key, isKeyHidden }: SourceLayer,
  pieces: number,
  tally: Tally,
): Scan[] {
  const table = quoteIdentifier(name);
  const total = Number(database.prepare(`SELECT count(*) AS n FROM ${table}`).get()?.n);
  if (total === 0) return [];
  if (key === undefined) return [{ firstRow: 1, rows: total }];
  const id = quoteIdentifier(key);
  const step = database.prepare(
    `SELECT CAST(${id} AS TEXT) AS id FROM ${table} WHERE ${table}.${id} >= ? ORDER BY ${table}.${id} LIMIT 1 OFFSET ?`,
  );
  const scans: Scan[] = [];
  for (const { start, end } of evenRanges(total, pieces)) {
    const { firstKey = -(2n ** 63n), rows = 0 } = scans.at(-1) ?? {};
    scans.push({
      firstKey: String(step.get(BigInt(firstKey), BigInt(rows))?.id),
      firstRow: start + 1,
      rows: end - start,
    });
  }
  const lastKey = database.prepare(`SELECT CAST(max(${id}) AS TEXT) AS id FROM ${table}`).get()?.id;
  if (isKeyHidden && (scans[0].firstKey !== '1' || lastKey !== String(total)))
    tally.warn(
      'fidDropped',
      `The fids of ${JSON.stringify(name)} are not its row numbers, and were not read. Keep them with -i keepFid=true.`,
    );
  return scans;
}

/** Gives the layer's own attributes, then its geometries. */
export function* scanLayer(
  database: Database,
  { file, layer, scan }: { file: string; layer: SourceLayer; scan: Scan },
  tally: Tally,
): Iterable<Batch> {
  const { name, fields, geometryName, key } = layer;
  const table = quoteIdentifier(name);
  const selected = [
    ...fields.map(selectionOf),
    geometryName === undefined ? 'NULL' : quoteIdentifier(geometryName),
  ];
  const aliases = selected.map((_, index) => `c${index}`);
  const id = `${table}.${quoteIdentifier(key ?? '')}`;
  const range =
    scan.firstKey === undefined
      ? ''
      : `WHERE ${id} >= ${BigInt(scan.firstKey)} ORDER BY ${id} LIMIT ${scan.rows}`;
  const statement = database.prepare(
    `SELECT ${selected.map((sql, index) => `${sql} AS ${aliases[index]}`).join()} FROM ${table} ${range}`,
  );
  statement.setReadBigInts(true);
  const encoding = String(database.prepare('SELECT encoding FROM pragma_encoding').get()?.encoding);
  const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });

  let raw: SqlValue[][] = aliases.map(() => []);
  let size = 0;
  let done = 0;
  function flush(): Batch {
    const faults = new Map<number, RowFault>();
    const { length } = raw[0];
    const columns = fields.map((field, index) => toColumn(raw[index], field, { faults, tally, decoder }));
    columns.push(toGeometries(raw[fields.length], layer, { faults, tally, decoder }));
    const placeOf = rowsFrom(file, scan.firstRow + done);
    [raw, size, done] = [aliases.map(() => []), 0, done + length];
    return { length, columns, placeOf, faults };
  }
  for (const row of statement.iterate()) {
    for (let index = 0; index < aliases.length; index++) {
      const value = row[aliases[index]];
      raw[index].push(value);
      if (typeof value === 'string' || value instanceof Uint8Array) size += value.length;
    }
    if (raw[0].length === BATCH_ROWS || size >= BATCH_BYTES) yield flush();
  }
  if (raw[0].length > 0) yield flush();
  if (done !== scan.rows) throw new Error(`${done} rows were found where ${scan.rows} were counted`);
}

/** The drivers end text at its first NUL, so such a value is fetched as bytes. */
function selectionOf({ name, type }: Field): string {
  const column = quoteIdentifier(name);
  if (type !== 'text') return column;
  return `CASE WHEN typeof(${column}) = 'text' AND instr(${column}, char(0)) THEN CAST(${column} AS BLOB) ELSE ${column} END`;
}

/** SQLite lets any column hold any value. Nothing comes back for one that the column's type cannot hold. */
function convert(value: NonNullable<SqlValue>, type: Field['type'], decoder: TextDecoder): Value | undefined {
  switch (type) {
    case 'boolean':
      return value === 1n || value === 0n ? value === 1n : undefined;
    case 'int32':
      return typeof value === 'bigint' && BigInt.asIntN(32, value) === value ? Number(value) : undefined;
    case 'int64':
      return typeof value === 'bigint' ? value : undefined;
    case 'float64':
      if (typeof value === 'bigint' && BigInt(Number(value)) === value) return Number(value);
      return typeof value === 'number' ? value : undefined;
    case 'binary':
      return value instanceof Uint8Array ? value : Buffer.from(String(value));
    default:
      return value instanceof Uint8Array ? decodeIfValid(value, decoder) : String(value);
  }
}

function decodeIfValid(bytes: Uint8Array, decoder: TextDecoder): string | undefined {
  try {
    return decoder.decode(bytes);
  } catch {
    return undefined;
  }
}

interface Conversion {
  faults: Map<number, RowFault>;
  tally: Tally;
  /** For the database's encoding, which may be UTF-16. */
  decoder: TextDecoder;
}

function toColumn(raw: SqlValue[], field: Field, { faults, tally, decoder }: Conversion): Value[] {
  const { name, type } = field;
  let damaged = 0;
  const values = raw.map((value, row) => {
    const converted = value === null ? null : convert(value, type, decoder);
    if (typeof converted === 'string' && converted.includes('\ufffd')) damaged++;
    if (converted !== undefined) return converted;
    const source = valueToText(value ?? '', { name, type: 'text' });
    const error = new InputError(
      `${JSON.stringify(source.slice(0, 40))} is not of the column's type, ${type}. Correct it, or make it null.`,
    );
    faults.set(row, toFault(error, source, name));
    return null;
  });
  tally.warn(
    'invalidText',
    `Values of ${JSON.stringify(name)} hold U+FFFD, which stands for bytes that were not UTF-8.`,
    damaged,
  );
  return type === 'date' || type === 'timestamp' ? toTimes(values, field, tally) : values;
}

function toGeometries(
  raw: SqlValue[],
  { geometryName, srsId }: SourceLayer,
  { faults, tally }: Conversion,
): Value[] {
  let strays = 0;
  const geometries = raw.map((value, row) => {
    if (value === null) return null;
    const blob = value instanceof Uint8Array ? value : new Uint8Array(0);
    try {
      const wkb = wkbOfBlob(blob);
      if (srsIdOfBlob(blob) !== srsId) strays++;
      return wkb;
    } catch (error) {
      faults.set(row, toFault(error, valueToText(value, { name: '', type: 'binary' }), geometryName));
      return null;
    }
  });
  tally.warn(
    'sridIgnored',
    `Geometries whose own srs_id is not their layer's, ${srsId}, are taken to be in the layer's CRS.`,
    strays,
  );
  return geometries;
}
