// A library's pool hands out tasks from the main thread, which here is busy with tasks of its own.
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';
import { errorFromData } from '../layers/core/errors.ts';
import type { Reply, RoundOrder } from './worker.ts';

interface Thread {
  worker: Worker;
  /** Rejects when the thread crashes or ends. */
  lost: Promise<never>;
}

export class WorkerPool {
  readonly #threads: Thread[] = [];
  readonly #ending: Promise<unknown>[] = [];

  /** Makes sure that there are `count` threads. */
  start(count: number): void {
    while (this.#threads.length < count) this.#threads.push(startThread());
  }

  /** Sets `count` threads to a round. Each promise settles when its thread has nothing left to do. */
  run(order: RoundOrder, count: number, onTaskDone: () => void): Promise<void>[] {
    this.start(count);
    return this.#threads.slice(0, count).map(({ worker, lost }) => {
      const idle = new Promise<void>((resolve, reject) => {
        worker.removeAllListeners('message').on('message', (reply: Reply) => {
          if (reply === 'taskDone') onTaskDone();
          else if (reply.failure) reject(errorFromData(reply.failure));
          else resolve();
        });
      });
      worker.postMessage(order);
      return Promise.race([idle, lost]);
    });
  }

  /** Ends the threads while the caller goes on. A later round starts new ones. */
  release(): void {
    this.#ending.push(...this.#threads.splice(0).map(({ worker }) => worker.terminate()));
  }

  async close(): Promise<void> {
    this.release();
    await Promise.all(this.#ending);
  }
}

function startThread(): Thread {
  // The caller's flags, such as --input-type or --eval, may not suit a worker.
  const worker = new Worker(createRequire(import.meta.url).resolve('#worker'), { execArgv: [] });
  const lost = new Promise<never>((_, reject) => {
    worker.on('error', reject);
    worker.on('exit', (code) => reject(new Error(`A worker thread ended with code ${code}.`)));
  });
  // It matters only to a round that needs the thread.
  lost.catch(() => undefined);
  return { worker, lost };
}
