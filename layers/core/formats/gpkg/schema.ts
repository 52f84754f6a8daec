// The SQL of a GeoPackage 1.2 with one feature table. The standard fixes these names, types and triggers.
import { quoteIdentifier } from '../sqlite/database.ts';
import { FID_COLUMN as FID, GEOMETRY_COLUMN as GEOM } from './columns.ts';

const APPLICATION_ID = 0x47504b47;
const VERSION = 10200;

export const CORE_TABLES = `
PRAGMA application_id = ${APPLICATION_ID};
PRAGMA user_version = ${VERSION};
CREATE TABLE gpkg_spatial_ref_sys (
  srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
  organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
  table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
  description TEXT DEFAULT '', last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
  min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER,
  FOREIGN KEY (srs_id) REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (
  table_name TEXT NOT NULL, column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
  srs_id INTEGER NOT NULL, z TINYINT NOT NULL, m TINYINT NOT NULL,
  PRIMARY KEY (table_name, column_name), UNIQUE (table_name),
  FOREIGN KEY (table_name) REFERENCES gpkg_contents(table_name),
  FOREIGN KEY (srs_id) REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_extensions (
  table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL, definition TEXT NOT NULL,
  scope TEXT NOT NULL, UNIQUE (table_name, column_name, extension_name));
CREATE TABLE gpkg_ogr_contents (table_name TEXT NOT NULL PRIMARY KEY, feature_count INTEGER DEFAULT NULL);`;

/** The schema extension, by which a text column is marked as JSON. */
export const DATA_COLUMN_TABLES = `
CREATE TABLE gpkg_data_columns (
  table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT UNIQUE, title TEXT, description TEXT,
  mime_type TEXT, constraint_name TEXT, PRIMARY KEY (table_name, column_name));
CREATE TABLE gpkg_data_column_constraints (
  constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT, min NUMERIC,
  min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN, description TEXT,
  UNIQUE (constraint_name, constraint_type, value));`;

export function rtreeNameOf(table: string): string {
  return `rtree_${table}_${GEOM}`;
}

/** GDAL keeps the count of features by triggers of these names, so that it need not scan for it. */
export function countTriggers(table: string): string {
  const literal = `'${table.replaceAll("'", "''")}'`;
  const trigger = (event: string, step: string): string =>
    `CREATE TRIGGER ${quoteIdentifier(`trigger_${event}_feature_count_${table}`)}
     AFTER ${event.toUpperCase()} ON ${quoteIdentifier(table)} BEGIN
     UPDATE gpkg_ogr_contents SET feature_count = feature_count ${step} WHERE lower(table_name) = lower(${literal}); END;`;
  return trigger('insert', '+ 1') + trigger('delete', '- 1');
}

/** The index, and the triggers that keep it true when the table is edited. */
export function rtreeWithTriggers(table: string): string {
  const rtree = quoteIdentifier(rtreeNameOf(table));
  // The standard's tests compare the SQL, which spells this one way for an insert and another for an update.
  const present = `(NEW.${GEOM} NOTNULL AND NOT ST_IsEmpty(NEW.${GEOM}))`;
  const absent = `(NEW.${GEOM} ISNULL OR ST_IsEmpty(NEW.${GEOM}))`;
  const edges = ['MinX', 'MaxX', 'MinY', 'MaxY'].map((edge) => `ST_${edge}(NEW.${GEOM})`);
  const put = `INSERT OR REPLACE INTO ${rtree} VALUES (NEW.${FID}, ${edges.join(', ')});`;
  const remove = `DELETE FROM ${rtree} WHERE id = OLD.${FID};`;
  const [sameId, otherId] = [`OLD.${FID} = NEW.${FID}`, `OLD.${FID} != NEW.${FID}`];
  const triggers = [
    ['insert', 'INSERT', present.replace('NOTNULL', 'NOT NULL'), put],
    ['update1', `UPDATE OF ${GEOM}`, `${sameId} AND ${present}`, put],
    ['update2', `UPDATE OF ${GEOM}`, `${sameId} AND ${absent}`, remove],
    ['update3', 'UPDATE', `${otherId} AND ${present}`, `${remove} ${put}`],
    [
      'update4',
      'UPDATE',
      `${otherId} AND ${absent}`,
      `DELETE FROM ${rtree} WHERE id IN (OLD.${FID}, NEW.${FID});`,
    ],
    ['delete', 'DELETE', `OLD.${GEOM} NOT NULL`, remove],
  ].map(
    ([suffix, event, condition, body]) =>
      `CREATE TRIGGER ${quoteIdentifier(`${rtreeNameOf(table)}_${suffix}`)} AFTER ${event} ON ${quoteIdentifier(table)}
       WHEN ${condition} BEGIN ${body} END;`,
  );
  return `CREATE VIRTUAL TABLE ${rtree} USING rtree(id, minx, maxx, miny, maxy);${triggers.join('')}`;
}
