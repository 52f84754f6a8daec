// The transform and CRS of a GeoTIFF, as GDAL reports them.
import { bufferOf } from '../../store/bytes.ts';
import { type Affine, type GeoKeys, type RasterCrs, type RasterInfo, shiftAffine } from '../raster.ts';
import { type Directory, damaged } from './directory.ts';
import { GEO_KEY, MODEL_TYPE, RASTER_TYPE, TAG, USER_DEFINED } from './tags.ts';

/** GDAL's way to store a CRS that the keys cannot express. */
export const WKT_CITATION = 'ESRI PE String = ';
const MAX_KEYS = 256;
const MAX_KEY_VALUES = 2 ** 14;

type Georeferencing = Pick<RasterInfo, 'transform' | 'pixelIsPoint' | 'controlPoints' | 'crs'>;

export async function readGeoreferencing(directory: Directory): Promise<Georeferencing> {
  const { [GEO_KEY.rasterType]: rasterType, ...geoKeys } = await readGeoKeys(directory);
  const pixelIsPoint = rasterType === RASTER_TYPE.point || undefined;
  const tiepoints = await directory.numbers(TAG.tiepoints);
  const transform = toAffine(
    tiepoints,
    await directory.numbers(TAG.pixelScale),
    await directory.numbers(TAG.transformation),
  );
  return {
    transform: transform && pixelIsPoint ? shiftAffine(transform, -0.5, -0.5) : transform,
    pixelIsPoint,
    controlPoints: !transform && tiepoints ? [...tiepoints] : undefined,
    crs: toCrs(geoKeys),
  };
}

function toAffine(tiepoints?: Float64Array, scale?: Float64Array, matrix?: Float64Array): Affine | undefined {
  if (scale?.[0] && scale[1] && tiepoints && tiepoints.length >= 6) {
    // By the standard a negative scale means south-up, but such files are north-up in practice, and to GDAL.
    const [scaleX, scaleY] = [scale[0], -Math.abs(scale[1])];
    return [tiepoints[3] - tiepoints[0] * scaleX, scaleX, 0, tiepoints[4] - tiepoints[1] * scaleY, 0, scaleY];
  }
  return matrix?.length === 16
    ? [matrix[3], matrix[0], matrix[1], matrix[7], matrix[4], matrix[5]]
    : undefined;
}

async function readGeoKeys(directory: Directory): Promise<GeoKeys> {
  const table = (await directory.numbers(TAG.geoKeys)) ?? new Float64Array(0);
  const doubles = (await directory.numbers(TAG.geoDoubles)) ?? new Float64Array(0);
  const text = bufferOf((await directory.bytes(TAG.geoText)) ?? new Uint8Array(0));
  const keys: GeoKeys = {};
  for (let at = 4; at <= Math.min(table[3], MAX_KEYS) * 4 && at + 4 <= table.length; at += 4) {
    const [key, tag, count, value] = table.subarray(at, at + 4);
    if (count > MAX_KEY_VALUES) throw damaged(`GeoTIFF key ${key} claims ${count} values`);
    if (key === 0) continue;
    if (tag === 0) keys[key] = value;
    else if (tag === TAG.geoKeys) keys[key] = table[value] ?? 0;
    else if (tag === TAG.geoDoubles) keys[key] = [...doubles.subarray(value, value + count)];
    else if (tag === TAG.geoText)
      keys[key] = text
        .subarray(value, value + count)
        .toString('utf8')
        .replace(/\|?\0?$/, '');
  }
  return keys;
}

function toCrs(geoKeys: GeoKeys): RasterCrs | undefined {
  if (Object.keys(geoKeys).length === 0) return undefined;
  const model = geoKeys[GEO_KEY.modelType];
  const hasProjection = [GEO_KEY.projectedCrs, GEO_KEY.projection, GEO_KEY.method].some(
    (key) => key in geoKeys,
  );
  const isGeographic = model === MODEL_TYPE.geographic || (model === undefined && !hasProjection);
  const code = geoKeys[isGeographic ? GEO_KEY.geographicCrs : GEO_KEY.projectedCrs];
  const citation = String(geoKeys[GEO_KEY.projectedCitation]);
  return {
    epsg: typeof code === 'number' && code > 0 && code !== USER_DEFINED ? code : undefined,
    wkt: citation.startsWith(WKT_CITATION) ? citation.slice(WKT_CITATION.length) : undefined,
    geoKeys,
  };
}
