// A round's tasks, in shared memory. Each thread takes its next one itself, so none waits for a busy main thread.
const [NEXT, COUNT, STOPPED] = [0, 1, 2];

export type TaskQueue = Int32Array;

export function createQueue(taskCount: number): TaskQueue {
  const queue = new Int32Array(new SharedArrayBuffer(3 * Int32Array.BYTES_PER_ELEMENT));
  queue[COUNT] = taskCount;
  return queue;
}

/** The tasks that fall to this thread. */
export function* takeTasks(queue: TaskQueue): Iterable<number> {
  while (!isStopped(queue)) {
    const index = Atomics.add(queue, NEXT, 1);
    if (index >= queue[COUNT]) return;
    yield index;
  }
}

/** Asks running tasks to give up. They discard their own uploads, which a terminated thread could not. */
export function stop(queue: TaskQueue): void {
  Atomics.store(queue, STOPPED, 1);
}

export function isStopped(queue: TaskQueue): boolean {
  return Atomics.load(queue, STOPPED) !== 0;
}

export function throwIfStopped(queue: TaskQueue): void {
  if (isStopped(queue)) throw new Error('The job was stopped.');
}
