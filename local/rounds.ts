import { listInputs } from '../layers/core/pipeline/inputs.ts';
import { advance, type OpenJob, type Position, runTask } from '../layers/core/pipeline/steps.ts';
import { schemeOf } from '../layers/core/store/location.ts';
import type { ReadableStore } from '../layers/core/store/store.ts';
import { WorkerPool } from './pool.ts';
import { createQueue, stop, type TaskQueue, takeTasks, throwIfStopped } from './task-queue.ts';

/** Starting a thread takes about as long as working through this much. */
const BYTES_PER_THREAD = 8 * 2 ** 20;
/** Enough to tell a large input, without listing all of it. */
const SAMPLED_FILES = 64;

export interface Progress {
  /** The round under way, such as `sort` or `assemble`. */
  step: string;
  done: number;
  total: number;
}

export interface RunControls {
  /** Cancels the job. One that has begun to publish finishes instead. */
  signal?: AbortSignal;
  onProgress?(progress: Progress): void;
}

/** Starts the threads that a large local input will surely need, so that they load while the job is planned. */
export async function warmPool(store: ReadableStore, inputs: string[], workers: number): Promise<WorkerPool> {
  const pool = new WorkerPool();
  if (workers === 1) return pool;
  let [files, bytes] = [0, 0];
  try {
    for await (const { size } of listInputs(
      store,
      inputs.filter((input) => schemeOf(input) === 'file').slice(0, SAMPLED_FILES),
    )) {
      bytes += size;
      if (++files === SAMPLED_FILES) break;
    }
  } catch {
    // Planning meets the same fault, and tells it in its turn.
  }
  pool.start(Math.min(workers - 1, Math.floor(bytes / BYTES_PER_THREAD)));
  return pool;
}

/** Runs rounds until none is left, and gives the last step. Whoever lends a `pool` closes it. */
export async function runRounds(
  job: OpenJob,
  start: Position,
  { pool: lent, ...controls }: RunControls & { pool?: WorkerPool },
): Promise<number> {
  const pool = lent ?? new WorkerPool();
  try {
    let position = start;
    for (; position.round; position = await advance(job, position.step))
      await runRound(job, { ...position, round: position.round }, pool, controls);
    return position.step;
  } finally {
    if (lent) pool.release();
    else await pool.close();
  }
}

/** After a failure it waits for the tasks under way, so that the caller can clean up with no write in flight. */
async function runRound(
  job: OpenJob,
  { step, round, inputBytes = Number.POSITIVE_INFINITY }: Position & Required<Pick<Position, 'round'>>,
  pool: WorkerPool,
  { signal, onProgress }: RunControls,
): Promise<void> {
  const { id, tier, capacity } = job.plan;
  const isSmall = inputBytes < (capacity.tuning?.inProcessBytes ?? BYTES_PER_THREAD);
  const lanes = isSmall ? 1 : Math.min(capacity.workers, round.taskCount);
  // This thread has loaded the job's code already, so it is one of the workers. GDAL runs in processes of its own.
  const joinsIn = tier === 'light' || lanes === 1;
  const queue = createQueue(round.taskCount);
  const failures: unknown[] = [];
  const fail = (error: unknown): void => {
    failures.push(error);
    stop(queue);
  };
  const abort = (): void => fail(signal?.reason);
  let done = 0;
  const taskDone = (): void => {
    try {
      onProgress?.({ step: round.name, done: ++done, total: round.taskCount });
    } catch (error) {
      fail(error);
    }
  };
  onProgress?.({ step: round.name, done, total: round.taskCount });
  signal?.throwIfAborted();
  signal?.addEventListener('abort', abort);
  const order = { job: { id, scratch: job.workspace.folder }, step, queue };
  const work = pool.run(order, joinsIn ? lanes - 1 : lanes, taskDone);
  if (joinsIn) work.push(workHere(job, step, queue, taskDone));
  await Promise.all(work.map((lane) => lane.catch(fail)));
  signal?.removeEventListener('abort', abort);
  if (failures.length > 0) throw signal?.aborted ? signal.reason : failures[0];
}

async function workHere(job: OpenJob, step: number, queue: TaskQueue, taskDone: () => void): Promise<void> {
  const breathe = async (): Promise<void> => {
    await job.runtime.breathe?.();
    throwIfStopped(queue);
  };
  for (const index of takeTasks(queue)) {
    await runTask({ ...job, runtime: { ...job.runtime, breathe } }, step, index);
    taskDone();
  }
}
