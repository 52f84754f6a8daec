// Brings the tiles of the archives that an update touches into the shuffle, behind the incoming ones.
import { packByWeight } from '../../../concurrency.ts';
import { type Next, schedule } from '../../contract.ts';
import { evenRanges, evenTaskBytes } from '../../splits.ts';
import type { ArchiveReader } from '../archive/archive-reader.ts';
import { addressOf, zoomOf } from '../archive/cells.ts';
import type { TilesetFacts } from '../archive/header.ts';
import type { PmtilesContext } from '../options.ts';
import type { Shuffle, TileRound } from '../rounds/state.ts';
import { RunBuilder, SHARD_WEIGHT, type SortedRuns } from '../shuffle/run-builder.ts';
import { mergeSamples, TILE_WEIGHT } from '../shuffle/samples.ts';
import { EXISTING } from '../shuffle/tile-index.ts';
import type { WrittenArchive } from '../tileset/catalog.ts';
import { readingListed } from './listed-archive.ts';

const READ_BYTES = 8 * 2 ** 20;

/** One of `pieces` even shares of an archive's root directory. */
export interface Share {
  listed: WrittenArchive;
  piece: number;
  pieces: number;
}

type ReloadRound = TileRound<Share[], SortedRuns>;
type Continuation = (
  context: PmtilesContext,
  facts: TilesetFacts,
  shuffle: Shuffle,
) => Promise<Next<null>> | Next<null>;

const weigh = ({ size, contents }: WrittenArchive): number =>
  size + contents.tiles * TILE_WEIGHT + SHARD_WEIGHT;

export function scheduleReload(
  { capacity }: PmtilesContext,
  round: ReloadRound,
  archives: WrittenArchive[],
  state: { shared: TilesetFacts; carried: Shuffle },
): Next<null> {
  const target = evenTaskBytes(
    capacity,
    archives.reduce((sum, listed) => sum + weigh(listed), 0),
  );
  const shares = archives.flatMap((listed) => {
    const pieces = Math.ceil((weigh(listed) - SHARD_WEIGHT) / target);
    return Array.from({ length: pieces }, (_, piece): Share => ({ listed, piece, pieces }));
  });
  return schedule(
    round,
    packByWeight(shares, ({ listed, pieces }) => weigh(listed) / pieces, target),
    state,
  );
}

export function reloadRound(name: string, then: Continuation): ReloadRound {
  return {
    name,
    async run(context, shares) {
      const builder = await RunBuilder.open(context);
      for (const share of shares) {
        const read = (archive: ArchiveReader): Promise<void> => addShare(builder, archive, share);
        await readingListed(context, share.listed, read, { checksum: share.piece === 0 });
      }
      return builder.finish();
    },
    async next(context, results, { shared, carried }) {
      const runs = results.flatMap((result) => result.runs);
      const count = runs.reduce((sum, run) => sum + run.count, 0);
      // These tiles will be counted as they are written, but are no rows of this job.
      context.tally.rowsWritten -= count;
      return then(context, shared, {
        ...carried,
        runs: [...carried.runs, ...runs],
        samples: mergeSamples([carried.samples, ...results.map(({ samples }) => samples)]),
        accepted: carried.accepted + count,
      });
    },
  };
}

async function addShare(builder: RunBuilder, archive: ArchiveReader, share: Share): Promise<void> {
  const root = await archive.root();
  const range = evenRanges(root.length, share.pieces).at(share.piece);
  if (!range) return;
  for await (const directory of archive.tileEntries(root.slice(range.start, range.end))) {
    for (const entries of packByWeight(directory, ({ length }) => length, READ_BYTES)) {
      const tiles = await archive.readTiles(entries);
      for (const [place, { tileId, runLength }] of entries.entries()) {
        for (let id = tileId; id < tileId + runLength; id++) {
          // It would start a shard in the place of one that this update has not read.
          if (builder.homeOf(id, zoomOf(id)) !== share.listed.cell)
            throw new Error(`its tile ${addressOf(id)} belongs in another archive`);
          if (builder.add(id, tiles[place], EXISTING, 0)) await builder.flush();
        }
      }
    }
  }
}
