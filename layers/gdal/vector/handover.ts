// Rows reach OGR as a GeoPackage for ogr2ogr's own code to read. The binding's feature calls cannot set binary
// values, true nulls or subtypes, and cross into C++ once for every cell.
import { type Database, openDatabase } from '../../core/formats/sqlite/database.ts';
import type { LayerGeometry } from '../../core/formats/vector/survey.ts';
import type { Crs } from '../../core/geometry/crs/crs.ts';
import { GEOMETRY_NAMES, MULTI_POINT } from '../../core/geometry/wkb-types.ts';
import { asArguments } from '../creation-options.ts';
import { quoteForOgr } from '../layer-copy.ts';
import { definitionOf } from '../proj.ts';
import type { OgrColumn } from './columns.ts';
import type { Profile } from './profile.ts';
import { UNGUARDED } from './rows-file.ts';

/** As little of the standard as GDAL will open. The CRS is given to it apart. */
const SKELETON = `
  PRAGMA application_id = 0x47504B47; PRAGMA user_version = 10200;
  CREATE TABLE gpkg_spatial_ref_sys (
    srs_name, srs_id INTEGER PRIMARY KEY, organization, organization_coordsys_id, definition, description);
  INSERT INTO gpkg_spatial_ref_sys VALUES ('Undefined', -1, 'NONE', -1, 'undefined', '');
  CREATE TABLE gpkg_contents (
    table_name, data_type, identifier, description, last_change, min_x, min_y, max_x, max_y, srs_id);
  CREATE TABLE gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id, z, m);
  CREATE TABLE gpkg_data_columns (table_name, column_name, name, title, description, mime_type, constraint_name);`;

export interface OgrLayer {
  name: string;
  /** Its table in the handover. */
  table: string;
  /** The families of rows that it takes. */
  families: number[];
  geometry: LayerGeometry;
  rows: number;
  options: string[];
}

export class Handover {
  readonly #database: Database;
  readonly #columns: OgrColumn[];
  readonly #layers: OgrLayer[];

  constructor(path: string, columns: OgrColumn[], layers: OgrLayer[]) {
    this.#columns = columns;
    this.#layers = layers;
    this.#database = openDatabase(path, { readOnly: false });
    const declared = columns.map(({ sqlType }, index) => `, f${index} ${sqlType}`).join('');
    const statements = layers.flatMap(({ table, geometry: { type, hasZ, hasM } }) => {
      const typeName = GEOMETRY_NAMES[type].toUpperCase();
      return [
        `CREATE TABLE ${table} (fid INTEGER PRIMARY KEY, geom ${typeName}${declared})`,
        `INSERT INTO gpkg_contents (table_name, data_type, srs_id) VALUES ('${table}', 'features', -1)`,
        `INSERT INTO gpkg_geometry_columns VALUES ('${table}', 'geom', '${typeName}', -1, ${+hasZ}, ${+hasM})`,
        ...columns.flatMap(({ isJson }, index) =>
          isJson
            ? `INSERT INTO gpkg_data_columns (table_name, column_name, mime_type) VALUES ('${table}', 'f${index}', 'application/json')`
            : [],
        ),
      ];
    });
    this.#database.exec(`${UNGUARDED}; ${SKELETON} ${statements.join(';')}`);
  }

  /** Adds the rows of a RowsFile. */
  append(path: string): void {
    // Only `quote` gives every digit of a double that must go as text.
    const values = this.#columns.map(({ sqlType, cast }, index) =>
      cast && sqlType === 'TEXT'
        ? `, iif(typeof(f${index}) = 'real', quote(f${index}), f${index})`
        : `, f${index}`,
    );
    this.#database.prepare('ATTACH ? AS part').run(path);
    for (const { table, families } of this.#layers)
      this.#database.exec(
        `INSERT INTO ${table} SELECT NULL, geom${values.join('')} FROM part.rows WHERE family IN (${families}) ORDER BY rowid`,
      );
    this.#database.exec('DETACH part');
  }

  close(): void {
    this.#database.close();
  }
}

/** What has ogr2ogr write one layer of a handover. */
export function layerArguments(profile: Profile, columns: OgrColumn[], layer: OgrLayer, crs: Crs): string[] {
  const selected = columns.map(
    ({ name, cast }, index) => `${cast ? `CAST(f${index} AS ${cast})` : `f${index}`} AS ${quoteForOgr(name)}`,
  );
  const { type, hasZ, hasM } = layer.geometry;
  const dimensions = `XY${hasZ ? 'Z' : ''}${hasM ? 'M' : ''}`;
  return [
    ...['-f', profile.driver, '-nln', layer.name, '-a_srs', definitionOf(crs), '-unsetFid', '-nomd'],
    ...['-dialect', 'OGRSQL', '-sql', `SELECT ${selected.join() || '*'} FROM ${layer.table}`],
    ...(profile.padsDimensions ? ['-dim', dimensions] : []),
    ...(profile.layers === 'byFamily' && type === MULTI_POINT
      ? ['-nlt', `MULTIPOINT${dimensions.slice(2)}`]
      : []),
    ...asArguments('-lco', [...(profile.layerOptions ?? []), ...layer.options]),
  ];
}
