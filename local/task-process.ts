// gdal-async keeps its state in globals and cannot load in a worker thread, so each thread hands its heavy
// tasks to a process of its own. The process ends when the thread does.
import { type ChildProcess, fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { errorFromData } from '../layers/core/errors.ts';
import { isStopped, type TaskQueue } from './task-queue.ts';
import type { Outcome, TaskOrder } from './worker.ts';

const STOP_POLL_MS = 50;

let child: ChildProcess | undefined;

export function runInProcess(workerUrl: string, task: TaskOrder, queue: TaskQueue): Promise<void> {
  if (!child?.connected) child = fork(fileURLToPath(workerUrl), { execArgv: [] });
  const own = child;
  return new Promise((resolve, reject) => {
    const poll = setInterval(() => isStopped(queue) && own.send('stop'), STOP_POLL_MS);
    const settle = (): void => {
      clearInterval(poll);
      own.removeAllListeners('message').removeAllListeners('exit');
    };
    own.once('message', ({ failure }: Outcome) => {
      settle();
      if (failure) reject(errorFromData(failure));
      else resolve();
    });
    own.once('exit', (code, signal) => {
      settle();
      reject(new Error(`The process of a heavy task ended with ${signal ?? `code ${code}`}.`));
    });
    own.removeAllListeners('error').on('error', (error) => {
      settle();
      reject(error);
    });
    own.send(task);
  });
}
