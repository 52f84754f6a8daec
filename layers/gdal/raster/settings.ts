// From `tile.metadata` to a GDAL driver and its creation options.
import { InputError, JobError } from '../../core/errors.ts';
import { type Encoding, metadataValue, namedDriver, parseEncoding } from '../../core/raster/encoding.ts';
import { type DriverFacts, writableDriver } from '../binding.ts';
import { creationOptions } from '../creation-options.ts';
import type { Description } from '../tool-program.ts';

const TIFF_STEP = 16;
const MIN_COG_BLOCK = 128;
const PREDICTED = ['DEFLATE', 'LZW', 'ZSTD'];

interface GdalEncoding {
  driver: DriverFacts;
  /** Those that `creationOptions` gave. */
  given: string[];
  /** All the creation options, for a raster of this shape. */
  optionsFor(raster: NonNullable<Description['raster']>): string[];
}

/** Throws an InputError for metadata that names no way to encode. */
export function parseGdalEncoding(metadata: object, forcedDriver?: string): GdalEncoding {
  let driver: DriverFacts;
  try {
    driver = writableDriver(forcedDriver ?? namedDriver(metadata) ?? 'GTiff', 'raster');
  } catch (error) {
    throw error instanceof JobError ? new InputError(error.message) : error;
  }
  const given = creationOptions().safeParse(metadataValue(metadata, 'creationoptions') ?? '');
  if (!given.success) throw new InputError(`creationOptions must be ${given.error.issues[0].message}.`);
  // GDAL has more kinds of compression than the light tier, and judges them itself.
  const common = parseEncoding(
    Object.fromEntries(Object.entries(metadata).filter(([key]) => key.toLowerCase() !== 'compression')),
    'GTiff',
  );
  const compression = (metadataValue(metadata, 'compression') ?? 'DEFLATE')
    .toUpperCase()
    .replace('HUFFMAN', 'CCITTRLE');
  const isLossy = metadataValue(metadata, 'quality') !== undefined;
  return {
    driver,
    given: given.data,
    optionsFor: (raster) => [
      ...defaultsFor(driver.name, { ...common, compression, isLossy }, raster),
      ...given.data,
    ],
  };
}

type Settings = Omit<Encoding, 'compression'> & { compression: string; isLossy: boolean };

function defaultsFor(
  driver: string,
  settings: Settings,
  raster: NonNullable<Description['raster']>,
): string[] {
  const { compression, blocksize, zlevel, zstdLevel, quality, bigtiff, resampling, isLossy } = settings;
  const isCompressed = compression !== 'NONE';
  const predictor = PREDICTED.includes(compression) ? settings.predictor : undefined;
  const clamp = (side: number): number => Math.min(blocksize, Math.ceil(side / TIFF_STEP) * TIFF_STEP);
  const tiff = [`COMPRESS=${compression}`, `BIGTIFF=${bigtiff ? 'YES' : 'IF_SAFER'}`];
  const level = (names: Record<string, string>): string[] => {
    const value = { DEFLATE: Math.max(1, zlevel), ZSTD: zstdLevel, JPEG: quality, WEBP: quality }[
      compression
    ];
    return value === undefined ? [] : [`${names[compression]}=${value}`];
  };
  switch (driver) {
    case 'GTiff':
      return [
        ...[...tiff, 'TILED=YES', `BLOCKXSIZE=${clamp(raster.width)}`, `BLOCKYSIZE=${clamp(raster.height)}`],
        ...level({ DEFLATE: 'ZLEVEL', ZSTD: 'ZSTD_LEVEL', JPEG: 'JPEG_QUALITY', WEBP: 'WEBP_LEVEL' }),
        ...(predictor ? [`PREDICTOR=${predictor}`] : []),
      ];
    case 'COG':
      return [
        ...[...tiff, `BLOCKSIZE=${Math.max(MIN_COG_BLOCK, blocksize)}`, 'OVERVIEWS=IGNORE_EXISTING'],
        ...level({ DEFLATE: 'LEVEL', ZSTD: 'LEVEL', JPEG: 'QUALITY', WEBP: 'QUALITY' }),
        ...(predictor ? [`PREDICTOR=${['NO', 'STANDARD', 'FLOATING_POINT'][predictor - 1]}`] : []),
        ...(resampling ? [`OVERVIEW_RESAMPLING=${resampling.toUpperCase()}`] : []),
      ];
    case 'PNG':
      return [`ZLEVEL=${Math.max(1, zlevel)}`];
    case 'JPEG':
      return [`QUALITY=${quality}`];
    case 'WEBP':
      return [isLossy ? `QUALITY=${quality}` : 'LOSSLESS=YES'];
    case 'JP2OpenJPEG':
      // GDAL's default keeps a quarter of the bytes, without a word.
      return isLossy ? [`QUALITY=${quality}`] : ['QUALITY=100', 'REVERSIBLE=YES', 'YCBCR420=NO'];
    case 'HFA':
      return [`COMPRESSED=${isCompressed ? 'YES' : 'NO'}`];
    case 'netCDF':
      return isCompressed ? ['FORMAT=NC4', 'COMPRESS=DEFLATE', `ZLEVEL=${Math.max(1, zlevel)}`] : [];
    default:
      return [];
  }
}
