// Has SQLite make everything in a GeoPackage but the rows of the feature table and of its index.
import { readFileSync } from 'node:fs';
import { messageOf, StoreError } from '../../errors.ts';
import { WGS84 } from '../../geometry/crs/crs.ts';
import { GEOMETRY_NAMES } from '../../geometry/wkb-types.ts';
import { join } from '../../store/location.ts';
import { type Database, openDatabase, quoteIdentifier, type SqlValue } from '../sqlite/database.ts';
import { PAGE_BYTES } from '../sqlite/leaf-pages.ts';
import type { GeometrySurvey, LayerGeometry } from '../vector/survey.ts';
import { FID_COLUMN, GEOMETRY_COLUMN, type GpkgColumn } from './columns.ts';
import { CORE_TABLES, countTriggers, DATA_COLUMN_TABLES, rtreeWithTriggers } from './schema.ts';
import { type SrsRow, srsRowOf, UNDEFINED } from './srs.ts';

const SPECIFICATION = 'http://www.geopackage.org/spec120/';
const [PROHIBITED, MANDATORY, OPTIONAL] = [0, 1, 2];

interface LayerDescription {
  table: string;
  columns: GpkgColumn[];
  srs: SrsRow;
  geometry: LayerGeometry;
  survey: GeometrySurvey;
  lastFid: number;
  hasIndex: boolean;
}

interface Skeleton {
  bytes: Uint8Array;
  /** By table name. */
  rootPages: Map<string, number>;
}

export function makeSkeleton(folder: string, layer: LayerDescription): Skeleton {
  const path = join(folder, 'skeleton.gpkg');
  const database = openDatabase(path, { readOnly: false });
  try {
    database.exec(
      `PRAGMA page_size = ${PAGE_BYTES}; PRAGMA auto_vacuum = NONE; PRAGMA synchronous = OFF; BEGIN`,
    );
    describe(database, layer);
    database.exec('COMMIT');
    const tables = database.prepare("SELECT name, rootpage FROM sqlite_master WHERE type = 'table'").all();
    const rootPages = new Map(tables.map(({ name, rootpage }) => [String(name), Number(rootpage)]));
    return { bytes: readFileSync(path), rootPages };
  } catch (error) {
    throw new StoreError(`The GeoPackage's tables could not be made in ${folder}: ${messageOf(error)}.`, {
      cause: error,
    });
  } finally {
    database.close();
  }
}

function describe(database: Database, layer: LayerDescription): void {
  const { table, columns, srs, geometry, survey } = layer;
  const insert = (into: string, ...values: SqlValue[]): unknown =>
    database.prepare(`INSERT OR IGNORE INTO ${into} VALUES (${values.map(() => '?').join()})`).run(...values);
  const typeName = GEOMETRY_NAMES[geometry.type].toUpperCase();
  const definitions = [
    `"${FID_COLUMN}" INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL`,
    `"${GEOMETRY_COLUMN}" ${typeName}`,
    ...columns.map(({ name, sqlType }) => `${quoteIdentifier(name)} ${sqlType}`),
  ];
  database.exec(`${CORE_TABLES} CREATE TABLE ${quoteIdentifier(table)} (${definitions.join(', ')});`);
  database.exec(countTriggers(table));

  const required: SrsRow[] = [
    ['Undefined geographic SRS', 0, 'NONE', 0, UNDEFINED],
    srsRowOf({ kind: 'unknown' }),
    srsRowOf(WGS84),
  ];
  for (const row of [...required, srs]) insert('gpkg_spatial_ref_sys', ...row, null);
  const extent = survey.extent ?? [null, null, null, null];
  insert('gpkg_contents', table, 'features', table, '', new Date().toISOString(), ...extent, srs[1]);
  const [z, m] = [1, 2].map((bit) => {
    if (!(bit === 1 ? geometry.hasZ : geometry.hasM)) return PROHIBITED;
    // pyogrio cannot open a layer of any type whose Z or M is mandatory.
    return geometry.type !== 0 && survey.codes.every((code) => Math.floor(code / 1000) & bit)
      ? MANDATORY
      : OPTIONAL;
  });
  insert('gpkg_geometry_columns', table, GEOMETRY_COLUMN, typeName, srs[1], z, m);
  insert('gpkg_ogr_contents', table, survey.rows);
  insert('sqlite_sequence', table, BigInt(layer.lastFid));

  if (layer.hasIndex) {
    database.exec(rtreeWithTriggers(table));
    insert(
      'gpkg_extensions',
      table,
      GEOMETRY_COLUMN,
      'gpkg_rtree_index',
      `${SPECIFICATION}#extension_rtree`,
      'write-only',
    );
  }
  const jsonColumns = columns.filter(({ isJson }) => isJson);
  if (jsonColumns.length === 0) return;
  database.exec(DATA_COLUMN_TABLES);
  for (const own of ['gpkg_data_columns', 'gpkg_data_column_constraints'])
    insert('gpkg_extensions', own, null, 'gpkg_schema', `${SPECIFICATION}#extension_schema`, 'read-write');
  for (const { name } of jsonColumns)
    insert('gpkg_data_columns', table, name, null, null, null, 'application/json', null);
}
