// Writes one dataset through OGR. Tasks check and park the rows in parallel; one more has GDAL stream them to disk.
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { JobError } from '../../core/errors.ts';
import {
  type Capacity,
  type Round,
  type StoredFile,
  schedule,
  type Target,
  type TargetContext,
  type Writer,
} from '../../core/formats/contract.ts';
import { totalBytesOf } from '../../core/formats/splits.ts';
import { requireDriver } from '../../core/formats/sqlite/database.ts';
import { featureRound, startFeatureRound } from '../../core/formats/vector/feature-round.ts';
import { totalSizeOf } from '../../core/formats/vector/fragments.ts';
import { layerOf, type VectorContext } from '../../core/formats/vector/layer.ts';
import type { VectorOptions } from '../../core/formats/vector/options.ts';
import { mergeSurveys } from '../../core/formats/vector/survey.ts';
import type { Crs } from '../../core/geometry/crs/crs.ts';
import type { OptionsSchema } from '../../core/job/options.ts';
import { checkWritable } from '../confinement.ts';
import { asArguments } from '../creation-options.ts';
import { download, filesBelow, inFolder, pour } from '../local-files.ts';
import { GdalError, refuseErrors, refuseIgnoredOptions, reportMessages, toolFor } from '../tool.ts';
import { mergeNeeds } from './cells.ts';
import { checkFieldCount, type OgrColumn, settleColumns } from './columns.ts';
import { Handover, layerArguments, type OgrLayer } from './handover.ts';
import { planLayers } from './layers.ts';
import type { Profile } from './profile.ts';
import { compareWithOutput, requireAllRows } from './read-back.ts';
import { type RowFacts, RowsFile } from './rows-file.ts';

/** A cautious pace for the slower drivers, in bytes of rows. docs/tiers.md has the measurements. */
const BYTES_PER_SECOND = 1.5e6;
/** The handover, an output that may be wordier, and a copy to compare with. */
const DISK_PER_BYTE = 6;

export type DatasetOptions = VectorOptions & {
  fileName?: string;
  datasetOptions?: string[];
  layerOptions?: string[];
};

interface DatasetFormat<Options extends DatasetOptions> extends Pick<Writer<Options>, 'target' | 'existing'> {
  options: OptionsSchema<Options>;
  profile: Profile;
  /** `count` reads back the number of rows, and `compare` every value. */
  check: 'none' | 'count' | 'compare';
  /** The name that GDAL is to create, in an empty folder. */
  datasetName(context: TargetContext<Options>, target: Target, layerName: string): string;
  layerName?(context: VectorContext<Options>, wanted: string): string;
  layerOptions?(options: Options, rows: number): string[];
  /** Stages what GDAL left in the folder. */
  stage(context: VectorContext<Options>, folder: string): Promise<void>;
}

interface Assembly {
  parts: StoredFile[];
  columns: OgrColumn[];
  layers: OgrLayer[];
  crs: Crs;
}

export function datasetWriter<Options extends DatasetOptions>(
  format: DatasetFormat<Options>,
): Writer<Options> {
  const { profile } = format;
  const translate: Round<VectorContext<Options>, null, Assembly, null, undefined, undefined> = {
    name: 'translate',
    run: (context, assembly) =>
      inFolder(context.scratch, (folder) => assemble(format, context, assembly, folder)),
    next: async () => ({ finished: null }),
  };
  const park = featureRound<Options, RowFacts & { part: StoredFile }>({
    name: 'park',
    isCounted: true,
    preferredCrs: profile.preferredCrs,

    run: ({ scratch, tally }, { layer, features }) =>
      inFolder(scratch, async (folder) => {
        const path = join(folder, 'rows.sqlite');
        const rows = new RowsFile(path, layer.fields, profile);
        try {
          for await (const batch of features) rows.add(batch);
          return { ...rows.finish(tally), part: await scratch.write('rows', (sink) => pour(path, sink)) };
        } finally {
          rows.close();
        }
      }),

    async next(context, results, { layer, crs }) {
      const { tally, capacity } = context;
      const parts = results.map(({ part }) => part);
      checkCeiling(capacity, profile, totalSizeOf(parts));
      const needs = layer.fields.map((_, index) => mergeNeeds(results.map((result) => result.needs[index])));
      const surveys = [0, 1, 2, 3].map((family) =>
        mergeSurveys(results.map((result) => result.surveys[family])),
      );
      const name = format.layerName?.(context, layer.name) ?? layer.name.replaceAll('\0', '_');
      if (name !== layer.name)
        tally.warn(
          'renamedLayer',
          `The layer ${JSON.stringify(layer.name)} is written as ${JSON.stringify(name)}.`,
        );
      const columns = settleColumns(layer.fields, needs, profile, tally);
      const layers = planLayers({ layer, name, crs, profile, surveys }, tally);
      return schedule(translate, [{ parts, columns, layers, crs }], {
        shared: undefined,
        carried: undefined,
      });
    },
  });
  return {
    options: format.options,
    modes: ['error', 'overwrite', 'ignore'],
    rounds: [park, translate],
    target: format.target,
    existing: format.existing,

    async start(context) {
      const { capacity, options, input } = context;
      requireDriver();
      checkWritable(capacity, profile.driver, [
        ...(options.datasetOptions ?? []),
        ...(options.layerOptions ?? []),
      ]);
      checkFieldCount(layerOf(context).fields);
      checkCeiling(capacity, profile, totalBytesOf(await input.splits()));
      return startFeatureRound(context, park, undefined);
    },
  };
}

function checkCeiling({ limits }: Capacity, { driver }: Profile, bytes: number): void {
  const most = limits
    ? Math.min(limits.seconds * BYTES_PER_SECOND, limits.diskBytes / DISK_PER_BYTE)
    : Infinity;
  if (bytes <= most) return;
  throw new JobError(
    `One function can write at most ${Math.floor(most / 1e6)} MB of rows with ${driver}, but these come to about ` +
      `${Math.ceil(bytes / 1e6)} MB. Write geojsonl shards, or run the job locally.`,
  );
}

async function assemble<Options extends DatasetOptions>(
  format: DatasetFormat<Options>,
  context: VectorContext<Options>,
  { parts, columns, layers, crs }: Assembly,
  folder: string,
): Promise<null> {
  const { scratch, tally, capacity, options, output } = context;
  const { profile, check } = format;
  const source = { path: join(folder, 'handover.gpkg'), driver: 'GPKG' };
  const handover = new Handover(source.path, columns, layers);
  try {
    for (const part of parts)
      handover.append(await download(scratch.open(part), join(folder, 'part.sqlite')));
  } finally {
    handover.close();
  }
  const made = join(folder, 'made');
  mkdirSync(made);
  const tool = toolFor(capacity, 'writing');
  const created = new Set<string>();
  try {
    for (const layer of layers) {
      const target = join(made, format.datasetName(context, output.target, layer.name));
      const own = [
        ...layer.options,
        ...(format.layerOptions?.(options, layer.rows) ?? []),
        ...(options.layerOptions ?? []),
      ];
      const creating = asArguments('-dsco', [
        ...(profile.datasetOptions ?? []),
        ...(options.datasetOptions ?? []),
      ]);
      const args = [
        ...layerArguments(profile, columns, { ...layer, options: own }, crs),
        ...(created.has(target) ? ['-update'] : creating),
      ];
      created.add(target);
      const messages = refuseIgnoredOptions(
        await tool.convert({ action: 'vectorTranslate', source, target, args }),
      );
      // Some drivers call a field that they leave out an error. The comparison reports what that cost.
      reportMessages(tally, check === 'compare' ? messages : refuseErrors(messages));
      const written = { path: target, driver: profile.driver };
      if (check === 'count') requireAllRows(profile.driver, layer, await tool.count(written, layer.name));
      if (check === 'compare')
        await compareWithOutput(
          { tool, output: written, handover: source.path, folder, columns, layer },
          tally,
        );
    }
    if (filesBelow(made).length === 0) throw new GdalError('it made no file');
  } catch (error) {
    if (!(error instanceof GdalError)) throw error;
    const cause = error.message.replaceAll(`${made}/`, '');
    throw new JobError(
      `GDAL could not write ${profile.driver}: ${cause}. Change that, or choose another format.`,
    );
  }
  rmSync(source.path);
  await format.stage(context, made);
  return null;
}
