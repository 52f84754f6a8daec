import { packByWeight } from '../concurrency.ts';
import type { Split } from '../table/table.ts';
import type { Capacity, StepContext } from './contract.ts';

/** Below this, starting a task costs more than sharing the work saves. */
const MIN_TASK_BYTES = { thread: 4 * 2 ** 20, function: 32 * 2 ** 20 };
/** Several tasks per worker even out their ends. */
const TASKS_PER_WORKER = { thread: 8, function: 4 };

/** How much of `totalBytes` to give each task so that all workers stay busy. */
export function evenTaskBytes({ workers, taskBytes, limits }: Capacity, totalBytes: number): number {
  const kind = limits ? 'function' : 'thread';
  return Math.min(
    taskBytes,
    Math.max(MIN_TASK_BYTES[kind], Math.ceil(totalBytes / (workers * TASKS_PER_WORKER[kind]))),
  );
}

/** The size of split that a reader should aim for. It follows `partitions` when the job sets that. */
export function splitBytesFor({ job, capacity }: StepContext<unknown>, totalBytes: number): number {
  if (!job.partitions) return evenTaskBytes(capacity, totalBytes);
  return Math.min(capacity.taskBytes, Math.max(1, Math.ceil(totalBytes / job.partitions)));
}

export function totalBytesOf(splits: readonly Split[]): number {
  return splits.reduce((sum, split) => sum + split.bytes, 0);
}

/** Packs neighbouring small splits, such as many small files, into tasks. */
export function packSplits<Item extends Split>(
  context: StepContext<unknown>,
  splits: readonly Item[],
): Item[][] {
  return packByWeight(splits, (split) => split.bytes, splitBytesFor(context, totalBytesOf(splits)));
}

/** Cuts `count` items into at most `pieces` even ranges, each from `start` up to but not including `end`. */
export function evenRanges(count: number, pieces: number): { start: number; end: number }[] {
  const length = Math.min(count, Math.max(1, Math.ceil(pieces)));
  return Array.from({ length }, (_, index) => ({
    start: Math.floor((count * index) / length),
    end: Math.floor((count * (index + 1)) / length),
  }));
}
