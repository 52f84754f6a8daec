// One file for each value of a binary column, as Sedona's `raster` source writes them.
import { JobError } from '../../errors.ts';
import { join, nameOf } from '../../store/location.ts';
import { requireColumn } from '../../table/geometry-columns.ts';
import type { Schema, Split } from '../../table/table.ts';
import { valueToText } from '../../table/value-text.ts';
import { type Round, schedule, type Writer, type WriterContext } from '../contract.ts';
import { type ManifestEntry, manifestEntry, readManifest, stageManifest } from '../manifest.ts';
import { findBinaryColumn } from '../raster/binary-column.ts';
import { mapEachRow, type NumberedRow } from '../raster/each-row.ts';
import { contentTypeOf, fileName, refuseEqualNames, stableId, withDot } from '../raster/file-names.ts';
import { packSplits } from '../splits.ts';
import { existingFiles, PART_PREFIX, refuseLeftovers, refuseToReplace } from './existing.ts';
import { type BinaryOptions, binaryOptions } from './options.ts';

const FORMAT = 'binary';

type Context = WriterContext<BinaryOptions>;

interface Task {
  index: number;
  splits: Split[];
}

const write: Round<Context, null, Task, ManifestEntry[], undefined, undefined> = {
  name: 'write',
  run: writeFiles,
  async next(context, results) {
    const files = results.flat();
    // Which rows share a part's folder is an accident of the split, so names must differ across all of them.
    refuseEqualNames(files.map(({ path }) => nameOf(path)));
    await stageManifest(context, {
      format: FORMAT,
      files: [...(await earlierFiles(context)), ...files],
    });
    return { finished: null };
  },
};

export const binaryWriter: Writer<BinaryOptions> = {
  options: binaryOptions,
  modes: ['error', 'overwrite', 'append', 'ignore'],
  rounds: [write],
  target: async ({ job }) => ({ location: job.output, folder: job.output }),
  existing: existingFiles,

  async start(context) {
    if (context.input.schema.length > 0) findColumns(context.input.schema, context.options);
    await earlierFiles(context);
    await refuseLeftovers(context);
    const tasks = packSplits(context, await context.input.splits()).map((splits, index) => ({
      index,
      splits,
    }));
    return schedule(write, tasks, { shared: undefined, carried: undefined });
  },
};

function findColumns(
  schema: Schema,
  { rasterField, pathField }: BinaryOptions,
): { bytes: number; path?: number } {
  const bytes = findBinaryColumn(schema, 'rasterField', rasterField);
  if (pathField === undefined) return { bytes };
  const path = requireColumn(schema, pathField, 'pathField');
  if (!['binary', 'nested'].includes(schema[path].type)) return { bytes, path };
  throw new JobError(
    `pathField must name a column of text or numbers, but ${pathField} is ${schema[path].type}.`,
  );
}

/** What an append adds to. */
async function earlierFiles({ job, store, output }: Context): Promise<ManifestEntry[]> {
  const manifest = job.mode === 'append' ? await readManifest(store, output.target.folder) : undefined;
  if (!manifest || manifest.format === FORMAT) return manifest?.files ?? [];
  throw new JobError(
    `${output.target.folder} holds ${manifest.format}, to which ${FORMAT} cannot append. Choose another output.`,
  );
}

async function writeFiles(context: Context, task: Task): Promise<ManifestEntry[]> {
  const { input, output, options, tally, job, jobId } = context;
  const columns = findColumns(input.schema, options);
  const extension = withDot(options.fileExtension);
  const direct = options.useDirectCommitter;
  const part = `${PART_PREFIX}${String(task.index).padStart(5, '0')}-${stableId(jobId)}-c000`;
  const folder = options.layout === 'flat' ? output.target.folder : join(output.target.folder, part);
  const mayClash = direct && job.mode === 'append' && options.layout === 'flat' && columns.path !== undefined;
  const bytesAt = ({ batch, row }: NumberedRow): Uint8Array | null =>
    batch.columns[columns.bytes].at(row) as Uint8Array | null;

  function givenName({ batch, row }: NumberedRow): string | null | undefined {
    if (columns.path === undefined) return undefined;
    const value = batch.columns[columns.path].at(row) ?? null;
    return value === null ? null : valueToText(value, input.schema[columns.path]);
  }

  async function work(row: NumberedRow): Promise<ManifestEntry[]> {
    const bytes = bytesAt(row);
    if (!bytes) {
      tally.skip('nullRaster', 'A row with no raster was left out.');
      return [];
    }
    const fallback = stableId(jobId, task.index, row.number);
    const name = fileName(
      { given: givenName(row), fallback, extension, place: row.batch.placeOf(row.row) },
      tally,
    );
    const file = await output.stage(
      join(folder, name),
      { contentType: contentTypeOf(extension), checksum: true, direct },
      (sink) => sink.write(bytes),
    );
    const entry = manifestEntry(output, file, 1);
    if (mayClash) await refuseToReplace(context, entry.path, entry.sha256);
    tally.rowsWritten++;
    return [entry];
  }

  const entries = (
    await mapEachRow(task.splits, input.read, { weigh: (row) => bytesAt(row)?.length ?? 0, work })
  ).flat();
  refuseEqualNames(entries.map(({ path }) => nameOf(path)));
  return entries;
}
