// What the shuffle costs, by count. A pyramid in MBTiles order makes runs that are strips of columns.
import { describe, expect, it } from 'vitest';
import { cleanUp, finishCommit } from '../../layers/core/pipeline/commit.ts';
import { startWrite } from '../../layers/core/pipeline/start-write.ts';
import { advance, runTask } from '../../layers/core/pipeline/steps.ts';
import { Workspace } from '../../layers/core/pipeline/workspace.ts';
import { RoutingStore } from '../../layers/core/store/routing-store.ts';
import { intercept, planJob, runJob } from '../support/engine.ts';
import { filesIn, tempFolder } from '../support/files.ts';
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

describe('the runs of an archive in segments, with the later steps run twice at once', () => {
  const limits = { seconds: 900, memoryBytes: 2 ** 31, diskBytes: 2 ** 31 };

  it.each([
    ['go with the join', { shardZoom: 0 }, undefined, false],
    ['stay on Lambda', { shardZoom: 0 }, limits, true],
    ['stay for a small overview', { shardZoom: 1 }, undefined, true],
  ])('%s', async (_, options, limits, doStay) => {
    const [folder, tiles] = [tempFolder(), pyramid(4)];
    const input = writeMbtiles(`${folder}/in.mbtiles`, tiles);
    const { runtime, plan } = await planJob(
      { input, output: `${folder}/out`, format: 'pmtiles', options },
      { limits, tuning: { segmentWeight: 8000 } },
    );
    const job = { runtime, plan, workspace: new Workspace(runtime.store, `${folder}/scratch`) };
    const twice = async <Result>(step: () => Promise<Result>) => (await Promise.all([step(), step()]))[0];
    const hasRuns: Record<string, boolean> = {};
    let position = (await startWrite(job))!;
    for (; position.round; position = await twice(() => advance(job, position.step))) {
      for (let task = 0; task < position.round.taskCount; task++) {
        const run = () => runTask(job, position.step, task);
        // A losing attempt at a sort would leave a run of its own until the clean-up.
        await (position.round.name === 'sort' ? run() : twice(run));
      }
      hasRuns[position.round.name] = filesIn(`${folder}/scratch`).some((name) => name.endsWith('-run'));
    }
    expect(hasRuns).toMatchObject({ segments: true, join: doStay });
    const { output } = await finishCommit(job, position.step);
    await cleanUp(job, position.step);
    await expectTiles(output, tiles);
  });
});
