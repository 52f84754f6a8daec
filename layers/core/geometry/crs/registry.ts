import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { type CrsCode, WEB_MERCATOR_CODE, WGS84_CODE } from './code.ts';
import { esriEntryByCode } from './esri-table.ts';
import type { CrsModel } from './model.ts';
import { modelFromProj4 } from './proj4-text.ts';
import { modelFromWkt } from './wkt-reader.ts';

/** What the tables say of one code. */
interface Registered {
  model: CrsModel;
  /** OGC WKT 1, which cannot express a three-dimensional system. */
  wkt?: string;
  /** Given when it is already at hand. */
  esriWkt?: string;
}

const WGS84_WKT =
  'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563,AUTHORITY["EPSG","7030"]],' +
  'AUTHORITY["EPSG","6326"]],PRIMEM["Greenwich",0,AUTHORITY["EPSG","8901"]],' +
  'UNIT["degree",0.0174532925199433,AUTHORITY["EPSG","9122"]],AUTHORITY["EPSG","4326"]]';
const WGS84_ESRI_WKT =
  'GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],' +
  'PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]';
const WEB_MERCATOR_WKT =
  `PROJCS["WGS 84 / Pseudo-Mercator",${WGS84_WKT},PROJECTION["Mercator_1SP"],PARAMETER["central_meridian",0],` +
  'PARAMETER["scale_factor",1],PARAMETER["false_easting",0],PARAMETER["false_northing",0],' +
  'UNIT["metre",1,AUTHORITY["EPSG","9001"]],AXIS["Easting",EAST],AXIS["Northing",NORTH],' +
  'EXTENSION["PROJ4","+proj=merc +a=6378137 +b=6378137 +lat_ts=0 +lon_0=0 +x_0=0 +y_0=0 +k=1 +units=m ' +
  '+nadgrids=@null +wktext +no_defs"],AUTHORITY["EPSG","3857"]]';
const WEB_MERCATOR_ESRI_WKT =
  `PROJCS["WGS_1984_Web_Mercator_Auxiliary_Sphere",${WGS84_ESRI_WKT},PROJECTION["Mercator_Auxiliary_Sphere"],` +
  'PARAMETER["False_Easting",0.0],PARAMETER["False_Northing",0.0],PARAMETER["Central_Meridian",0.0],' +
  'PARAMETER["Standard_Parallel_1",0.0],PARAMETER["Auxiliary_Sphere_Type",0.0],UNIT["Meter",1.0]]';

/** The table attaches one of several possible datum shifts; in an output it would override the reader's choice. */
const ATTACHED_SHIFT = /,(?:TOWGS84\[|EXTENSION\["PROJ4_GRIDS")[^\]]*\]/g;

const found = new Map<number, Registered>();

export function lookUp({ authority, code }: CrsCode): Registered | undefined {
  const entry = found.get(code) ?? builtIn(code) ?? fromEpsg(code) ?? fromEsri({ authority, code });
  if (entry) found.set(code, entry);
  return entry;
}

function builtIn(code: number): Registered | undefined {
  if (code === WGS84_CODE) return { model: modelFromWkt(WGS84_WKT), wkt: WGS84_WKT, esriWkt: WGS84_ESRI_WKT };
  if (code !== WEB_MERCATOR_CODE) return undefined;
  return { model: modelFromWkt(WEB_MERCATOR_WKT), wkt: WEB_MERCATOR_WKT, esriWkt: WEB_MERCATOR_ESRI_WKT };
}

function fromEpsg(code: number): Registered | undefined {
  let path: string;
  try {
    path = createRequire(import.meta.url).resolve(`epsg-index/s/${code}.json`);
  } catch {
    return undefined;
  }
  const entry: { name: string; wkt: string | null; proj4: string | null } = JSON.parse(
    readFileSync(path, 'utf8'),
  );
  if (entry.wkt) return { model: modelFromWkt(entry.wkt), wkt: entry.wkt.replace(ATTACHED_SHIFT, '') };
  if (!entry.proj4) return undefined;
  return { model: { ...modelFromProj4(entry.proj4), name: entry.name, id: { authority: 'EPSG', code } } };
}

function fromEsri(id: CrsCode): Registered | undefined {
  const entry = esriEntryByCode('geographic', id.code) ?? esriEntryByCode('projected', id.code);
  return entry && { model: { ...modelFromWkt(entry.wkt), id }, esriWkt: entry.wkt };
}
