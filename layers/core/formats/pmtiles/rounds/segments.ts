// A large archive is written in parallel, in four rounds: survey each segment's index, share contents
// between segments, write each segment's data and leaves, and join them.
import type { Entry } from 'pmtiles';
import { JobError } from '../../../errors.ts';
import { type Next, type StoredFile, schedule } from '../../contract.ts';
import { encodeLeaves, encodeRoot, LEAF_ENTRIES } from '../archive/directory.ts';
import { type Contents, encodeFront, sumContents, type TilesetFacts } from '../archive/header.ts';
import type { PmtilesContext } from '../options.ts';
import { layOut } from '../shuffle/deduplicate.ts';
import { loadUnique, reportDuplicates } from '../shuffle/duplicates.ts';
import { rangeOfGroup } from '../shuffle/groups.ts';
import { type SlicedRange, sliceRuns } from '../shuffle/run.ts';
import { cutRange, largeWeight, segmentWeight, weightOf } from '../shuffle/samples.ts';
import type { KeyRange } from '../shuffle/tile-index.ts';
import type { WrittenArchive } from '../tileset/catalog.ts';
import { finish } from './finish.ts';
import {
  loadPlacement,
  MAX_NOMINATIONS,
  type Nominations,
  nominate,
  placeSegments,
  type StoredPlacement,
} from './sharing.ts';
import type { Shuffle, TileRound } from './state.ts';
import { isCatalogued, stageArchive } from './whole-archive.ts';

/** A root holds about 3,000 leaves, and each segment has at least one. Past these, leaves get a second level. */
const WANTED_SEGMENTS = 2000;
const WANTED_LEAVES = 1000;
const MAX_SEGMENT_GROWTH = 4;
/** A join that is hashed passes through one function, down and up again at Lambda's 78 MB/s. */
const HASHED_BYTES_PER_SECOND = 30e6;

interface Segmented {
  shuffle: Shuffle;
  archives: { cell: number | null; ranges: KeyRange[]; tiles?: number }[];
}

/** A scratch file of tile data followed by leaf directories. */
interface Segment {
  file: StoredFile;
  contents: Contents;
  leaves: [firstTileId: number, length: number][];
  duplicates: number;
}

interface JoinTask {
  cell: number | null;
  parts: Segment[];
  /** Runs that nothing reads any more. Without them the disk holds the tiles twice, not three times. */
  spent?: StoredFile[];
}

export function scheduleSurvey(
  { capacity }: PmtilesContext,
  facts: TilesetFacts,
  shuffle: Shuffle,
): Next<null> {
  const { pending, samples, runs } = shuffle;
  const isLarge = pending.map(
    ({ cell, group }) => cell !== null || weightOf(samples, rangeOfGroup(group)) > largeWeight(capacity),
  );
  const archives = pending
    .filter((_, place) => isLarge[place])
    .map(({ cell, group }) => {
      const growth = weightOf(samples, rangeOfGroup(group)) / WANTED_SEGMENTS / segmentWeight(capacity);
      const target = segmentWeight(capacity) * Math.min(MAX_SEGMENT_GROWTH, Math.max(1, growth));
      return { cell, ranges: cutRange(samples, rangeOfGroup(group), target) };
    });
  const most = capacity.tuning?.nominations ?? MAX_NOMINATIONS;
  const tasks = archives.flatMap(({ ranges }) =>
    ranges.map((range) => ({ range: sliceRuns(runs, range), quota: Math.ceil(most / ranges.length) })),
  );
  const rest = { ...shuffle, samples: [], pending: pending.filter((_, place) => !isLarge[place]) };
  return schedule(survey, tasks, { shared: facts, carried: { shuffle: rest, archives } });
}

/** Deals a flat list of per-segment results out to their archives. */
function byArchive<Item>({ archives }: Segmented, items: Item[]): Item[][] {
  let end = 0;
  return archives.map(({ ranges }) => {
    end += ranges.length;
    return items.slice(end - ranges.length, end);
  });
}

export const survey: TileRound<{ range: SlicedRange; quota: number }, Nominations, Segmented> = {
  name: 'survey',
  async run(context, { range, quota }) {
    const { index, sorted } = await loadUnique(context, range);
    return nominate(context.scratch, index, sorted, quota);
  },
  async next(_, results, { shared, carried }) {
    const tasks = byArchive(carried, results);
    const archives = carried.archives.map((archive, place) => ({
      ...archive,
      tiles: tasks[place].reduce((sum, { tiles }) => sum + tiles, 0),
    }));
    return schedule(share, tasks, { shared, carried: { ...carried, archives } });
  },
};

export const share: TileRound<Nominations[], StoredPlacement[], Segmented> = {
  name: 'share',
  run: ({ scratch }, nominations) => placeSegments(scratch, nominations),
  async next(_, placements, state) {
    const { archives, shuffle } = state.carried;
    const tasks = archives.flatMap(({ ranges, tiles = 0 }, archive) =>
      ranges.map((range, place) => ({
        range: sliceRuns(shuffle.runs, range),
        placement: placements[archive][place],
        leafEntries: Math.max(LEAF_ENTRIES, Math.ceil(tiles / WANTED_LEAVES)),
      })),
    );
    return schedule(segments, tasks, state);
  },
};

export const segments: TileRound<
  { range: SlicedRange; placement: StoredPlacement; leafEntries: number },
  Segment,
  Segmented
> = {
  name: 'segments',
  async run(context, { range, placement, leafEntries }) {
    const tiles = await loadUnique(context, range);
    const { entries, stored, contents } = layOut(
      tiles.index,
      tiles.sorted,
      await loadPlacement(context.scratch, placement),
    );
    const { bytes, pointers } = encodeLeaves(entries, leafEntries);
    const file = await context.scratch.write('segment', async (sink) => {
      await sink.write(await tiles.gather(stored));
      await sink.write(bytes);
    });
    return {
      file,
      contents,
      leaves: pointers.map(({ tileId, length }) => [tileId, length]),
      duplicates: reportDuplicates(context, tiles),
    };
  },
  async next(context, results, { shared, carried }) {
    const { runs, pending } = carried.shuffle;
    const mayRemoveRuns = !context.capacity.limits && pending.length === 0;
    const tasks = byArchive(carried, results).map((parts, place) => ({
      cell: carried.archives[place].cell,
      parts,
      spent: mayRemoveRuns && place === 0 ? runs.map(({ file }) => file) : undefined,
    }));
    for (const { parts } of tasks) checkJoinFits(context, parts);
    const duplicates = results.reduce((sum, segment) => sum + segment.duplicates, carried.shuffle.duplicates);
    return schedule(join, tasks, { shared, carried: { ...carried.shuffle, duplicates } });
  },
};

function checkJoinFits(context: PmtilesContext, parts: Segment[]): void {
  const { limits } = context.capacity;
  const bytes = parts.reduce((sum, { file }) => sum + file.size, 0);
  if (!limits || !isCatalogued(context) || bytes <= limits.seconds * HASHED_BYTES_PER_SECOND) return;
  throw new JobError(
    `One archive would be ${Math.ceil(bytes / 1e9)} GB, too much for one function to checksum for the catalog. ` +
      'Set maxBytesPerShard, change shardZoom (a lower one shrinks the overview), set catalog=none, or run the job locally.',
  );
}

export const join: TileRound<JoinTask, WrittenArchive> = {
  name: 'join',
  async run(context, { cell, parts, spent }, facts) {
    if (spent) await context.scratch.remove(spent);
    let leafBytes = 0;
    const pointers = parts
      .flatMap(({ leaves }) => leaves)
      .map(([tileId, length]): Entry => {
        leafBytes += length;
        return { tileId, runLength: 0, offset: leafBytes - length, length };
      });
    const contents = sumContents(parts.map((part) => part.contents));
    const { root, leaves: upperLeaves } = encodeRoot(pointers, leafBytes);
    const front = encodeFront(facts, contents, root, leafBytes + upperLeaves.length);
    const size = front.length + leafBytes + upperLeaves.length + contents.dataBytes;
    return stageArchive(context, { cell, contents, size }, async (sink) => {
      await sink.write(front);
      for (const { file, contents: own } of parts)
        await sink.copy(file.location, { offset: own.dataBytes, length: file.size - own.dataBytes });
      await sink.write(upperLeaves);
      for (const { file, contents: own } of parts)
        await sink.copy(file.location, { offset: 0, length: own.dataBytes });
    });
  },
  next: (context, written, { shared, carried }) =>
    finish(context, shared, { ...carried, written: carried.written.concat(written) }),
};
