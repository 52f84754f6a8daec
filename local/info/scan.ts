// What a table's rows show that its headers may not. Each scanner knows a shape of table, never a format.
import { blameInput } from '../../layers/core/errors.ts';
import { openTileRaster, type Storage } from '../../layers/core/formats/raster/references.ts';
import { findTileColumn, tileAt } from '../../layers/core/formats/raster/table.ts';
import { type Crs, crsFromColumns, describeCrs, parseCrs } from '../../layers/core/geometry/crs/crs.ts';
import { WkbInspector } from '../../layers/core/geometry/wkb-inspect.ts';
import { GEOMETRY_NAMES, isoTypeCode } from '../../layers/core/geometry/wkb-types.ts';
import { wktToWkb } from '../../layers/core/geometry/wkt-parse.ts';
import { crsTextOf } from '../../layers/core/raster/crs.ts';
import type { Affine, RasterInfo } from '../../layers/core/raster/raster.ts';
import {
  findColumn,
  geometryHintsOf,
  geometryIndexes,
  PROJ_SUFFIX,
  SRID_SUFFIX,
  type StatedCrs,
  statedCrs,
} from '../../layers/core/table/geometry-columns.ts';
import type { Batch, Table } from '../../layers/core/table/table.ts';

/** More than a sound table has of either. */
const MAX_CRS_LISTED = 20;
const MAX_RASTERS_LISTED = 20;

export interface GeometryInfo {
  column: string;
  crs: string[];
  types: string[];
  /** These need the rows. Bounds are in the geometry's own CRS. */
  bounds?: number[];
  nulls?: number;
  unreadable?: number;
}

export interface RasterSummary extends Pick<RasterInfo, 'width' | 'height' | 'bands' | 'sampleType'> {
  file?: string;
  crs: string;
  transform?: Affine;
  /** As text, since it may be NaN. */
  nodata?: string;
  overviews: number;
}

interface Scanner<Result> {
  add(batch: Batch): void | Promise<void>;
  result(): Result;
}

function typeName(isoCode: number): string {
  return `${GEOMETRY_NAMES[isoCode % 1000]}${['', ' Z', ' M', ' ZM'][Math.floor(isoCode / 1000)]}`;
}

/** A definition that geoshard cannot parse is still worth showing. */
function nameOfCrs(parse: () => Crs, fallback: string): string {
  try {
    const crs = parse();
    return crs.kind === 'unknown' ? 'unknown' : describeCrs(crs).replace(/^"(.*)"$/, '$1');
  } catch {
    return fallback;
  }
}

export function geometryScanners(table: Table): Scanner<GeometryInfo>[] {
  return geometryIndexes(table.schema).map((index) => geometryScanner(table, index));
}

function geometryScanner(table: Table, index: number): Scanner<GeometryInfo> {
  const column = table.schema[index].name;
  const [srid, proj] = [SRID_SUFFIX, PROJ_SUFFIX].map((suffix) => findColumn(table.schema, column + suffix));
  const hints = geometryHintsOf(table)?.column === column ? geometryHintsOf(table) : undefined;
  const inspector = new WkbInspector();
  const types = new Set<number>();
  const systems: StatedCrs[] = hints?.crs ? [hints.crs] : [];
  const bounds = [Infinity, Infinity, -Infinity, -Infinity];
  let counts: { nulls: number; unreadable: number } | undefined;

  function addCrs({ columns }: Batch, row: number): void {
    const crs = statedCrs(columns[srid]?.at(row), columns[proj]?.at(row));
    const isKnown = systems.some((known) => known.srid === crs.srid && known.proj === crs.proj);
    if (!isKnown && systems.length < MAX_CRS_LISTED) systems.push(crs);
  }

  function addGeometry(value: string | Uint8Array): void {
    const { type, hasZ, hasM, minX, minY, maxX, maxY } = inspector.inspect(
      typeof value === 'string' ? wktToWkb(value) : value,
    );
    types.add(isoTypeCode(type, hasZ, hasM));
    bounds[0] = Math.min(bounds[0], minX);
    bounds[1] = Math.min(bounds[1], minY);
    bounds[2] = Math.max(bounds[2], maxX);
    bounds[3] = Math.max(bounds[3], maxY);
  }

  return {
    add(batch) {
      counts ??= { nulls: 0, unreadable: 0 };
      for (let row = 0; row < batch.length; row++) {
        const value = (batch.columns[index].at(row) ?? null) as string | Uint8Array | null;
        if (value === null) {
          counts[batch.faults?.has(row) ? 'unreadable' : 'nulls']++;
          continue;
        }
        if (!hints?.crs) addCrs(batch, row);
        try {
          addGeometry(value);
        } catch {
          counts.unreadable++;
        }
      }
    },
    result: () => ({
      column,
      crs: [
        ...new Set(
          systems.map((crs) => nameOfCrs(() => crsFromColumns(crs.srid, crs.proj), crs.proj || crs.srid)),
        ),
      ],
      types: [...(counts ? types : (hints?.types ?? []))].sort((a, b) => a - b).map(typeName),
      bounds: bounds.every(Number.isFinite) ? bounds : undefined,
      ...counts,
    }),
  };
}

/** Counts a table of tiles by zoom. */
export function zoomScanner({ schema }: Table): Scanner<Record<string, number>> | undefined {
  if (schema.map(({ name }) => name.toLowerCase()).join() !== 'z,x,y,bytes') return undefined;
  const counts = new Map<number, number>();
  return {
    add({ length, columns: [zooms] }) {
      for (let row = 0; row < length; row++) {
        const zoom = Number(zooms.at(row) ?? Number.NaN);
        if (Number.isInteger(zoom) && zoom >= 0 && zoom <= 255) counts.set(zoom, (counts.get(zoom) ?? 0) + 1);
      }
    },
    result: () => Object.fromEntries(counts),
  };
}

/** Opens the headers of the first rasters. */
export function rasterScanner({ schema }: Table, storage: Storage): Scanner<RasterSummary[]> | undefined {
  const column = findTileColumn(schema);
  if (column < 0) return undefined;
  const rasters: RasterSummary[] = [];
  return {
    async add(batch) {
      for (let row = 0; row < batch.length && rasters.length < MAX_RASTERS_LISTED; row++) {
        const held = tileAt(batch, column, row)?.raster;
        if (!held) continue;
        const raster = await openTileRaster(storage, held).catch((error: unknown) => {
          throw blameInput(error, batch.placeOf(row), 'this raster cannot be read');
        });
        const { width, height, bands, sampleType, transform, nodata, levels } = raster;
        const text = await crsTextOf(raster.crs).catch(() => undefined);
        const crs = raster.crs && !text ? 'user-defined' : nameOfCrs(() => parseCrs(text), 'user-defined');
        const summary = { width, height, bands, sampleType, crs, transform, nodata: nodata?.toString() };
        rasters.push({ file: batch.placeOf(row).file, ...summary, overviews: levels.length - 1 });
      }
    },
    result: () => rasters,
  };
}
