import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { InputError } from '../../index.ts';
import { beginCommit, cleanUp, finishCommit, publishCommitPage } from '../../layers/core/pipeline/commit.ts';
import { whileRunning } from '../../layers/core/pipeline/process-identity.ts';
import { startWrite } from '../../layers/core/pipeline/start-write.ts';
import { advance, runTask } from '../../layers/core/pipeline/steps.ts';
import { Workspace } from '../../layers/core/pipeline/workspace.ts';
import { RoutingStore } from '../../layers/core/store/routing-store.ts';
import { intercept, planJob, runJob } from '../support/engine.ts';
import { randomFrom } from '../support/random.ts';
import { itForEachFamily, onBothStores, setUp } from './families.ts';

/** Twice at once, and then once more. */
async function thrice<Result>(step: () => Promise<Result>): Promise<Result> {
  await Promise.all([step(), step()]);
  return step();
}

onBothStores('with work repeated, raced or undermined', (backend) => {
  const base = new RoutingStore();
  const run = (job: any) => runJob(job, { store: base });

  itForEachFamily(backend, 'city.gdb')('$name stays whole', async (family) => {
    const { root, job, look, settled } = await setUp(backend, family, run);

    // Every step runs twice at once, and again.
    const { runtime, plan } = await planJob(job('b'), { store: base });
    const open = {
      runtime,
      plan,
      workspace: new Workspace(base, `${plan.destination.target.folder}/.geoshard/${plan.id}`),
    };
    const repeated = await whileRunning(plan.id, async () => {
      let position = (await thrice(() => startWrite(open)))!;
      for (; position.round; position = await thrice(() => advance(open, position.step))) {
        for (let task = 0; task < position.round.taskCount; task++)
          await thrice(() => runTask(open, position.step, task));
      }
      const pages = await thrice(() => beginCommit(open, position.step));
      for (let page = 0; page < pages; page++) await thrice(() => publishCommitPage(open, page));
      const report = await thrice(() => finishCommit(open, position.step));
      await thrice(() => cleanUp(open, position.step));
      return report;
    });
    expect(await settled()).toBe('b');
    const { rowsRead, rowsWritten, warnings } = await run(job('b'));
    expect(repeated).toMatchObject({ rowsRead, rowsWritten, warnings });

    // Two overwrites race, both held at the lease until the other is there too.
    for (let seed = 0; seed < (backend.s3 ? 1 : 5); seed++) {
      const random = randomFrom(seed);
      const arrived = new Set<string>();
      const racing = (version: string) =>
        intercept(base, async ({ method, args }, proceed) => {
          if (method === 'put' && args[0].endsWith('lease.json'))
            for (arrived.add(version); arrived.size < 2; ) await sleep(1);
          if (arrived.size === 2) await sleep(random.below(3));
          return proceed();
        });
      await Promise.all(
        (['a', 'b'] as const).map((version) => runJob(job(version), { store: racing(version) })),
      );
      await settled(`race ${seed}`);
    }

    // The input changes once the job is planned.
    const before = (await look()).files;
    const [[name, content]] = await family.input('b');
    const changing = intercept(base, async ({ method, args }, proceed) => {
      if (method === 'put' && args[0].endsWith('steps/0.json'))
        await backend.put(`${root}/in-a/${name}`, content);
      return proceed();
    });
    const failure = await runJob(job('a'), { store: changing }).catch((error) => error);
    expect([failure.constructor, failure.message]).toEqual([
      InputError,
      expect.stringContaining('changed while the job was running'),
    ]);
    expect((await look()).files).toEqual(before);
    await settled();
  });
});
