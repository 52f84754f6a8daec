// How one image of a TIFF is cut into blocks, and where they are.
import { BEYOND_LIGHT_TIER, InputError } from '../../errors.ts';
import { checkSize, MAX_WINDOW_BYTES, type SampleType, type Size } from '../raster.ts';
import { type Directory, damaged } from './directory.ts';
import { COMPRESSION, PHOTOMETRIC, PLANAR, PREDICTOR, SAMPLE_FORMAT, TAG } from './tags.ts';

/** An uncompressed strip can be read in parts, and some files are a single one. */
const PLAIN_STRIP_BYTES = 2 ** 20;

export interface ImageLayout extends Size {
  bands: number;
  bits: number;
  sampleFormat: number;
  compression: number;
  predictor: number;
  photometric: number;
  /** 1, or the number of bands if each is stored apart. */
  planes: number;
  isTiled: boolean;
  block: Size;
}

/** By plane, then row, then column. A length of 0 is a block that was never written. */
export interface BlockIndex {
  block: Size;
  offsets: Float64Array;
  lengths: Float64Array;
}

export async function readLayout(directory: Directory): Promise<ImageLayout> {
  const width = await directory.number(TAG.width, 0);
  const height = await directory.number(TAG.height, 0);
  const bands = await directory.number(TAG.samplesPerPixel, 1);
  checkSize({ width, height, bands });
  const [bits, ...otherBits] = (await directory.numbers(TAG.bitsPerSample))?.subarray(0, bands) ?? [1];
  const isTiled = directory.has(TAG.tileWidth);
  const block = isTiled
    ? { width: await directory.number(TAG.tileWidth, 0), height: await directory.number(TAG.tileHeight, 0) }
    : { width, height: Math.min(height, await directory.number(TAG.rowsPerStrip, height)) };
  if (![block.width, block.height, bits].every((value) => Number.isInteger(value) && value > 0))
    throw damaged('its blocks have no size');
  if (otherBits.some((other) => other !== bits)) throw unsupported('bands of different depths');
  const isSeparate =
    (await directory.number(TAG.planarConfiguration, PLANAR.interleaved)) === PLANAR.separate;
  return {
    width,
    height,
    bands,
    bits,
    sampleFormat: await directory.number(TAG.sampleFormat, SAMPLE_FORMAT.uint),
    compression: await directory.number(TAG.compression, COMPRESSION.none),
    predictor: await directory.number(TAG.predictor, PREDICTOR.none),
    photometric: await directory.number(TAG.photometric, PHOTOMETRIC.gray),
    planes: isSeparate ? bands : 1,
    isTiled,
    block,
  };
}

export function unsupported(what: string): InputError {
  return new InputError(
    `this TIFF has ${what}, which the light tier cannot decode. Use --tier heavy.`,
    {},
    BEYOND_LIGHT_TIER,
  );
}

export function sampleTypeOfLayout({ bits, sampleFormat }: ImageLayout): SampleType {
  if (sampleFormat === SAMPLE_FORMAT.float && [16, 32, 64].includes(bits))
    return bits === 64 ? 'float64' : 'float32';
  if (sampleFormat === SAMPLE_FORMAT.int && (bits === 8 || bits === 16 || bits === 32)) return `int${bits}`;
  const isUnsigned = sampleFormat === SAMPLE_FORMAT.uint || sampleFormat === SAMPLE_FORMAT.undefined;
  if (isUnsigned && bits <= 16) return bits <= 8 ? 'uint8' : 'uint16';
  if (isUnsigned && bits === 32) return 'uint32';
  throw unsupported(sampleFormat > SAMPLE_FORMAT.undefined ? 'complex samples' : `${bits}-bit samples`);
}

/** Rows start on a byte. */
export function rowBytes({
  block,
  bands,
  planes,
  bits,
}: Pick<ImageLayout, 'block' | 'bands' | 'planes' | 'bits'>): number {
  return Math.ceil((block.width * (bands / planes) * bits) / 8);
}

/** Also checks that every block lies inside the file. */
export async function readBlockIndex(
  directory: Directory,
  layout: ImageLayout,
  fileSize: number,
): Promise<BlockIndex> {
  const { block, width, height, planes } = layout;
  const count = Math.ceil(width / block.width) * Math.ceil(height / block.height) * planes;
  const offsets = (await directory.numbers(TAG.tileOffsets)) ?? (await directory.numbers(TAG.stripOffsets));
  const lengths =
    (await directory.numbers(TAG.tileByteCounts)) ?? (await directory.numbers(TAG.stripByteCounts));
  if (!offsets || !lengths || offsets.length < count || lengths.length < count)
    throw damaged(`it does not say where its ${count} blocks are`);
  for (let index = 0; index < count; index++) {
    const [offset, length] = [offsets[index], lengths[index]];
    if (
      !(
        Number.isInteger(offset) &&
        Number.isInteger(length) &&
        offset >= 0 &&
        length >= 0 &&
        offset + length <= fileSize
      )
    )
      throw damaged(`block ${index} ends at byte ${offset + length} of ${fileSize}`);
  }
  return splitPlainStrips(layout, { block, offsets, lengths });
}

function splitPlainStrips(layout: ImageLayout, index: BlockIndex): BlockIndex {
  const { block, height, planes } = layout;
  const stride = rowBytes(layout);
  if (layout.isTiled || layout.compression !== COMPRESSION.none || stride * block.height <= PLAIN_STRIP_BYTES)
    return index;
  const strips = Math.ceil(height / block.height);
  const rowsIn = (strip: number): number => Math.min(block.height, height - (strip % strips) * block.height);
  if (index.lengths.subarray(0, strips * planes).some((length, strip) => length < rowsIn(strip) * stride))
    return index;
  // A part must not straddle two strips.
  let rows = Math.max(1, Math.floor(PLAIN_STRIP_BYTES / stride));
  while (strips > 1 && block.height % rows !== 0) rows--;
  const parts = Math.ceil(height / rows);
  const offsets = new Float64Array(parts * planes);
  const lengths = offsets.map((_, part) => {
    const top = (part % parts) * rows;
    const strip = Math.floor(part / parts) * strips + Math.floor(top / block.height);
    offsets[part] = index.offsets[strip] + (top % block.height) * stride;
    return Math.min(rows, height - top) * stride;
  });
  return { block: { width: block.width, height: rows }, offsets, lengths };
}

export function checkBlockSize(block: Size, bytesPerPixel: number): void {
  if (block.width * block.height * bytesPerPixel <= MAX_WINDOW_BYTES) return;
  throw unsupported(`blocks of ${block.width} × ${block.height} pixels, over ${MAX_WINDOW_BYTES} bytes each`);
}
