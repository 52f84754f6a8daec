// A table's geometry is the column X that has an X_srid companion: WKB if binary, WKT if text.
import { JobError } from '../errors.ts';
import { suggest } from '../suggest.ts';
import {
  type Column,
  constantColumn,
  describeSchema,
  type Field,
  type Schema,
  type TableDescription,
  type Value,
} from './table.ts';

/** For a source that gives its geometry no name. */
const DEFAULT_GEOMETRY_NAME = 'geom_0';
export const SRID_SUFFIX = '_srid';
export const PROJ_SUFFIX = '_srid_proj';

const GEOMETRY_LIKE_NAME =
  /^(?:the_|wkb_|st_)?(?:geom|geometry|geog|geography|shape|e?wk[bt]|geojson)(?:_?(?:\d+|e?wk[bt]))?$/i;

/** The values of the two companions. */
export interface StatedCrs {
  /** An EPSG code, or "0". */
  srid: string;
  /** PROJ4, WKT or PROJJSON text, which counts when `srid` is "0". Otherwise it may be empty. */
  proj: string;
}

export const UNKNOWN_CRS: StatedCrs = { srid: '0', proj: '' };
export const WGS84: StatedCrs = { srid: '4326', proj: '' };

/** `hints.geometry`: what headers or a reader's own survey say of all rows. What is absent is not known. */
export type GeometryHints = {
  /** The column that these are about. It is the one to write, if the table has several. */
  column: string;
  /** The companions hold this in every row. */
  crs?: StatedCrs;
  /** Every ISO WKB type code (1003 for Polygon Z) that rows have. It comes from a header, so check each row. */
  types?: number[];
  layerName?: string;
};

interface GeometryOverrides {
  geomCol?: string;
  sridCol?: string;
  projCol?: string;
}

/** Indexes into a schema. */
export interface GeometryColumns {
  geometry: number;
  encoding: 'wkb' | 'wkt';
  srid: number;
  proj: number | undefined;
  /** Every other column, except the companions of this geometry and of any other WKB. */
  attributes: number[];
  /** Those of the table's hints that hold for these columns. */
  hints: Omit<GeometryHints, 'column'>;
}

export function companionFields(name: string): Field[] {
  return [
    { name: name + SRID_SUFFIX, type: 'text' },
    { name: name + PROJ_SUFFIX, type: 'text' },
  ];
}

/** What a reader adds to its attributes: WKB and the two companions. */
export function geometryFields(name: string = DEFAULT_GEOMETRY_NAME): Field[] {
  return [{ name, type: 'binary' }, ...companionFields(name)];
}

/** The two companions of a batch whose rows share a CRS. */
export function crsColumns({ srid, proj }: StatedCrs, length: number): Column[] {
  return [constantColumn(srid, length), constantColumn(proj, length)];
}

/** A row's companions, as users write them: the srid may be a number, "EPSG:4326", empty or null. */
export function statedCrs(srid: Value | undefined, proj: Value | undefined): StatedCrs {
  const code = String(srid ?? '')
    .trim()
    .replace(/^EPSG:/i, '');
  return { srid: code || '0', proj: String(proj ?? '').trim() };
}

export function isUnknownCrs({ srid, proj }: StatedCrs): boolean {
  return srid === '0' && proj === '';
}

/** `geom_0`, or `geom_1` and so on if an attribute has that name or a companion's. */
export function freeGeometryName(attributes: Schema): string {
  for (let number = 0; ; number++) {
    const name = `geom_${number}`;
    if (geometryFields(name).every((field) => findColumn(attributes, field.name) < 0)) return name;
  }
}

export function geometryHintsOf({ hints }: Pick<TableDescription, 'hints'>): GeometryHints | undefined {
  return hints?.geometry as GeometryHints | undefined;
}

/** An exact name wins; otherwise case is ignored, as Spark does, when that is unambiguous. */
export function findColumn(schema: Schema, name: string): number {
  const exact = schema.findIndex((field) => field.name === name);
  if (exact >= 0) return exact;
  const alike = schema.filter((field) => field.name.toLowerCase() === name.toLowerCase());
  return alike.length === 1 ? schema.indexOf(alike[0]) : -1;
}

export function canHoldGeometry({ type }: Field): boolean {
  return type === 'binary' || type === 'text';
}

export function isGeometryLikeName(name: string): boolean {
  return GEOMETRY_LIKE_NAME.test(name.trim());
}

/** The columns that have an srid companion. */
export function geometryIndexes(schema: Schema): number[] {
  const names = new Set(schema.map(({ name }) => name.toLowerCase()));
  return schema.flatMap((field, index) =>
    canHoldGeometry(field) && names.has(field.name.toLowerCase() + SRID_SUFFIX) ? [index] : [],
  );
}

/** For a table without companions: the one column named like a geometry, or else the one binary column. */
export function likelyGeometry(schema: Schema): Field | undefined {
  const named = schema.filter(
    (field) =>
      isGeometryLikeName(field.name) &&
      (canHoldGeometry(field) || field.type === 'json' || field.type === 'nested'),
  );
  const choices = [
    named,
    named.filter(({ type }) => type === 'binary'),
    schema.filter(({ type }) => type === 'binary'),
  ];
  return choices.find((fields) => fields.length === 1)?.[0];
}

/** Throws a JobError that shows the shape found, the shape wanted and how to get there. */
export function findGeometry(
  table: Pick<TableDescription, 'schema' | 'hints'>,
  { geomCol, sridCol, projCol }: GeometryOverrides = {},
): GeometryColumns {
  const { schema } = table;
  const { column: hinted, ...promised } = geometryHintsOf(table) ?? {};
  const geometry = geomCol
    ? requireColumn(schema, geomCol, 'geomCol')
    : chooseGeometry(schema, hinted, sridCol);
  const field = schema[geometry];
  if (!canHoldGeometry(field)) throw wrongType(field);
  const companion = (suffix: string, of = geometry): number => findColumn(schema, schema[of].name + suffix);
  const srid = sridCol ? requireColumn(schema, sridCol, 'sridCol') : companion(SRID_SUFFIX);
  if (srid < 0) throw wrongShape(schema, field);
  const proj = projCol ? requireColumn(schema, projCol, 'projCol') : companion(PROJ_SUFFIX);
  const companions = [
    geometry,
    ...geometryIndexes(schema).filter((index) => schema[index].type === 'binary'),
  ].flatMap((of) => [companion(SRID_SUFFIX, of), companion(PROJ_SUFFIX, of)]);
  const consumed = new Set([geometry, srid, proj, ...companions]);
  const hints: GeometryColumns['hints'] = field.name === hinted ? promised : {};
  return {
    geometry,
    encoding: field.type === 'binary' ? 'wkb' : 'wkt',
    srid,
    proj: proj < 0 ? undefined : proj,
    attributes: [...schema.keys()].filter((index) => !consumed.has(index)),
    hints: sridCol || projCol ? { ...hints, crs: undefined } : hints,
  };
}

export function requireColumn(schema: Schema, name: string, option: string): number {
  const index = findColumn(schema, name);
  if (index >= 0) return index;
  const names = schema.map((field) => field.name);
  throw new JobError(`${option}: the table has no column ${JSON.stringify(name)}. ${suggest(name, names)}`);
}

function chooseGeometry(schema: Schema, hinted: string | undefined, sridCol: string | undefined): number {
  const indexes = geometryIndexes(schema);
  const chosen = indexes.length === 1 ? indexes[0] : indexes.find((index) => schema[index].name === hinted);
  if (chosen !== undefined) return chosen;
  if (indexes.length > 1) {
    const names = indexes.map((index) => schema[index].name).join(', ');
    throw new JobError(`The table has several geometry columns: ${names}. Choose one with -o geomCol=.`);
  }
  const likely = likelyGeometry(schema);
  if (likely && !canHoldGeometry(likely)) throw wrongType(likely);
  if (likely && sridCol) return schema.indexOf(likely);
  throw wrongShape(schema, likely);
}

export function wrongType({ name, type }: Field): JobError {
  const isObject = type === 'json' || type === 'nested';
  return new JobError(
    `The geometry column ${JSON.stringify(name)} is ${type}, but must be binary (WKB) or text (WKT). ` +
      (isObject
        ? 'If it holds GeoJSON, convert it on read with -i geometryEncoding=geojson.'
        : 'Name another with geomCol.'),
  );
}

function wrongShape(schema: Schema, likely: Field | undefined): JobError {
  const others = schema.filter((field) => field !== likely).map(({ name }) => `${name}=${name}`);
  const select = [`geom_0=${likely?.name ?? 'COLUMN'}`, "geom_0_srid='4326'", ...others].join(',');
  return new JobError(
    [
      'The table needs a geometry column with its _srid companion.',
      `  found:  ${describeSchema(schema)}`,
      '  wanted: (geom_0: binary WKB or text WKT, geom_0_srid: text, ...attributes)',
      `Give the EPSG code of its CRS (0 if unknown) with ${likely ? '' : '-i geomCol=COLUMN '}-i srid=4326, ` +
        `or with --select "${select}".`,
    ].join('\n'),
  );
}
