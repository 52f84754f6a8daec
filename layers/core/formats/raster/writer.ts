// The `raster` and `gtiff` writers: one file for each (source, tile) row.
import * as z from 'zod';
import { JobError } from '../../errors.ts';
import { text } from '../../job/options.ts';
import type { Sink } from '../../raster/output.ts';
import { decodedBytes } from '../../raster/raster.ts';
import { join } from '../../store/location.ts';
import { requireColumn } from '../../table/geometry-columns.ts';
import type { Schema, Split } from '../../table/table.ts';
import { type Round, schedule, type Writer, type WriterContext } from '../contract.ts';
import { packSplits } from '../splits.ts';
import { mapEachRow, type NumberedRow } from './each-row.ts';
import { contentTypeOf, extensionOption, fileName, stableId, withDot } from './file-names.ts';
import { checkFitsOneTask } from './limits.ts';
import { byReference, checkRasterShape, isReference, tileAt } from './table.ts';
import { atPlace, type FilledTile, isFilled, writeTileRaster } from './tile-bytes.ts';

/** A guess at how much a file's pixels take, which only decides how many are encoded at once. */
const PIXELS_PER_FILE_BYTE = 4;

const options = z.object({
  ext: extensionOption()
    .default('tif')
    .describe("Each file's suffix. The format comes from tile.metadata, not from this."),
  nameCol: text()
    .optional()
    .describe(
      'The text column that names each file, which can only be source: set that with select. By default, names are generated.',
    ),
});

type Options = z.output<typeof options>;
type Context = WriterContext<Options>;

/** Streams the file of one tile. Its `name` is for an encoder that stages other files beside it. */
export type TileEncoder = (context: Context, tile: FilledTile, sink: Sink, name: string) => Promise<void>;

interface Task {
  index: number;
  splits: Split[];
}

/** Shape, names and modes are the same whatever encodes the tiles. `format` is the writer's name in messages. */
export function tileWriter(format: string, encode: TileEncoder): Writer<Options> {
  const write: Round<Context, null, Task, null, undefined, undefined> = {
    name: 'write',
    run: (context, task) => writeFiles(context, task, { format, encode }),
    next: async () => ({ finished: null }),
  };
  return {
    options,
    modes: ['append', 'overwrite', 'error', 'ignore'],
    rounds: [write],
    target: async ({ job }) => ({ location: job.output, folder: job.output }),

    async *existing({ store, options: { ext } }, { folder }) {
      for await (const file of store.list(folder, { shallow: true }))
        if (file.location.endsWith(withDot(ext))) yield file;
    },

    async start(context) {
      const { schema, hints } = context.input;
      checkNameColumn(schema, checkRasterShape(schema, format).source, context.options.nameCol);
      // Without a transform, a reader's whole files are only copied.
      if (context.job.transforms.length > 0)
        checkFitsOneTask(context.capacity, Number(hints?.largestRasterBytes ?? 0));
      const tasks = packSplits(context, await context.input.splits()).map((splits, index) => ({
        index,
        splits,
      }));
      return schedule(write, tasks, { shared: undefined, carried: undefined });
    },
  };
}

export const rasterWriter: Writer<Options> = tileWriter('raster', (context, tile, sink) =>
  writeTileRaster(context, tile, sink),
);
export const gtiffWriter: Writer<Options> = tileWriter('gtiff', (context, tile, sink) =>
  writeTileRaster(context, tile, sink, 'GTiff'),
);

function checkNameColumn(schema: Schema, source: number, nameCol: string | undefined): void {
  if (nameCol === undefined || schema.length === 0 || requireColumn(schema, nameCol, 'nameCol') === source)
    return;
  throw new JobError(
    `nameCol must be a text column, and ${nameCol} is not. Use nameCol=source, and set source with --select.`,
  );
}

async function writeFiles(
  context: Context,
  task: Task,
  { format, encode }: { format: string; encode: TileEncoder },
): Promise<null> {
  const { input, output, tally, options, jobId } = context;
  const columns = checkRasterShape(input.schema, format);
  const extension = withDot(options.ext);
  const prefix = stableId(jobId).replaceAll('-', '').slice(0, 16);

  function weigh({ batch, row }: NumberedRow): number {
    const raster = tileAt(batch, columns.tile, row)?.raster;
    if (!raster) return 0;
    if (raster instanceof Uint8Array) return raster.length * PIXELS_PER_FILE_BYTE;
    return isReference(raster) ? raster.file.size * PIXELS_PER_FILE_BYTE : decodedBytes(raster);
  }

  async function work({ batch, row, number }: NumberedRow): Promise<void> {
    const tile = tileAt(batch, columns.tile, row);
    if (!isFilled(tile)) return tally.skip('nullRaster', 'A row with no raster was left out.');
    const place = batch.placeOf(row);
    const given =
      options.nameCol === undefined ? undefined : (batch.columns[columns.source].at(row) as string | null);
    const name = fileName({ given, fallback: `${prefix}_${task.index}_${number}`, extension, place }, tally);
    await output.stage(join(output.target.folder, name), { contentType: contentTypeOf(extension) }, (sink) =>
      atPlace(place, () => encode(context, tile, sink, name)),
    );
    tally.rowsWritten++;
  }

  await mapEachRow(task.splits, (split) => input.read(byReference(split)), { weigh, work });
  return null;
}
