// What the shuffle costs, by count. A pyramid in MBTiles order makes runs that are strips of columns.
import { describe, expect, it } from 'vitest';
import { RoutingStore } from '../../layers/core/store/routing-store.ts';
import { intercept, runJob } from '../support/engine.ts';
import { tempFolder } from '../support/files.ts';
import { randomFrom } from '../support/random.ts';
import { expectTiles, pyramid, type Tile, writeMbtiles } from '../support/tiles.ts';

const byColumn = pyramid(7).filter(({ z }) => z === 7);
const RUNS = 32;

async function shuffle(tiles: Tile[], options: object, runsPerTask?: number) {
  const folder = tempFolder();
  const input = writeMbtiles(`${folder}/in.mbtiles`, tiles);
  const job = { input, output: `${folder}/out`, format: 'pmtiles', partitions: RUNS, options };
  const reads: Record<string, number> = {};
  let round = '';
  const store = intercept(new RoutingStore(), ({ method, args }, proceed) => {
    if (method === 'read' && args[0].endsWith('-run')) reads[round] = (reads[round] ?? 0) + 1;
    return proceed();
  });
  const report = await runJob(job, {
    store,
    taskBytes: 150_000,
    tuning: { segmentWeight: 70_000, ...(runsPerTask && { runsPerTask }) },
    onProgress({ step }) {
      round = step;
    },
  });
  expect(report.rounds.sort).toBe(RUNS);
  return { ...report, reads };
}

describe('the shuffle', () => {
  it('reads only the strips that cross a segment', async () => {
    const { rounds, reads, output } = await shuffle(byColumn, { shardZoom: 0 });
    // A segment is about 16 columns wide, which is 4 strips; half of all strips begin before it and end after it.
    expect(reads.survey / rounds.survey).toBeLessThan(8);
    await expectTiles(output, byColumn);
  });

  it('merges the runs of tiles in random order, but not those of columns', async () => {
    const options = { shardZoom: 3 };
    expect((await shuffle(byColumn, options, 12)).rounds).not.toHaveProperty('merge');
    expect((await shuffle(randomFrom(1).shuffled(byColumn), options, 12)).rounds).toHaveProperty('merge');
  });
});
