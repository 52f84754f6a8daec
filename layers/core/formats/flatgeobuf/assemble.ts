// Puts the file together. With an index, the `merge` round first brings the runs into one order.
import { mapConcurrently } from '../../concurrency.ts';
import type { ByteSink } from '../../store/store.ts';
import { type Next, type Round, type StoredFile, schedule, type WriterContext } from '../contract.ts';
import { evenTaskBytes } from '../splits.ts';
import { copyFragments, totalSizeOf } from '../vector/fragments.ts';
import { encodeHeader, type HeaderFacts } from './encode-header.ts';
import { NODE_BYTES } from './layout.ts';
import { type SortedSegment, writeIndex } from './rtree.ts';
import { type Run, writeSegment } from './runs.ts';
import { planSegments, type Segment } from './segments.ts';

type Context = WriterContext<unknown>;

/** What one task sorts in memory. */
const SORT_BYTES = { least: 4 * 2 ** 20, most: 64 * 2 ** 20 };
/** On threads a run is small enough for the processor's cache, until there would be more than this many. */
const LOCAL_RUNS = 64;
const RUNS_PER_SEGMENT = 4;
const READS_AT_ONCE = 16;

export function runBytesFor({ capacity: { tuning, limits } }: Context, totalBytes: number): number {
  const { least, most } = SORT_BYTES;
  return tuning?.sortBytes ?? (limits ? most : Math.min(most, Math.max(least, totalBytes / LOCAL_RUNS)));
}

export function startMerge(context: Context, runs: Run[], header: HeaderFacts): Next<null> {
  const files = runs.map(({ file }) => file);
  const total = totalSizeOf(files);
  const segmentBytes = Math.min(
    context.capacity.tuning?.sortBytes ?? SORT_BYTES.most,
    RUNS_PER_SEGMENT * runBytesFor(context, total),
    evenTaskBytes(context.capacity, total),
  );
  const fences = runs.map((run) => run.fences);
  return schedule(merge, planSegments(fences, segmentBytes), { shared: files, carried: header });
}

/** A task makes one request to each run. */
export const merge: Round<Context, null, Segment, SortedSegment, StoredFile[], HeaderFacts> = {
  name: 'merge',

  async run({ scratch }, segment, runs) {
    const pieces = await mapConcurrently(
      segment.ranges,
      ([run, start, end]) => scratch.open(runs[run]).read(start, end - start),
      READS_AT_ONCE,
    );
    return writeSegment(scratch, pieces, segment);
  },

  async next(context, segments, { shared: runs, carried: header }) {
    // Without them the disk holds the features twice, not three times, and the join can reuse their cache.
    if (!context.capacity.limits) await context.scratch.remove(runs);
    const features = segments.map((segment) => segment.features);
    return stageFile(context, header, features, (sink) => writeIndex(sink, context.scratch, segments));
  },
};

export async function stageFile(
  { output, tally }: Context,
  header: HeaderFacts,
  features: StoredFile[],
  addIndex?: (sink: ByteSink) => Promise<void>,
): Promise<Next<null>> {
  const expectedBytes = totalSizeOf(features) + (addIndex ? 2 * NODE_BYTES * header.features : 0);
  await output.stage(
    output.target.location,
    { contentType: 'application/vnd.flatgeobuf', expectedBytes },
    async (sink) => {
      await sink.write(encodeHeader(header, tally));
      await addIndex?.(sink);
      await copyFragments(sink, features);
    },
  );
  return { finished: null };
}
