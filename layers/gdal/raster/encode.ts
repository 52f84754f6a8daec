// Has GDAL encode one tile, as files in a folder.
import { mkdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../core/errors.ts';
import type { StepContext } from '../../core/formats/contract.ts';
import { openTileRaster } from '../../core/formats/raster/references.ts';
import { encoderOutput, type FilledTile, wholeFileOf } from '../../core/formats/raster/tile-bytes.ts';
import { parseEncoding } from '../../core/raster/encoding.ts';
import { sniff } from '../../core/raster/open.ts';
import { checkSize } from '../../core/raster/raster.ts';
import { checkTiff, hasOverviews } from '../../core/raster/tiff/open.ts';
import { writeRaster } from '../../core/raster/write.ts';
import { extensionOf, stemOf } from '../../core/store/location.ts';
import { checkWritable, isConfined, READABLE } from '../confinement.ts';
import { asArguments } from '../creation-options.ts';
import { blamingInput, refuseReferences } from '../input/datasets.ts';
import { TO_GEOTIFF } from '../input/tiffs.ts';
import { download, filesBelow, fillFile } from '../local-files.ts';
import { GdalError, refuseErrors, refuseIgnoredOptions, reportMessages, toolFor } from '../tool.ts';
import type { Source } from '../tool-program.ts';
import { reportLosses } from './losses.ts';
import { parseGdalEncoding } from './settings.ts';

type Context = Omit<StepContext<unknown>, 'options'>;

interface EncodeRequest {
  /** An empty folder to work in. */
  folder: string;
  name: string;
  forcedDriver?: string;
}

/** Paths, in a folder of their own. */
interface EncodedTile {
  file: string;
  sidecars: { name: string; path: string }[];
}

export async function encodeTile(
  context: Context,
  tile: FilledTile,
  request: EncodeRequest,
): Promise<EncodedTile> {
  const { capacity, tally } = context;
  const { folder, name, forcedDriver } = request;
  const { driver, given, optionsFor } = parseGdalEncoding(tile.metadata, forcedDriver);
  checkWritable(capacity, driver.name, given);
  const { source, hadOverviews } = await toGeoTiff(context, tile, folder);
  const made = join(folder, 'made');
  mkdirSync(made);
  const tool = toolFor(capacity, 'writing');
  try {
    const { raster, subdatasets } = await tool.describe(source);
    if (!raster) throw new GdalError('it has no bands');
    checkSize(raster);
    if (subdatasets.length > 1)
      tally.warn('pagesDropped', 'Only the first image of a TIFF with several pages is re-encoded.');
    // A few drivers choose a variant, or refuse, by the file's extension.
    const [usual] = driver.extensions;
    const isFree = !usual || driver.extensions.includes(extensionOf(name));
    const target = join(made, isFree ? name : stemOf(name) + usual);
    const options = optionsFor(raster);
    const args = ['-of', driver.name, '-strict', ...asArguments('-co', options)];
    reportMessages(
      tally,
      refuseIgnoredOptions(refuseErrors(await tool.convert({ action: 'translate', source, target, args }))),
    );
    reportLosses(tally, { driver: driver.name, options, hadOverviews });
    const names = filesBelow(made).filter((each) => join(made, each) !== target);
    const own = target.slice(made.length + 1);
    const file = join(folder, 'encoded');
    renameSync(target, file);
    const sidecars = names.map((each) => ({
      name: each.startsWith(`${own}.`) ? name + each.slice(own.length) : each,
      path: join(made, each),
    }));
    return { file, sidecars };
  } catch (error) {
    if (!(error instanceof GdalError)) throw error;
    const cause = error.message.replaceAll(`${made}/`, '').replaceAll(source.path, 'the raster');
    throw new InputError(
      `GDAL cannot write it as ${driver.name}: ${cause}. Choose another driver, or other settings.`,
    );
  }
}

/** A whole TIFF goes to GDAL as it is. A piece, or a raster that is only in memory, is first written out plainly. */
async function toGeoTiff(
  context: Context,
  { raster }: FilledTile,
  folder: string,
): Promise<{ source: Source; hadOverviews: boolean }> {
  const { capacity, tally } = context;
  const path = join(folder, 'source.tif');
  const source = { path, driver: 'GTiff', allowed: isConfined(capacity) ? ['GTiff'] : undefined };
  const whole = wholeFileOf(context, raster);
  const driver = whole && (await sniff(whole)).driver;
  if (whole && driver === 'GTiff') {
    await checkTiff(whole);
    await download(whole, path);
    return { source, hadOverviews: await hasOverviews(whole) };
  }
  if (whole && driver !== 'AAIGrid') {
    if (isConfined(capacity)) await refuseReferences(whole);
    const bytes = {
      path: await download(whole, join(folder, 'bytes')),
      allowed: isConfined(capacity) ? READABLE.raster : undefined,
    };
    const messages = await blamingInput(context, { file: '', kind: 'raster' }, async () =>
      refuseErrors(
        await toolFor(capacity, 'reading').convert({
          action: 'translate',
          source: bytes,
          target: path,
          args: TO_GEOTIFF,
        }),
      ),
    );
    reportMessages(tally, messages);
    return { source, hadOverviews: false };
  }
  const opened = await openTileRaster(context, raster);
  const plain = parseEncoding({ compression: 'none', blocksize: 256 });
  // Whether overviews are lost depends on the final driver, and not on this copy.
  const fullSize = { ...opened, levels: opened.levels.slice(0, 1) };
  await fillFile(path, (sink) => writeRaster(fullSize, plain, encoderOutput(context, sink)));
  return { source, hadOverviews: opened.levels.length > 1 };
}
