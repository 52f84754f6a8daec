import { blameInput } from '../../errors.ts';
import type { ByteSource } from '../../store/store.ts';
import { BlockCache } from '../block-cache.ts';
import {
  bytesPerSample,
  checkWindow,
  type PixelWindow,
  type Raster,
  type RasterInfo,
  type Samples,
  type Size,
  storedNodata,
} from '../raster.ts';
import { type Directory, damaged, readDirectories } from './directory.ts';
import { parseGdalMetadata, parseNodata } from './gdal-metadata.ts';
import { imageReader, type TiffImage } from './image.ts';
import { type ImageLayout, readBlockIndex, readLayout, sampleTypeOfLayout, unsupported } from './layout.ts';
import { readGeoreferencing } from './read-georeferencing.ts';
import {
  COLOR_BANDS,
  ENCODING_TAGS,
  EXTRA_SAMPLE,
  PHOTOMETRIC,
  RATIONAL_TAGS,
  SAMPLE_FORMAT,
  SHORT_TAGS,
  SUBFILE,
  TAG,
  TEXT_TAGS,
} from './tags.ts';

const UNREADABLE = 'this TIFF cannot be read';
const KNOWN_TAGS = new Set([
  ...Object.values(TAG),
  ...TEXT_TAGS,
  ...RATIONAL_TAGS,
  ...SHORT_TAGS,
  ...ENCODING_TAGS,
]);

export interface OpenOptions {
  /** Holds blocks that a read used only in part. By default each raster has its own. */
  cache?: BlockCache;
}

/** Reads the header alone. Pixels are fetched by range as they are asked for. */
export async function openGeoTiff(
  source: ByteSource,
  { cache = new BlockCache() }: OpenOptions = {},
): Promise<Raster> {
  const blame = (error: unknown): never => {
    throw blameInput(error, { file: source.location }, UNREADABLE);
  };
  try {
    const { images, masks, otherPages } = await sortImages(await readDirectories(source));
    const info = await describe(images[0]);
    const reader = (from: TiffImage[], fill: number): Raster['read'] => {
      const readers = from.map((image) => imageReader(image, { source, cache, fill }));
      return async (window: PixelWindow, level = 0): Promise<Samples> => {
        checkWindow(window, from[level]?.layout);
        return readers[level](window).catch(blame);
      };
    };
    const readMask = reader(masks, 0);
    return {
      ...info,
      otherPages,
      otherTags: images[0].directory.tags.filter((tag) => !KNOWN_TAGS.has(tag)),
      levels: images.map(({ layout: { width, height } }) => ({ width, height })),
      blocks: images.map(({ layout }) => layout.block),
      read: reader(images, storedNodata(info) ?? 0),
      readMask:
        masks.length === 0
          ? undefined
          : async (window, level) => saturate((await readMask(window, level)) as Uint8Array),
    };
  } catch (error) {
    return blame(error);
  }
}

/** Checks that a TIFF is whole, whether or not we could decode it, and gives its size. */
export async function checkTiff(source: ByteSource): Promise<ImageLayout> {
  try {
    const layouts: ImageLayout[] = [];
    for (const directory of await readDirectories(source)) {
      const layout = await readLayout(directory);
      await readBlockIndex(directory, layout, source.size);
      layouts.push(layout);
    }
    return layouts[0];
  } catch (error) {
    throw blameInput(error, { file: source.location }, UNREADABLE);
  }
}

/** For any TIFF that has passed `checkTiff`. */
export async function hasOverviews(source: ByteSource): Promise<boolean> {
  for (const directory of (await readDirectories(source)).slice(1))
    if ((await directory.number(TAG.subfileType, 0)) & SUBFILE.overview) return true;
  return false;
}

function saturate(mask: Uint8Array): Uint8Array {
  for (let at = 0; at < mask.length; at++) if (mask[at] !== 0) mask[at] = 255;
  return mask;
}

async function sortImages([first, ...rest]: Directory[]): Promise<{
  images: TiffImage[];
  masks: TiffImage[];
  otherPages: number;
}> {
  const main = { directory: first, layout: await readLayout(first) };
  const overviews: TiffImage[] = [];
  const masks: TiffImage[] = [];
  let otherPages = 0;
  for (const directory of rest) {
    const kind = await directory.number(TAG.subfileType, 0);
    if (!(kind & (SUBFILE.mask | SUBFILE.overview))) otherPages++;
    if (otherPages > 0) continue;
    const layout = await readLayout(directory);
    const isAlike = (['bands', 'bits', 'sampleFormat'] as const).every(
      (key) => layout[key] === main.layout[key],
    );
    if (kind & SUBFILE.mask) {
      if (layout.bands !== 1 || layout.bits > 8 || layout.sampleFormat !== SAMPLE_FORMAT.uint)
        throw unsupported('a mask of several bands, or of over 8 bits');
      masks.push({ directory, layout });
    } else if (isAlike && layout.width <= main.layout.width) overviews.push({ directory, layout });
  }
  const maskOf = ({ width, height }: Size): TiffImage | undefined =>
    masks.find(({ layout }) => layout.width === width && layout.height === height);
  const isMasked = maskOf(main.layout) !== undefined;
  const images = [
    main,
    ...overviews
      .filter(({ layout }) => !isMasked || maskOf(layout))
      .sort((a, b) => b.layout.width - a.layout.width),
  ];
  return { images, masks: isMasked ? images.flatMap(({ layout }) => maskOf(layout) ?? []) : [], otherPages };
}

async function describe({ directory, layout }: TiffImage): Promise<RasterInfo> {
  const { width, height, bands, bits } = layout;
  const sampleType = sampleTypeOfLayout(layout);
  const tags: RasterInfo['tags'] = {};
  for (const tag of TEXT_TAGS) if (directory.has(tag)) tags[tag] = (await directory.text(tag)) ?? '';
  for (const tag of [...RATIONAL_TAGS, ...SHORT_TAGS, TAG.rpc]) {
    const values = await directory.numbers(tag);
    if (values) tags[tag] = [...values];
  }
  return {
    width,
    height,
    bands,
    sampleType,
    bits: bits < bytesPerSample(sampleType) * 8 && sampleType !== 'float32' ? bits : undefined,
    nodata: parseNodata(await directory.text(TAG.gdalNodata)),
    tags,
    ...(await readColor(directory, layout)),
    ...(await readGeoreferencing(directory)),
    ...parseGdalMetadata(await directory.text(TAG.gdalMetadata), bands),
  };
}

async function readColor(
  directory: Directory,
  { photometric, bands, bits }: ImageLayout,
): Promise<Pick<RasterInfo, 'color' | 'palette' | 'alphaBand' | 'isAlphaPremultiplied'>> {
  const colors = Object.keys(COLOR_BANDS) as RasterInfo['color'][];
  const named =
    photometric === PHOTOMETRIC.ycbcr ? 'rgb' : colors.find((color) => PHOTOMETRIC[color] === photometric);
  if (!named && photometric !== PHOTOMETRIC.mask) throw unsupported(`colour model ${photometric}`);
  const map = named === 'palette' ? await directory.numbers(TAG.colorMap) : undefined;
  if (map && map.length !== 3 * 2 ** bits) throw damaged('its palette is of the wrong length');
  const color = !named || COLOR_BANDS[named] > bands || (named === 'palette' && !map) ? 'gray' : named;
  const extras =
    (await directory.numbers(TAG.extraSamples))?.subarray(0, bands - COLOR_BANDS[color]) ??
    new Float64Array(0);
  const alpha = extras.findIndex(
    (kind) => kind === EXTRA_SAMPLE.alpha || kind === EXTRA_SAMPLE.premultipliedAlpha,
  );
  // Some writers store 8-bit colours as they are. GDAL knows them by all being under 256.
  const gain = map?.every((value) => value < 256) ? 257 : 1;
  return {
    color,
    palette: map && Uint16Array.from(map, (_, at) => gain * map[(at % 3) * 2 ** bits + Math.floor(at / 3)]),
    alphaBand: alpha < 0 ? undefined : bands - extras.length + alpha,
    isAlphaPremultiplied: extras[alpha] === EXTRA_SAMPLE.premultipliedAlpha || undefined,
  };
}
