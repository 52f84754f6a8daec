// With R runs that each span the world and about as many tasks, the shuffle would make R² reads. A merge
// level takes √R runs at a time and cuts them into √R narrow ones, which brings that down to 2·R·√R.
import { inGroupsOf } from '../../../concurrency.ts';
import { type Next, schedule } from '../../contract.ts';
import type { TilesetFacts } from '../archive/header.ts';
import type { PmtilesContext } from '../options.ts';
import { EVERYTHING } from '../shuffle/groups.ts';
import { loadRange } from '../shuffle/load.ts';
import { type Run, type SlicedRange, sliceRuns, writeRun } from '../shuffle/run.ts';
import { cutRange, type Sample, TILE_WEIGHT } from '../shuffle/samples.ts';
import { compareKeys } from '../shuffle/tile-index.ts';
import { regroup } from './regroup.ts';
import type { Shuffle, TileRound } from './state.ts';

/** Up to here, a task's requests cost less than another pass over the data. */
const MAX_RUNS_PER_TASK = 200;
const PROBES = 64;

export async function mergeOrRegroup(
  context: PmtilesContext,
  facts: TilesetFacts,
  shuffle: Shuffle,
): Promise<Next<null>> {
  const { taskBytes, tuning } = context.capacity;
  const { runs } = shuffle;
  const most = tuning?.runsPerTask ?? MAX_RUNS_PER_TASK;
  if (runs.length <= most || overlapOf(shuffle, taskBytes) <= most) return regroup(context, facts, shuffle);
  const tasks = inGroupsOf(Math.ceil(Math.sqrt(runs.length)), runs).flatMap((group) =>
    cutRange(fenceSamples(group), EVERYTHING, taskBytes).map((range) => sliceRuns(group, range)),
  );
  return schedule(merge, tasks, { shared: facts, carried: { ...shuffle, runs: [] } });
}

/**
 * The most runs that a task would read after an earlier task has. For input that came in order, by tile id or by
 * column, that is few, however many runs it made.
 */
function overlapOf({ runs, samples }: Shuffle, taskBytes: number): number {
  const ranges = cutRange(samples, EVERYTHING, taskBytes);
  if (ranges.length === 1) return runs.length;
  const overlaps = inGroupsOf(Math.ceil(ranges.length / PROBES), ranges).map(([range]) => {
    const begun = runs.filter(({ fences }) => compareKeys(fences[0], range.from) <= 0);
    return sliceRuns(begun, range).slices.length;
  });
  return Math.max(...overlaps);
}

/** Fences as samples of these runs alone. Merged runs affect no archive's bytes, so any even cut will do. */
function fenceSamples(runs: Run[]): Sample[] {
  const samples = runs.flatMap(({ fences, file, count }) =>
    fences.map(
      ([group, tileId]): Sample => [group, tileId, (file.size + count * TILE_WEIGHT) / fences.length],
    ),
  );
  return samples.sort(compareKeys);
}

export const merge: TileRound<SlicedRange, Run[]> = {
  name: 'merge',
  async run({ scratch }, range) {
    const tiles = await loadRange(scratch, range);
    return tiles.sorted.length > 0 ? [(await writeRun(scratch, tiles, tiles.sorted))[0]] : [];
  },
  next: (context, results, { shared, carried }) =>
    regroup(context, shared, { ...carried, runs: results.flat() }),
};
