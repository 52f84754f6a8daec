// A round over a table's features. It does what all vector writers share, so that a format only encodes.
import type { Crs } from '../../geometry/crs/crs.ts';
import { type Next, type Round, schedule } from '../contract.ts';
import { packSplits } from '../splits.ts';
import type { FeatureBatch } from './feature-batch.ts';
import { FeatureReader, type ReadSettings } from './feature-reader.ts';
import { type Layer, layerOf, type VectorContext } from './layer.ts';
import { type CrsSighting, checkTargetSrid, settleCrs } from './layer-crs.ts';
import type { FeatureTask } from './partitions.ts';
import { type RejectsPart, type StagedRejects, stageRejects } from './rejects.ts';

export interface FeatureInput<Shared> {
  layer: Layer;
  /** Read them to the end. */
  features: AsyncIterable<FeatureBatch>;
  /** The CRS of the geometries, once one of them has been handed over. */
  crs(): Crs | undefined;
  shared: Shared;
}

export interface FeatureOutcome<Shared> {
  layer: Layer;
  /** The CRS that the geometries are in, after any reprojection. It may be unknown. */
  crs: Crs;
  /** Already staged. */
  rejects: StagedRejects | undefined;
  shared: Shared;
}

/** Exactly one of a writer's rounds is counted: it reports the rows, warnings and rejects. */
interface FeatureSteps<Options, Result, Shared> extends ReadSettings {
  name: string;
  run(context: VectorContext<Options>, input: FeatureInput<Shared>): Promise<Result>;
  /** `results` are in row order. There are none when the table has no splits. */
  next(
    context: VectorContext<Options>,
    results: Result[],
    outcome: FeatureOutcome<Shared>,
  ): Promise<Next<null>>;
}

interface Reported<Result> {
  value: Result;
  sightings: CrsSighting[];
  rejects: RejectsPart[];
}

export type FeatureRound<Options, Result, Shared> = Round<
  VectorContext<Options>,
  null,
  FeatureTask,
  Reported<Result>,
  Shared,
  undefined
>;

export function featureRound<Options, Result, Shared = undefined>(
  steps: FeatureSteps<Options, Result, Shared>,
): FeatureRound<Options, Result, Shared> {
  return {
    name: steps.name,

    async run(context, task, shared) {
      const layer = layerOf(context);
      const reader = new FeatureReader(context, layer, steps);
      const features = reader.read(task);
      const value = await steps.run(context, { layer, features, crs: () => reader.crs.output, shared });
      return { value, sightings: reader.crs.sightings(), rejects: reader.rejects.parts };
    },

    async next(context, results, { shared }) {
      const layer = layerOf(context);
      const sightings = results.flatMap((result) => result.sightings);
      const crs = settleCrs(context, layer, sightings, steps);
      const parts = results.flatMap((result) => result.rejects);
      const values = results.map(({ value }) => value);
      return steps.next(context, values, { layer, crs, rejects: await stageRejects(context, parts), shared });
    },
  };
}

/** Checks the table's shape and `targetSrid`, and schedules the round. The tasks are the same each time. */
export async function startFeatureRound<Options, Result, Shared>(
  context: VectorContext<Options>,
  round: FeatureRound<Options, Result, Shared>,
  shared: NoInfer<Shared>,
  tasks?: FeatureTask[],
): Promise<Next<null>> {
  await checkTargetSrid(context, layerOf(context));
  const planned =
    tasks ??
    packSplits(context, await context.input.splits()).map((splits, partition) => ({ splits, partition }));
  return schedule(round, planned, { shared, carried: undefined });
}
