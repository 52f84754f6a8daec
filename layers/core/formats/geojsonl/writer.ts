import type * as z from 'zod';
import { JobError } from '../../errors.ts';
import { WGS84 } from '../../geometry/crs/crs.ts';
import { integer, text } from '../../job/options.ts';
import { requireColumn } from '../../table/geometry-columns.ts';
import type { Field, Split } from '../../table/table.ts';
import { type Next, type Round, schedule, type Writer } from '../contract.ts';
import { FeatureEncoder, type FeatureWriter, type Framing } from '../geojson/encode-feature.ts';
import { crsMember, jsonOptions, reportLayer } from '../geojson/layer-json.ts';
import { type ManifestEntry, manifestEntry, ownedFiles, stageManifest } from '../manifest.ts';
import { packSplits, totalBytesOf } from '../splits.ts';
import type { FeatureBatch } from '../vector/feature-batch.ts';
import { type FeatureRound, featureRound, startFeatureRound } from '../vector/feature-round.ts';
import { type Layer, layerOf, type VectorContext } from '../vector/layer.ts';
import { evenPartitions } from '../vector/partitions.ts';
import { SHARD_PREFIX } from './shard-names.ts';
import { ShardGroups, ShardSeries, type Shards } from './shards.ts';

/** A cautious rate for one function, in decoded input. */
const BYTES_PER_SECOND = 10 * 2 ** 20;

const options = jsonOptions.extend({
  maxRecordsPerFile: integer(0)
    .transform((count) => count || undefined)
    .optional()
    .describe('Splits a partition into files of at most this many features. 0 means no limit.'),
  nameCol: text()
    .optional()
    .describe("Groups each partition's rows by this column, into files named <value>-<uuid>.geojsonl."),
});

type Options = z.output<typeof options>;
type Context = VectorContext<Options>;

type ShardsRound = FeatureRound<Options, ManifestEntry[], undefined>;

/** Makes the lines of one task. */
export interface LineEncoder {
  writerFor(batch: FeatureBatch, framing: Framing): FeatureWriter | Promise<FeatureWriter>;
  finish(): void;
}

type CreateEncoder = (context: Context, layer: Layer) => LineEncoder;

/** Runs only when `partitions` is set and the input's footers do not count its rows. */
const countRound = (shards: ShardsRound): Round<Context, null, Split[], number[], undefined, undefined> => ({
  name: 'count',

  async run({ input }, splits) {
    const counts: number[] = [];
    for (const split of splits) {
      let rows = 0;
      for await (const batch of input.peek(split)) rows += batch.length;
      counts.push(rows);
    }
    return counts;
  },

  async next(context, results) {
    const counts = results.flat().values();
    const splits = await context.input.splits();
    return startEvenShards(
      context,
      shards,
      splits.map((split) => ({ ...split, rows: split.rows ?? counts.next().value })),
    );
  },
});

const shardsRound = (createEncoder: CreateEncoder): ShardsRound =>
  featureRound<Options, ManifestEntry[]>({
    name: 'shards',
    isCounted: true,
    preferredCrs: WGS84,

    async run(context, { layer, features, crs }) {
      const encoder = createEncoder(context, layer);
      const column = nameColumnOf(context);
      const entries: ManifestEntry[][] = [];
      let open: { partition: number; files: Shards } | undefined;
      for await (const batch of features) {
        const { partition } = batch;
        if (open?.partition !== partition) {
          if (open) entries.push(await open.files.close());
          const files = column
            ? new ShardGroups(context, partition, column)
            : new ShardSeries(context, partition);
          open = { partition, files };
        }
        // A line stands alone, so each names its CRS.
        const found = crs();
        const members = found && found.kind !== 'unknown' ? crsMember(found) : '';
        await open.files.add(batch, await encoder.writerFor(batch, { members, after: '\n' }));
      }
      if (open) entries.push(await open.files.close());
      encoder.finish();
      return entries.flat();
    },

    async next(context, entries, { layer, crs, rejects }) {
      reportLayer(context.tally, layer, crs);
      await stageManifest(context, {
        format: 'geojsonl',
        files: entries.flat(),
        rejects: rejects && manifestEntry(context.output, rejects.file, rejects.rows),
      });
      return { finished: null };
    },
  });

/** Partitions, names and the manifest are the same whatever encodes the lines. */
export function geojsonlWriterWith(createEncoder: CreateEncoder): Writer<Options> {
  const shards = shardsRound(createEncoder);
  const count = countRound(shards);
  return {
    options,
    modes: ['overwrite', 'error', 'ignore'],
    rounds: [count, shards],
    target: async ({ job: { output } }) => ({ location: output, folder: output }),
    existing: ({ store }, { folder }) =>
      ownedFiles(store, folder, (name) => name.startsWith(`${SHARD_PREFIX}-`)),

    async start(context) {
      nameColumnOf(context);
      if (!context.job.partitions) return startFeatureRound(context, shards, undefined);
      const splits = await context.input.splits();
      refuseOversizeShards(context, totalBytesOf(splits));
      const uncounted = splits.filter(({ rows }) => rows === undefined);
      return schedule(count, packSplits(context, uncounted), { shared: undefined, carried: undefined });
    },
  };
}

export const geojsonlWriter: Writer<Options> = geojsonlWriterWith(
  (context, layer) => new FeatureEncoder(context, layer),
);

function startEvenShards(context: Context, shards: ShardsRound, splits: Split[]): Promise<Next<null>> {
  return startFeatureRound(context, shards, undefined, evenPartitions(splits, context.job.partitions ?? 1));
}

function nameColumnOf(context: Context): { index: number; field: Field } | undefined {
  const { fields } = layerOf(context);
  const { nameCol } = context.options;
  if (nameCol === undefined || context.input.schema.length === 0) return undefined;
  const index = requireColumn(fields, nameCol, 'nameCol');
  return { index, field: fields[index] };
}

function refuseOversizeShards({ job, capacity: { limits } }: Context, bytes: number): void {
  const needed = limits ? Math.ceil(bytes / (limits.seconds * BYTES_PER_SECOND)) : 1;
  if (needed <= (job.partitions ?? needed)) return;
  throw new JobError(
    `One function could not write a shard this large in time. Set partitions to ${needed} or more, or leave it out.`,
  );
}
