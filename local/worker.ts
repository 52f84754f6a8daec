// The entry of a worker thread, and of the process to which a thread hands its heavy tasks.
import { parentPort } from 'node:worker_threads';
import { type ErrorData, errorToData } from '../layers/core/errors.ts';
import type { JobRef } from '../layers/core/pipeline/runtime.ts';
import { openJob, runTask } from '../layers/core/pipeline/steps.ts';
import { localRuntime } from './runtime.ts';
import { createQueue, stop, type TaskQueue, takeTasks, throwIfStopped } from './task-queue.ts';

export interface RoundOrder {
  job: JobRef;
  step: number;
  queue: TaskQueue;
}

/** What a thread sends to its process, besides `stop`. */
export interface TaskOrder {
  job: JobRef;
  step: number;
  index: number;
}

/** A failure comes back as data, since cloning an error between threads loses its class. */
export interface Outcome {
  failure?: ErrorData;
}

export type Reply = 'taskDone' | Outcome;

let queue = createQueue(0);
const runtime = localRuntime(() => throwIfStopped(queue));

async function workOnRound({ job: ref, step }: RoundOrder): Promise<void> {
  const job = await openJob(runtime, ref);
  for (const index of takeTasks(queue)) {
    if (job.plan.tier === 'light') await runTask(job, step, index);
    else
      await (await import('./task-process.ts')).runInProcess(
        import.meta.url,
        { job: ref, step, index },
        queue,
      );
    parentPort?.postMessage('taskDone' satisfies Reply);
  }
}

function outcomeOf(work: Promise<void>): Promise<Outcome> {
  return work.then(
    () => ({}),
    (error: unknown) => ({ failure: errorToData(error) }),
  );
}

if (parentPort) {
  parentPort.on('message', async (order: RoundOrder) => {
    queue = order.queue;
    parentPort?.postMessage(await outcomeOf(workOnRound(order)));
  });
} else {
  // An interrupt reaches the whole process group, and the runner decides what it means.
  process.on('SIGINT', () => {});
  process.on('disconnect', () => process.exit());
  process.on('message', async (order: TaskOrder | 'stop') => {
    if (order === 'stop') return stop(queue);
    const work = openJob(runtime, order.job).then((job) => runTask(job, order.step, order.index));
    process.send?.(await outcomeOf(work));
  });
}
