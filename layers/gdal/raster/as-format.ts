// `asFormat` with any of GDAL's drivers.
import { readFileSync, statSync } from 'node:fs';
import * as z from 'zod';
import type { Transform } from '../../core/formats/contract.ts';
import { openTileRaster } from '../../core/formats/raster/references.ts';
import { blamingJob, tileTransform } from '../../core/formats/raster/row-transform.ts';
import { isByReference, tileValue } from '../../core/formats/raster/table.ts';
import { asFormatTransform as light } from '../../core/formats/raster/transforms.ts';
import { text } from '../../core/job/options.ts';
import { MAX_FILE_BYTES, tooLargeForMemory } from '../../core/raster/output.ts';
import { creationOptions } from '../creation-options.ts';
import { inFolder } from '../local-files.ts';
import { encodeTile } from './encode.ts';
import { parseGdalEncoding } from './settings.ts';

/** These name the light writer even in a heavy job, and it passes a whole file through whatever its settings. */
const LIGHT_WRITER = /_gbx$/i;

const options = z.object({
  ...light.options.shape,
  driver: text().meta({
    description: 'Any GDAL driver that writes files, such as COG, HFA, JP2OpenJPEG or netCDF.',
    aliases: ['format', 'newFormat'],
  }),
  creationOptions: creationOptions()
    .optional()
    .describe("The driver's own options, as NAME=VALUE;NAME=VALUE."),
});

function toMetadata(given: z.output<typeof options>): Record<string, string> {
  const textOf = (value: unknown): string => (Array.isArray(value) ? value.join(';') : String(value));
  return Object.fromEntries(
    Object.entries(given).flatMap(([key, value]) => (value === undefined ? [] : [[key, textOf(value)]])),
  );
}

export const asFormatTransform: Transform = tileTransform({
  name: 'asFormat',
  encodes: true,
  options,
  check: (given) => blamingJob('asFormat', () => parseGdalEncoding(toMetadata(given))),

  async map({ context, split }, tile) {
    const given = toMetadata(context.options);
    const { driver } = parseGdalEncoding(given);
    const replaced = ['format', ...Object.keys(given).map((key) => key.toLowerCase())];
    const kept = Object.entries(tile.metadata).filter(([key]) => !replaced.includes(key.toLowerCase()));
    const changed = { ...tile, metadata: { ...Object.fromEntries(kept), ...given, driver: driver.name } };
    if (isByReference(split)) {
      const isLight = LIGHT_WRITER.test(context.job.format ?? '');
      return tileValue(
        isLight ? { ...changed, raster: await openTileRaster(context, tile.raster) } : changed,
      );
    }
    return inFolder(context.scratch, async (folder) => {
      const { file, sidecars } = await encodeTile(context, changed, { folder, name: 'tile' });
      if (statSync(file).size > MAX_FILE_BYTES) throw tooLargeForMemory();
      if (sidecars.length > 0)
        context.tally.warn(
          'sidecarDropped',
          `A value holds one file, so what ${driver.name} keeps beside it was left out. Write with -f gdal.`,
        );
      return tileValue({ ...changed, raster: readFileSync(file) });
    });
  },
});
