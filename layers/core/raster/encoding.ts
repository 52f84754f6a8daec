// How a raster is to be stored, as `tile.metadata` says it.
import { BEYOND_LIGHT_TIER, InputError } from '../errors.ts';
import { suggest } from '../suggest.ts';
import type { Resampling } from './shrink.ts';

export const DRIVERS = ['GTiff', 'COG', 'PNG', 'AAIGrid'] as const;
const COMPRESSIONS = ['none', 'deflate', 'lzw', 'zstd', 'packbits', 'jpeg', 'huffman'] as const;
const OTHER_SPELLINGS = new Map([
  ['geotiff', 'gtiff'],
  ['arcgrid', 'aaigrid'],
  ['ccittrle', 'huffman'],
]);
export const DEFAULT_ZLEVEL = 6;
const GDAL_COMPRESSION = /^(?:lerc(?:_deflate|_zstd)?|webp|lzma|jxl|ccittfax[34])$/i;
const MAX_BLOCKSIZE = 4096;

export type Driver = (typeof DRIVERS)[number];

export interface Encoding {
  driver: Driver;
  compression: (typeof COMPRESSIONS)[number];
  blocksize: number;
  zlevel: number;
  zstdLevel: number;
  /** JPEG's, from 1 to 100. */
  quality: number;
  /** TIFF's number for it. By default it follows the sample type. */
  predictor?: number;
  /** Even if the file is under 4 GiB. */
  bigtiff: boolean;
  /** For overviews. */
  resampling?: Resampling;
}

/** The keys of `tile.metadata`, besides the driver, that decide the encoding. */
export const ENCODING_KEYS = [
  'compression',
  'blocksize',
  'zlevel',
  'zstd_level',
  'quality',
  'predictor',
  'bigtiff',
  'resampling',
] as const;

export type EncodingOptions = { [Key in (typeof ENCODING_KEYS)[number]]?: string | number | boolean };

/** Keys ignore case, and an empty value is no value. */
export function metadataValue(metadata: object, key: string): string | undefined {
  const found = Object.entries(metadata).find(
    ([name, value]) => name.toLowerCase() === key && (value ?? '') !== '',
  );
  return found && String(found[1]).trim();
}

function findName<Name extends string>(names: readonly Name[], text: string): Name | undefined {
  const wanted = OTHER_SPELLINGS.get(text.toLowerCase()) ?? text.toLowerCase();
  return names.find((name) => name.toLowerCase() === wanted);
}

/** The driver that the metadata names, if any, in our spelling if it is one of ours. */
export function namedDriver(metadata: object): string | undefined {
  const name = metadataValue(metadata, 'driver') ?? metadataValue(metadata, 'format');
  return name && (findName(DRIVERS, name) ?? name);
}

export function parseEncoding(metadata: object, name: string = namedDriver(metadata) ?? 'GTiff'): Encoding {
  const driver = findName(DRIVERS, name);
  if (!driver) {
    throw new InputError(
      `the driver ${JSON.stringify(name)} needs GDAL, if it is one at all: the light tier writes ` +
        `${DRIVERS.join(', ')}. Use one of those, or --tier heavy.`,
      {},
      BEYOND_LIGHT_TIER,
    );
  }
  function word<Name extends string>(key: string, names: readonly Name[]): Name | undefined {
    const text = metadataValue(metadata, key);
    const found = text === undefined ? undefined : findName(names, text);
    if (text === undefined || found) return found;
    const problem = `the light tier has no ${key} ${JSON.stringify(text)}.`;
    if (key === 'compression' && GDAL_COMPRESSION.test(text))
      throw new InputError(`${problem} Use --tier heavy.`, {}, BEYOND_LIGHT_TIER);
    throw new InputError(`${problem} ${suggest(text.toLowerCase(), [...names])}`);
  }
  function whole(key: string, min: number, max: number): number | undefined {
    const text = metadataValue(metadata, key);
    if (text === undefined) return undefined;
    if (Number.isInteger(Number(text)) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InputError(`${key} must be a whole number from ${min} to ${max}, not ${JSON.stringify(text)}.`);
  }
  return {
    driver,
    compression: word('compression', COMPRESSIONS) ?? 'deflate',
    blocksize: Math.min(MAX_BLOCKSIZE, Math.max(16, (whole('blocksize', 1, 2 ** 30) ?? 512) & ~15)),
    zlevel: whole('zlevel', 0, 9) ?? DEFAULT_ZLEVEL,
    zstdLevel: whole('zstd_level', 1, 22) ?? 9,
    quality: whole('quality', 1, 100) ?? 75,
    predictor: whole('predictor', 1, 3),
    bigtiff: ['true', 'yes'].includes(
      word('bigtiff', ['true', 'false', 'yes', 'no', 'if_needed', 'if_safer']) ?? '',
    ),
    resampling: word('resampling', ['average', 'nearest']),
  };
}

/** For Sedona's arguments, where quality runs from 0 to 1. */
export function geoTiffEncoding(compressionType = 'Deflate', imageQuality = 0.75): Encoding {
  if (!(imageQuality >= 0 && imageQuality <= 1))
    throw new InputError(`imageQuality must be from 0 to 1, not ${imageQuality}.`);
  return parseEncoding({
    compression: compressionType,
    quality: Math.max(1, Math.round(imageQuality * 100)),
    blocksize: 256,
  });
}
