// A file's top-level columns, and which are geometry: by GeoParquet's `geo` key, or by Parquet's own types.
import type { FileMetaData, SchemaTree } from 'hyparquet';
import * as z from 'zod';
import { InputError } from '../../errors.ts';
import {
  GEOMETRY_COLLECTION,
  type GeometryType,
  geometryTypeNamed,
  isoTypeCode,
} from '../../geometry/wkb-types.ts';
import { isObject, parseObject } from '../../json-object.ts';
import { isUnknownCrs, type StatedCrs, UNKNOWN_CRS, WGS84 } from '../../table/geometry-columns.ts';
import type { Field } from '../../table/table.ts';
import { crsFromName, crsFromProjjson } from '../vector-input/crs-names.ts';
import { geoArrowTypeCode } from './geoarrow.ts';
import { fieldOf, type Shape, shapeOf } from './schema.ts';

export interface GeometryFacts {
  crs: StatedCrs;
  isPrimary: boolean;
  /** Its edges are arcs on the globe. */
  isSpherical: boolean;
  /** The year to which coordinates in a dynamic CRS refer. */
  epoch?: number;
  /** ISO WKB type codes, if the footer gives them. */
  types?: number[];
  /** Set when it is stored as GeoArrow rather than WKB. */
  nativeType?: GeometryType;
}

/** What one of the two sources says of a column. `crs` is absent where it is left to the default. */
type Declared = Omit<GeometryFacts, 'crs' | 'isPrimary'> & { crs?: StatedCrs };

export interface FileColumn {
  field: Field;
  shape: Shape;
  geometry?: GeometryFacts;
}

/** Python puts these in the bounding box of a file with no geometry. */
const NON_FINITE_ITEM = /(?<=[[,] ?)(?:NaN|-?Infinity)/g;

const geoColumn = z.object({
  encoding: z.string(),
  crs: z.union([z.string(), z.looseObject({})]).nullish(),
  edges: z.string().nullish(),
  epoch: z.number().optional().catch(undefined),
  geometry_types: z.array(z.string()).optional().catch(undefined),
});

export function columnsOf(metadata: FileMetaData, root: SchemaTree): FileColumn[] {
  const { primary, described } = parseGeoKey(keyValue(metadata, 'geo'));
  const names = new Set<string>();
  return root.children.map((node) => {
    const { name } = node.element;
    if (names.has(name)) throw new InputError('two columns have this name. Rename one.', { column: name });
    names.add(name);
    const shape = shapeOf(node);
    const typed = fromLogicalType(metadata, shape);
    const facts = described.has(name) ? combine(typed, fromGeoKey(name, described.get(name), shape)) : typed;
    const field = facts?.nativeType ? { name, type: 'binary' as const } : fieldOf(name, shape);
    return {
      field,
      shape,
      geometry: facts && { ...facts, crs: facts.crs ?? WGS84, isPrimary: name === primary },
    };
  });
}

/** Since GeoParquet 2, the `geo` key only restates the CRS of the column's type, though as a full definition. */
function combine(typed: Declared | undefined, keyed: Declared): Declared {
  if (!typed) return keyed;
  const isCoded = typed.crs !== undefined && typed.crs.srid !== '0';
  const isDefined = keyed.crs !== undefined && !isUnknownCrs(keyed.crs);
  return {
    ...keyed,
    crs: isDefined && !isCoded ? keyed.crs : (typed.crs ?? keyed.crs),
    isSpherical: typed.isSpherical || keyed.isSpherical,
  };
}

function keyValue({ key_value_metadata: pairs }: FileMetaData, key: string): string | undefined {
  return pairs?.find((pair) => pair.key === key)?.value;
}

function parseGeoKey(text: string | undefined): { primary?: unknown; described: Map<string, unknown> } {
  if (text === undefined) return { described: new Map() };
  const { primary_column: primary, columns } =
    parseObject(text) ?? parseObject(text.replace(NON_FINITE_ITEM, 'null')) ?? {};
  if (!isObject(columns)) throw badGeoKey();
  return { primary, described: new Map(Object.entries(columns)) };
}

function fromGeoKey(column: string, description: unknown, shape: Shape): Declared {
  const { data } = geoColumn.safeParse(description);
  if (!data) throw badGeoKey(column);
  const { encoding, crs, edges, epoch, geometry_types: names = [] } = data;
  const stated = crs === undefined ? undefined : crs === null ? UNKNOWN_CRS : toStatedCrs(crs);
  const facts = { crs: stated, epoch, isSpherical: (edges ?? 'planar') !== 'planar' };
  if (/^WK[BT]$/i.test(encoding) && shape.kind === 'leaf' && shape.element.type === 'BYTE_ARRAY') {
    const types = names.map(typeCodeNamed);
    return { ...facts, types: types.length > 0 && !types.includes(0) ? types : undefined };
  }
  const nativeType = geometryTypeNamed(encoding.replace(/^geoarrow\./, ''));
  if (!nativeType || nativeType === GEOMETRY_COLLECTION)
    throw new InputError(
      `it is not stored as its encoding ${JSON.stringify(encoding)} needs. Write it again as WKB.`,
      { column },
    );
  return { ...facts, nativeType, types: [geoArrowTypeCode(shape, nativeType)] };
}

/** 0 for a name that is no type. */
function typeCodeNamed(name: string): number {
  const [base, dimensions = ''] = name.split(' ');
  const type = geometryTypeNamed(base);
  return type ? isoTypeCode(type, dimensions.includes('Z'), dimensions.includes('M')) : 0;
}

function fromLogicalType(metadata: FileMetaData, shape: Shape): Declared | undefined {
  if (shape.kind !== 'leaf') return undefined;
  const logical = shape.element.logical_type;
  if (logical?.type !== 'GEOMETRY' && logical?.type !== 'GEOGRAPHY') return undefined;
  const key = /^projjson:(.*)$/s.exec(logical.crs ?? '')?.[1];
  const text = key === undefined ? logical.crs : keyValue(metadata, key);
  const lists = metadata.row_groups.map(({ columns }) => {
    const chunk = columns.find(({ meta_data }) => meta_data?.path_in_schema[0] === shape.column);
    return chunk?.meta_data?.geospatial_statistics?.geospatial_types ?? [];
  });
  return {
    crs: text ? toStatedCrs(text) : key === undefined ? undefined : UNKNOWN_CRS,
    isSpherical: logical.type === 'GEOGRAPHY',
    types: lists.every((types) => types.length > 0) ? [...new Set(lists.flat())] : undefined,
  };
}

function toStatedCrs(crs: string | object): StatedCrs {
  const projjson = typeof crs === 'string' ? parseObject(crs) : crs;
  return projjson ? crsFromProjjson(projjson) : crsFromName(String(crs));
}

function badGeoKey(column?: string): InputError {
  return new InputError('its "geo" metadata is not valid GeoParquet. Write the file again.', { column });
}
