// What a GeoPackage says of one of its layers.
import { InputError, JobError } from '../../errors.ts';
import { crsToColumns } from '../../geometry/crs/crs.ts';
import { GEOMETRY_COLLECTION, geometryTypeNamed, isoTypeCode } from '../../geometry/wkb-types.ts';
import type { ColumnType, Field } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import { type Database, quoteIdentifier, type SqlValue } from '../sqlite/database.ts';
import { type LayerShape, layersNamed } from '../vector-input/layer-table.ts';
import { type DeclaredText, kindsIn, PLAIN_TEXT, surveyedField } from '../vector-input/text-kinds.ts';
import { FID_COLUMN } from './columns.ts';
import { crsOfRow } from './srs.ts';

/** After the standard's own types come SQLite's rules for any other. */
const TYPES: [RegExp, ColumnType][] = [
  [/^BOOL/, 'boolean'],
  [/^(?:TINY|SMALL|MEDIUM)INT/, 'int32'],
  [/^DATE$/, 'date'],
  [/^(?:DATETIME|TIMESTAMP)/, 'timestamp'],
  [/INT(?!$)|^INT$|BIGINT/, 'int64'],
  [/CHAR|CLOB|TEXT/, 'text'],
  [/BLOB/, 'binary'],
  [/REAL|FLOA|DOUB/, 'float64'],
];

export interface SourceLayer extends LayerShape {
  name: string;
  geometryName?: string;
  srsId?: number;
  types?: number[];
  /** The column to split the rows by. A view has none. */
  key?: string;
  /** Whether the key is missing from `fields`. */
  isKeyHidden: boolean;
}

interface LayerChoice {
  layerName?: string;
  keepFid?: boolean;
}

export function describeLayer(
  database: Database,
  file: string,
  choice: LayerChoice,
  tally: Tally,
): SourceLayer {
  const kindOf = (table: string): unknown =>
    database
      .prepare("SELECT type FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type IN ('table', 'view')")
      .get(table)?.type;
  const rowsAbout = (table: string, layer: string): Record<string, SqlValue>[] =>
    kindOf(table)
      ? database.prepare(`SELECT * FROM ${table} WHERE table_name = ? COLLATE NOCASE`).all(layer)
      : [];
  if (!kindOf('gpkg_contents'))
    throw new InputError(
      'this database has no "gpkg_contents" table, so it is not a GeoPackage. Check the path.',
      { file },
    );
  const name = chooseLayer(database, file, choice.layerName);
  if (!kindOf(name))
    throw new InputError(
      `it lists the layer ${JSON.stringify(name)}, but has no such table. Get a fresh copy.`,
      { file },
    );

  const [geometry] = rowsAbout('gpkg_geometry_columns', name);
  const columns = database
    .prepare('SELECT name, upper(type) AS type, pk FROM pragma_table_xinfo(?) WHERE hidden != 1')
    .all(name);
  const geometryColumn = columns.find(
    (column) => String(column.name).toLowerCase() === String(geometry?.column_name ?? '\0').toLowerCase(),
  );
  if (geometry && !geometryColumn)
    throw new InputError(`the layer ${JSON.stringify(name)} lacks its geometry column. Get a fresh copy.`, {
      file,
    });
  const keys = columns.filter(({ pk }) => pk);
  const key = keys.length === 1 && keys[0].type === 'INTEGER' ? String(keys[0].name) : undefined;
  const isKeyHidden = key !== undefined && !(choice.keepFid ?? key.toLowerCase() !== FID_COLUMN);
  const jsonNames = rowsAbout('gpkg_data_columns', name)
    .filter((row) => row.mime_type === 'application/json')
    .map((row) => row.column_name);

  const fields = columns
    .filter((column) => column !== geometryColumn && !(isKeyHidden && column.name === key))
    .map((column): Field => {
      const own = String(column.name);
      const source = `${quoteIdentifier(own)} AS value FROM ${quoteIdentifier(name)}`;
      const type =
        TYPES.find(([pattern]) => pattern.test(String(column.type)))?.[1] ?? typeOfValues(database, source);
      const declared = type === 'text' && jsonNames.includes(own) ? 'json' : type;
      const isOnlyText = declared === 'json' || declared === 'date' || declared === 'timestamp';
      return isOnlyText ? surveyText(database, source, { name: own, declared }, tally) : { name: own, type };
    });
  const srs =
    geometry && database.prepare('SELECT * FROM gpkg_spatial_ref_sys WHERE srs_id = ?').get(geometry.srs_id);
  if (srs?.epoch) {
    tally.warn(
      'droppedEpoch',
      `The coordinate epoch of ${JSON.stringify(name)}, ${srs.epoch}, is not carried into the output.`,
    );
  }
  const type = geometryTypeNamed(String(geometry?.geometry_type_name));
  const isExact =
    type !== undefined &&
    type < GEOMETRY_COLLECTION &&
    [geometry.z, geometry.m].every((flag) => flag === 0 || flag === 1);
  return {
    name,
    fields,
    crs: crsToColumns(crsOfRow(srs)),
    geometryName: geometryColumn && String(geometryColumn.name),
    srsId: geometry && Number(geometry.srs_id),
    types: isExact ? [isoTypeCode(type, geometry.z === 1, geometry.m === 1)] : undefined,
    key,
    isKeyHidden,
  };
}

function chooseLayer(database: Database, file: string, layerName: string | undefined): string {
  const layers = database
    .prepare(
      "SELECT table_name, data_type FROM gpkg_contents WHERE data_type IN ('features', 'attributes', 'aspatial') ORDER BY 1",
    )
    .all()
    .map((row) => ({ name: String(row.table_name), isSpatial: row.data_type === 'features' }));
  if (layers.length === 0)
    throw new InputError('this GeoPackage has no layer of features or attributes. Check the path.', { file });
  if (layerName !== undefined) return layersNamed(layers, layerName, file)[0].name;
  const spatial = layers.filter(({ isSpatial }) => isSpatial);
  const candidates = spatial.length > 0 ? spatial : layers;
  if (candidates.length === 1) return candidates[0].name;
  const names = layers.map(({ name }) => JSON.stringify(name)).join(', ');
  throw new JobError(`${file} has several layers: ${names}. Choose one with -i layerName=.`);
}

/** For a column that declares no type of the standard's, such as an expression in a view. */
function typeOfValues(database: Database, source: string): ColumnType {
  const rows = database.prepare(`SELECT DISTINCT typeof(value) AS kind FROM (SELECT ${source})`).all();
  const has = (wanted: string): boolean => rows.some(({ kind }) => kind === wanted);
  if (has('blob')) return 'binary';
  if (has('text')) return 'text';
  return has('real') ? 'float64' : has('integer') ? 'int64' : 'text';
}

function surveyText(database: Database, source: string, column: DeclaredText, tally: Tally): Field {
  let kinds = 0;
  for (const { value } of database
    .prepare(`SELECT CAST(value AS TEXT) AS value FROM (SELECT ${source}) WHERE value NOT NULL`)
    .iterate()) {
    kinds |= kindsIn([value], column);
    if (kinds & PLAIN_TEXT) break;
  }
  return surveyedField(column, kinds, tally);
}
