// Blocks that are JPEG or WebP images. JPEG goes through mozjpeg, which gives the very pixels that GDAL's
// libjpeg does; the decoder in `geotiff` rounds differently, and is kept for two or four bands.
import { toArrayBuffer, viewOf } from '../../../store/bytes.ts';
import type { Size } from '../../raster.ts';
import { pickBands } from '../../views.ts';
import { COMPRESSION } from '../tags.ts';
import { emscriptenOptions, lazyCodec } from './wasm.ts';

interface ImageShape extends Size {
  bands: number;
}

interface Rgba extends Size {
  data: Uint8ClampedArray;
}

interface Decoder {
  decode(bytes: Uint8Array, ...options: boolean[]): Rgba | null;
}

interface Encoder {
  encode(rgba: Uint8Array, width: number, height: number, options: object): Uint8Array;
}

const START_OF_IMAGE = [0xff, 0xd8];
const MARKER = { baseline: 0xc0, progressive: 0xc2, jfif: 0xe0, adobe: 0xee, scan: 0xda };
const COLOR_SPACE = { gray: 1, ycbcr: 3 };
const RGBA = { bands: 4, sampleType: 'uint8' } as const;

async function instantiate<Codec>(factory: Promise<{ default: unknown }>, wasm: string): Promise<Codec> {
  return ((await factory).default as (options: object) => Promise<Codec>)(emscriptenOptions(wasm));
}

const withJpegDecoder = lazyCodec(() =>
  instantiate<Decoder>(
    import('@jsquash/jpeg/codec/dec/mozjpeg_dec.js'),
    '@jsquash/jpeg/codec/dec/mozjpeg_dec.wasm',
  ),
);
const withJpegEncoder = lazyCodec(() =>
  instantiate<Encoder>(
    import('@jsquash/jpeg/codec/enc/mozjpeg_enc.js'),
    '@jsquash/jpeg/codec/enc/mozjpeg_enc.wasm',
  ),
);
const withWebpDecoder = lazyCodec(() =>
  instantiate<Decoder>(
    import('@jsquash/webp/codec/dec/webp_dec.js'),
    '@jsquash/webp/codec/dec/webp_dec.wasm',
  ),
);

function firstBands(image: Rgba | null, { width, bands }: ImageShape): Uint8Array {
  if (image?.width !== width) throw new Error('it is not an image of the right size');
  const rgba = new Uint8Array(image.data.buffer, image.data.byteOffset, image.data.length);
  return pickBands(rgba, RGBA, [0, 1, 2, 3].slice(0, bands)) as Uint8Array;
}

export async function decodeWebp(bytes: Uint8Array, shape: ImageShape): Promise<Uint8Array> {
  return firstBands(await withWebpDecoder((codec) => codec.decode(bytes)), shape);
}

/** `tables` are those that the file's blocks share. */
export async function decodeJpeg(
  bytes: Uint8Array,
  shape: ImageShape & { isYCbCr: boolean },
  tables?: Uint8Array,
): Promise<Uint8Array> {
  const segments = [tables?.subarray(2, -2) ?? new Uint8Array(0), ...checkedSegments(bytes, shape)];
  if (shape.bands === 2 || shape.bands > 3) {
    const { getDecoder } = await import('geotiff');
    const decoder = await getDecoder(COMPRESSION.jpeg, {
      tileWidth: shape.width,
      tileHeight: shape.height,
      planarConfiguration: 1,
      bitsPerSample: 8,
      predictor: 1,
    });
    return new Uint8Array(
      await decoder.decodeBlock(toArrayBuffer(Buffer.concat([Buffer.from(START_OF_IMAGE), ...segments]))),
    );
  }
  // The TIFF's tags say what the colours are. An Adobe segment passes that on, where libjpeg would guess.
  const adobe = [
    0xff,
    MARKER.adobe,
    0,
    14,
    ...Buffer.from('Adobe'),
    0,
    100,
    0,
    0,
    0,
    0,
    Number(shape.isYCbCr),
  ];
  const whole = Buffer.concat([Buffer.from([...START_OF_IMAGE, ...adobe]), ...segments]);
  return firstBands(await withJpegDecoder((codec) => codec.decode(whole, false)), shape);
}

/** The stream without its claims about colour. A frame larger than its block is refused before it is allocated. */
function checkedSegments(bytes: Uint8Array, { width, height, bands }: ImageShape): Uint8Array[] {
  const view = viewOf(bytes);
  const segments: Uint8Array[] = [];
  let at = START_OF_IMAGE.length;
  for (let end = at; bytes[at + 1] !== MARKER.scan; at = end) {
    const marker = bytes[at + 1];
    end = at + 2 + view.getUint16(at + 2);
    const isFrame = marker >= MARKER.baseline && marker <= MARKER.progressive;
    if (
      isFrame &&
      (view.getUint16(at + 5) > height || view.getUint16(at + 7) !== width || bytes[at + 9] !== bands)
    )
      throw new Error('its JPEG frame is not of the size that the tags give');
    if (marker !== MARKER.jfif && marker !== MARKER.adobe) segments.push(bytes.subarray(at, end));
  }
  return [...segments, bytes.subarray(at)];
}

/** One band as grey, or three as YCbCr with the chroma halved each way. `quality` is from 1 to 100. */
export function encodeJpeg(
  samples: Uint8Array,
  { width, height, bands }: ImageShape,
  quality: number,
): Promise<Uint8Array> {
  const rgba = pickBands(samples, { bands, sampleType: 'uint8' }, bands === 1 ? [0, 0, 0, 0] : [0, 1, 2, 0]);
  // TIFF readers expect baseline JPEG. Table 0 is the standard's, so a quality means what it does in GDAL.
  const options = {
    quality,
    baseline: true,
    arithmetic: false,
    progressive: false,
    optimize_coding: true,
    smoothing: 0,
    color_space: bands === 1 ? COLOR_SPACE.gray : COLOR_SPACE.ycbcr,
    quant_table: 0,
    trellis_multipass: false,
    trellis_opt_zero: false,
    trellis_opt_table: false,
    trellis_loops: 1,
    auto_subsample: bands === 1,
    chroma_subsample: 2,
    separate_chroma_quality: false,
    chroma_quality: quality,
  };
  return withJpegEncoder((codec) => codec.encode(rgba as Uint8Array, width, height, options));
}
