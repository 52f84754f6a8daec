// Transforms that give a table its tile column.
import * as z from 'zod';
import { InputError } from '../../errors.ts';
import { integer, number, text } from '../../job/options.ts';
import { fromArcGrid, fromGeoTiff } from '../../raster/functions.ts';
import { makeEmptyRaster } from '../../raster/memory.ts';
import { decodedBytes, type Raster } from '../../raster/raster.ts';
import type { Transform } from '../contract.ts';
import { findBinaryColumn } from './binary-column.ts';
import { checkFitsOneTask } from './limits.ts';
import { blamingJob, rowTransform } from './row-transform.ts';
import { expectsUnreadable, NO_CELL, TILE_FIELD, type TileRaster } from './table.ts';
import { deliverTile } from './tile-bytes.ts';

const METADATA = { driver: 'GTiff' };

function fromBytes(name: string, open: (bytes: Uint8Array) => Promise<TileRaster>): Transform {
  return rowTransform({
    name,
    options: z.object({
      column: text()
        .optional()
        .describe("The binary column that becomes tile. By default, the table's only one."),
    }),
    plan: ({ input, options }) => ({
      column: findBinaryColumn(input.schema, 'column', options.column),
      field: TILE_FIELD,
    }),
    async map({ context, split }, { batch, column, row }) {
      const bytes = batch.columns[column].at(row);
      if (!(bytes instanceof Uint8Array)) return null;
      const raster = await open(bytes).catch((error) => {
        if (error instanceof InputError && expectsUnreadable(context.job)) return bytes;
        throw error;
      });
      return deliverTile(context, split, { cellid: NO_CELL, raster, metadata: METADATA });
    },
  });
}

/** The bytes stay as they are, so that the writers can pass them through. */
export const fromGeoTiffTransform: Transform = fromBytes('fromGeoTiff', (bytes) =>
  fromGeoTiff(bytes).then(() => bytes),
);
export const fromArcGridTransform: Transform = fromBytes('fromArcGrid', fromArcGrid);

const emptyOptions = z.object({
  bands: integer(1)
    .default(1)
    .meta({ description: 'The number of bands.', aliases: ['numBands'] }),
  pixelType: text()
    .default('D')
    .meta({ description: 'D, F, I, S, US or B.', aliases: ['bandDataType'] }),
  width: integer(1).describe('In pixels.'),
  height: integer(1).describe('In pixels.'),
  upperLeftX: number().describe("Of the first pixel's outer corner."),
  upperLeftY: number().describe("Of the first pixel's outer corner."),
  scaleX: number().meta({ description: "A cell's width.", aliases: ['cellSize'] }),
  scaleY: number()
    .optional()
    .describe("A cell's height, negative if north is up. By default, minus its width."),
  skewX: number().default(0).describe('The change in x from one row to the next.'),
  skewY: number().default(0).describe('The change in y from one column to the next.'),
  srid: integer(0).default(0).describe('An EPSG code, or 0 for no CRS.'),
});

function emptyRasterOf(options: z.output<typeof emptyOptions>): Raster {
  const { bands, pixelType, width, height, upperLeftX: x, upperLeftY: y } = options;
  const { scaleX, scaleY = -scaleX, skewX, skewY, srid } = options;
  return blamingJob('makeEmptyRaster', () =>
    makeEmptyRaster(bands, pixelType, width, height, x, y, scaleX, scaleY, skewX, skewY, srid),
  );
}

/** Gives every row the same raster of zeros, in place of any tile that it had. */
export const makeEmptyRasterTransform: Transform = rowTransform({
  name: 'makeEmptyRaster',
  options: emptyOptions,
  plan({ input: { schema }, options, capacity }) {
    checkFitsOneTask(capacity, decodedBytes(emptyRasterOf(options)));
    const column = schema.findIndex(({ name }) => name === TILE_FIELD.name);
    return { column: column < 0 ? schema.length : column, field: TILE_FIELD };
  },
  map: ({ context, split }) =>
    deliverTile(context, split, {
      cellid: NO_CELL,
      raster: emptyRasterOf(context.options),
      metadata: METADATA,
    }),
});
