import { readdirSync } from 'node:fs';
import { expect, it } from 'vitest';
import { InputError } from '../../index.ts';
import { inRowGroups } from '../gpkg/support.ts';
import { runJob } from '../support/engine.ts';
import { tempFolder } from '../support/files.ts';
import { points, shardsIn } from '../vector-writers/support.ts';

const THREADS = { workers: 3, taskBytes: 2000, tuning: { inProcessBytes: 0 } };
const ROWS = 1400;

/** Holds this thread in its first report until another thread has finished a task. */
function waitForAnotherThread(folder: string): void {
  const results = () =>
    readdirSync(folder, { recursive: true }).filter((name) => /results.*\d\.json$/.test(`${name}`));
  for (const end = Date.now() + 60_000; results().length < 2 && Date.now() < end; )
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
  expect(results().length).toBeGreaterThan(1);
}

it('shares the tasks among threads that need no help from a busy main thread, and runs each once', async () => {
  const output = tempFolder();
  const counts: number[] = [];
  const { rounds, rowsWritten } = await runJob(
    { input: inRowGroups(points(ROWS)), output, format: 'geojsonl' },
    {
      ...THREADS,
      onProgress({ step, done }) {
        if (step === 'shards') counts.push(done);
        if (step === 'shards' && done === 1) waitForAnotherThread(output);
      },
    },
  );
  expect(rounds.shards).toBeGreaterThan(10);
  expect(counts).toEqual([...Array(rounds.shards + 1).keys()]);
  expect(rowsWritten).toBe(ROWS);
  expect(shardsIn(output).flatMap((shard) => shard.map(({ properties }) => properties.id))).toEqual([
    ...Array(ROWS).keys(),
  ]);
});

it("gives a thread's bad row as an InputError with its place, and leaves nothing", async () => {
  const folder = tempFolder();
  const rows = points(ROWS);
  rows[ROWS - 1].geom_0 = 'POINT (oops)';
  // Long enough for the other threads to reach the last task first, on most runs; either way the error is the same.
  const onProgress = ({ done }: any) =>
    void (done === 1 && Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500));
  const error = await runJob(
    { input: inRowGroups(rows), output: `${folder}/out.geojsonl` },
    { ...THREADS, onProgress },
  ).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.place).toMatchObject({ row: ROWS, column: 'geom_0' });
  expect(readdirSync(folder)).toEqual([]);
});

it.each(['an abort', "the caller's own error"])(
  'stops every thread on %s, and leaves nothing',
  async (kind) => {
    const folder = tempFolder();
    const controller = new AbortController();
    const reason = new Error('Enough.');
    const onProgress = ({ done }: any) => {
      if (done !== 1) return;
      waitForAnotherThread(folder);
      if (kind === 'an abort') controller.abort(reason);
      else throw reason;
    };
    const job = { input: inRowGroups(points(ROWS)), output: `${folder}/out.geojsonl` };
    await expect(runJob(job, { ...THREADS, signal: controller.signal, onProgress })).rejects.toBe(reason);
    expect(readdirSync(folder)).toEqual([]);
  },
);
