// The raster functions as a job's transforms. Each works row by row, and leaves other columns as they are.
import * as z from 'zod';
import { InputError } from '../../errors.ts';
import { choice, flag, integer, number, text } from '../../job/options.ts';
import { sourceBandOf, writeArcGrid } from '../../raster/arcgrid/write.ts';
import { DRIVERS, ENCODING_KEYS, geoTiffEncoding, parseEncoding } from '../../raster/encoding.ts';
import { findFault } from '../../raster/open.ts';
import { collectBytes, type EncoderOutput } from '../../raster/output.ts';
import type { Rescale } from '../../raster/png/picture.ts';
import { writePng } from '../../raster/png/write.ts';
import type { Raster } from '../../raster/raster.ts';
import { band } from '../../raster/views.ts';
import { writeRaster } from '../../raster/write.ts';
import type { Transform } from '../contract.ts';
import { openTileRaster } from './references.ts';
import { blamingJob, DROP, type TileStep, tileTransform } from './row-transform.ts';
import { isReference } from './table.ts';
import { deliverTile, encoderOutput } from './tile-bytes.ts';

/** `3,2,1`, with or without brackets, or an array. */
function numberList(value: unknown): unknown {
  if (typeof value === 'number') return [value];
  const items = typeof value === 'string' ? value.replace(/^\s*\[|\]\s*$/g, '').split(',') : undefined;
  return items?.every((item) => item.trim() !== '' && Number.isFinite(Number(item)))
    ? items.map(Number)
    : value;
}

export const asFormatTransform: Transform = tileTransform({
  name: 'asFormat',
  encodes: true,
  options: z.object({
    driver: text().meta({
      description: `The format: ${DRIVERS.join(', ')}.`,
      aliases: ['format', 'newFormat'],
    }),
    compression: text()
      .optional()
      .describe(
        "NONE, DEFLATE, LZW, ZSTD, PACKBITS, JPEG or HUFFMAN. By default the tile's own setting, or DEFLATE.",
      ),
    blocksize: integer(1)
      .optional()
      .describe("A TIFF tile's side, floored to a multiple of 16 and clamped to the raster. 512 by default."),
    zlevel: integer(0, 9).optional().describe("Deflate's level, 6 by default."),
    zstd_level: integer(1, 22).optional().describe("ZSTD's level, 9 by default."),
    quality: integer(1, 100).optional().describe("JPEG's quality, 75 by default."),
    predictor: integer(1, 3)
      .optional()
      .describe('1 for none, 2 for integers, 3 for floats. By default it follows the samples.'),
    bigtiff: flag().optional().describe('Write BigTIFF even when the file is under 4 GiB.'),
    resampling: choice(['average', 'nearest'])
      .optional()
      .describe("For a COG's overviews. By default average, or nearest for a palette."),
  }),
  check: (options) => blamingJob('asFormat', () => parseEncoding(options)),
  async map({ context, split }, tile) {
    const { options } = context;
    const given = ENCODING_KEYS.flatMap((key) =>
      options[key] === undefined ? [] : [[key, String(options[key])]],
    );
    const replaced = ['driver', 'format', ...given.map(([key]) => key)];
    const kept = Object.entries(tile.metadata).filter(([key]) => !replaced.includes(key.toLowerCase()));
    const metadata = Object.fromEntries([...kept, ['driver', parseEncoding(options).driver], ...given]);
    // An open raster is never passed through, so whoever takes it encodes it as the metadata now says.
    return deliverTile(context, split, {
      ...tile,
      metadata,
      raster: await openTileRaster(context, tile.raster),
    });
  },
});

export const bandTransform: Transform = tileTransform({
  name: 'band',
  options: z.object({
    indexes: z
      .preprocess(
        numberList,
        z.custom<number[]>(
          (value) =>
            Array.isArray(value) &&
            value.length > 0 &&
            value.every((index) => Number.isInteger(index) && index >= 1),
          { error: 'band numbers from 1, such as 3,2,1' },
        ),
      )
      .meta({ description: 'The bands to keep, counted from 1, in their new order.', aliases: ['bands'] }),
  }),
  async map({ context, split }, tile) {
    const { indexes } = context.options;
    const view = band(await openTileRaster(context, tile.raster), indexes);
    const held = tile.raster;
    const raster =
      held instanceof Uint8Array || !isReference(held)
        ? view
        : { ...held, bands: indexes.map((index) => held.bands?.[index - 1] ?? index) };
    return deliverTile(context, split, { ...tile, raster });
  },
});

export const tryOpenTransform: Transform = tileTransform({
  name: 'tryOpen',
  options: z.object({}),
  filters: true,
  async map({ context, split, place }, tile) {
    const fault = await findFault(() => openTileRaster(context, tile.raster));
    if (!fault) return deliverTile(context, split, tile);
    context.tally.skip('unreadableRaster', new InputError(fault.problem, place).message);
    return DROP;
  },
});

/** Replaces the tile with a binary column. */
function encodingTransform<Options>(
  step: Pick<TileStep<Options>, 'name' | 'options' | 'check' | 'binaryColumn'>,
  encode: (raster: Raster, options: Options, output: EncoderOutput) => Promise<void>,
): Transform {
  return tileTransform({
    ...step,
    encodes: true,
    async map({ context }, tile) {
      const raster = await openTileRaster(context, tile.raster);
      return collectBytes((sink) => encode(raster, context.options, encoderOutput(context, sink)));
    },
  });
}

export const asGeoTiffTransform: Transform = encodingTransform(
  {
    name: 'asGeoTiff',
    binaryColumn: 'geotiff',
    options: z.object({
      compressionType: choice(['None', 'PackBits', 'Deflate', 'Huffman', 'LZW', 'JPEG', 'ZSTD'])
        .default('Deflate')
        .meta({
          description: 'None, PackBits, Deflate, Huffman (for 1-bit data), LZW, JPEG or ZSTD.',
          aliases: ['compression'],
        }),
      imageQuality: number().default(0.75).describe("JPEG's quality, from 0 to 1."),
    }),
    check: ({ compressionType, imageQuality }) =>
      blamingJob('asGeoTiff', () => geoTiffEncoding(compressionType, imageQuality)),
  },
  (raster, { compressionType, imageQuality }, output) =>
    writeRaster(raster, geoTiffEncoding(compressionType, imageQuality), output),
);

export const asArcGridTransform: Transform = encodingTransform(
  {
    name: 'asArcGrid',
    binaryColumn: 'arcgrid',
    options: z.object({ sourceBand: integer(0).default(0).describe('The band to write, counted from 0.') }),
  },
  (raster, { sourceBand }, output) => writeArcGrid(sourceBandOf(raster, sourceBand), output),
);

const isRange = (value: unknown): boolean =>
  Array.isArray(value) && value.length === 2 && value.every(Number.isFinite) && value[0] < value[1];

export const asPngTransform: Transform = encodingTransform(
  {
    name: 'asPNG',
    binaryColumn: 'png',
    options: z.object({
      maxWidth: integer(1)
        .optional()
        .describe('A wider raster is shrunk to this many pixels, keeping its proportions.'),
      rescale: z
        .preprocess(
          (value) => (/^(auto|true)$/i.test(String(value)) ? 'auto' : numberList(value)),
          z.custom<Rescale>((value) => value === 'auto' || isRange(value), {
            error: 'auto, or a range such as 0,3000',
          }),
        )
        .optional()
        .describe(
          "Stretches values to 8 bits: min,max, or auto for each raster's own range. Signed and float samples need it.",
        ),
    }),
  },
  writePng,
);
