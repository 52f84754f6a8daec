// From the pixels of one tile to the bytes that are stored for it.
import { promisify } from 'node:util';
import { deflate } from 'node:zlib';
import { InputError } from '../../errors.ts';
import { packBits } from '../bits.ts';
import { DEFAULT_ZLEVEL, type Encoding } from '../encoding.ts';
import { copyOverlap } from '../memory.ts';
import {
  allocateSamples,
  bytesOf,
  bytesPerSample,
  isFloat,
  type RasterInfo,
  type Samples,
  type Size,
  wholeWindow,
} from '../raster.ts';
import { pickBands } from '../views.ts';
import { encodeLzw } from './codecs/lzw.ts';
import { encodePackBits } from './codecs/packbits.ts';
import { type ImageLayout, rowBytes } from './layout.ts';
import { applyFloat, applyHorizontal } from './predictor.ts';
import { COMPRESSION, PHOTOMETRIC, PREDICTOR, SAMPLE_FORMAT } from './tags.ts';

const WINDOW_BITS = { least: 13, most: 15 };

const deflateInPool = promisify(deflate);

/** How a raster's tiles are stored: the same at every level. */
export type TileFormat = Omit<ImageLayout, 'width' | 'height' | 'isTiled'>;

/** Gives one block for each plane. It may change `samples`. */
type BlockEncoder = (samples: Samples, size: Size) => Promise<Uint8Array[]>;

export function tileFormatOf(info: RasterInfo, encoding: Encoding, block: Size): TileFormat {
  const { bands, sampleType, color, bits = bytesPerSample(sampleType) * 8 } = info;
  const compression = COMPRESSION[encoding.compression];
  const found = `this raster has ${bands} ${bands === 1 ? 'band' : 'bands'} of ${info.bits ? `${bits}-bit samples` : sampleType}`;
  if (compression === COMPRESSION.huffman && bits * bands !== 1)
    throw new InputError(
      `Huffman (CCITT RLE) compression is for one band of 1-bit data, but ${found}. Use Deflate or LZW.`,
    );
  const isJpeg = compression === COMPRESSION.jpeg;
  if (isJpeg && (sampleType !== 'uint8' || bits !== 8 || color === 'palette'))
    throw new InputError(
      `JPEG compression is for uint8 samples with no palette, but ${found}${info.palette ? ' and a palette' : ''}. Use Deflate or LZW.`,
    );
  const isYCbCr = isJpeg && color === 'rgb' && bands === 3;
  return {
    bands,
    bits,
    block,
    compression,
    sampleFormat: SAMPLE_FORMAT[isFloat(sampleType) ? 'float' : sampleType.startsWith('u') ? 'uint' : 'int'],
    predictor: predictorOf(info, encoding),
    photometric: PHOTOMETRIC[isYCbCr ? 'ycbcr' : color],
    // Any other set of bands is stored as one grey JPEG each.
    planes: isJpeg && !isYCbCr ? bands : 1,
  };
}

function predictorOf(
  { sampleType, bits, palette }: RasterInfo,
  { compression, predictor }: Encoding,
): number {
  if (bits || !['deflate', 'lzw', 'zstd'].includes(compression)) return PREDICTOR.none;
  const fitting = isFloat(sampleType) ? PREDICTOR.float : PREDICTOR.horizontal;
  if (predictor === undefined) return palette ? PREDICTOR.none : fitting;
  const isAllowed = predictor === PREDICTOR.none || predictor === fitting || sampleType === 'float32';
  if (!isAllowed)
    throw new InputError(`predictor ${predictor} is not for ${sampleType} samples. Use 1 or ${fitting}.`);
  return predictor;
}

/** A mask is one bit per pixel, and always Deflate, as GDAL writes it. */
export function maskFormatOf(block: Size): TileFormat {
  return {
    bands: 1,
    bits: 1,
    block,
    compression: COMPRESSION.deflate,
    sampleFormat: SAMPLE_FORMAT.uint,
    predictor: PREDICTOR.none,
    photometric: PHOTOMETRIC.mask,
    planes: 1,
  };
}

export async function blockEncoder(
  format: TileFormat,
  sampleType: RasterInfo['sampleType'],
  encoding: Encoding,
): Promise<BlockEncoder> {
  const { bands, bits, block, planes, predictor } = format;
  const compress = await compressor(format, encoding);
  const shape = { rowBytes: rowBytes(format), stride: bands / planes, sampleBytes: bits / 8 };
  function encodePlane(samples: Samples): Uint8Array | Promise<Uint8Array> {
    const bytes = bits % 8 === 0 ? bytesOf(samples) : packBits(samples, block.width * shape.stride, bits);
    if (predictor === PREDICTOR.horizontal) applyHorizontal(bytes, shape);
    if (predictor === PREDICTOR.float) applyFloat(bytes, shape);
    return compress(bytes);
  }
  return async (samples, size) => {
    let whole = samples;
    if (size.width < block.width || size.height < block.height) {
      whole = allocateSamples(sampleType, block.width * block.height * bands);
      copyOverlap(
        { samples, window: wholeWindow(size) },
        { samples: whole, window: wholeWindow(block) },
        bands,
      );
      if (format.compression === COMPRESSION.jpeg) repeatEdges(whole, size, format);
    }
    if (planes === 1) return [await encodePlane(whole)];
    return Promise.all(
      Array.from({ length: planes }, (_, band) =>
        encodePlane(pickBands(whole, { bands, sampleType }, [band])),
      ),
    );
  };
}

/** A step down to zero at the edge of the image would ring back into it. */
function repeatEdges(samples: Samples, { width, height }: Size, { block, bands }: TileFormat): void {
  const row = block.width * bands;
  for (let start = 0; start < height * row; start += row) {
    for (let at = start + width * bands; at < start + row; at++) samples[at] = samples[at - bands];
  }
  for (let start = height * row; start < samples.length; start += row)
    samples.copyWithin(start, start - row, start);
}

/**
 * Pixels mostly repeat those of the last few rows. On real imagery, looking back 8 KiB instead of 32 takes
 * 25 to 45% less time for up to 4% more bytes. Levels above the default ask for size, and get the whole window.
 */
function windowBitsFor(format: TileFormat, level: number): number {
  if (level > DEFAULT_ZLEVEL) return WINDOW_BITS.most;
  const forFourRows = Math.ceil(Math.log2(4 * rowBytes(format)));
  return Math.min(WINDOW_BITS.most, Math.max(WINDOW_BITS.least, forFourRows));
}

async function compressor(
  format: TileFormat,
  { zlevel, zstdLevel, quality }: Encoding,
): Promise<(bytes: Uint8Array) => Uint8Array | Promise<Uint8Array>> {
  switch (format.compression) {
    case COMPRESSION.deflate: {
      const options = { level: zlevel, windowBits: windowBitsFor(format, zlevel) };
      // Node's thread pool lets one large raster use more than one core.
      return (bytes) => deflateInPool(bytes, { ...options, chunkSize: bytes.length + 1024 });
    }
    case COMPRESSION.lzw:
      return encodeLzw;
    case COMPRESSION.packbits:
      return (bytes) => encodePackBits(bytes, rowBytes(format));
    case COMPRESSION.zstd: {
      const { encodeZstd } = await import('./codecs/zstd.ts');
      return (bytes) => encodeZstd(bytes, zstdLevel);
    }
    case COMPRESSION.huffman: {
      const { encodeHuffman } = await import('./codecs/huffman.ts');
      return (bytes) => encodeHuffman(bytes, format.block.width);
    }
    case COMPRESSION.jpeg: {
      const { encodeJpeg } = await import('./codecs/images.ts');
      return (bytes) => encodeJpeg(bytes, { ...format.block, bands: format.bands / format.planes }, quality);
    }
    default:
      return (bytes) => bytes;
  }
}
