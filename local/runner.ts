import { messageOf, StoreError } from '../layers/core/errors.ts';
import type { Rows } from '../layers/core/formats/contract.ts';
import { cleanUp, finishCommit } from '../layers/core/pipeline/commit.ts';
import type { WritePlan } from '../layers/core/pipeline/plan.ts';
import { whileRunning } from '../layers/core/pipeline/process-identity.ts';
import { ignoredReport, type Report } from '../layers/core/pipeline/report.ts';
import type { Runtime } from '../layers/core/pipeline/runtime.ts';
import { startWrite } from '../layers/core/pipeline/start-write.ts';
import type { OpenJob } from '../layers/core/pipeline/steps.ts';
import { SCRATCH_FOLDER, Workspace } from '../layers/core/pipeline/workspace.ts';
import { join } from '../layers/core/store/location.ts';
import type { WorkerPool } from './pool.ts';
import { type RunControls, runRounds } from './rounds.ts';

const HEARTBEAT_MS = 10_000;

/** Runs a planned job on this machine, from its first step to its commit. */
export function runLocally(
  runtime: Runtime,
  plan: WritePlan,
  controls: RunControls & { rows?: Rows; pool?: WorkerPool },
): Promise<Report> {
  const workspace = new Workspace(
    runtime.store,
    join(plan.destination.target.folder, SCRATCH_FOLDER, plan.id),
  );
  const job = { runtime, workspace, plan };
  return whileRunning(plan.id, async () => {
    let step: number | undefined;
    let report: Report;
    try {
      report = await withHeartbeat(job, async () => {
        const start = await startWrite(job, controls.rows);
        if (!start) return ignoredReport(plan);
        step = await runRounds(job, start, controls);
        controls.signal?.throwIfAborted();
        controls.onProgress?.({ step: 'commit', done: 0, total: 1 });
        return commit(job, step);
      });
    } catch (error) {
      // What cannot be removed now is reclaimed by the next write; the first error is the one that matters.
      if (await cleanUp(job).catch(() => true)) throw error;
      throw new StoreError(
        `${messageOf(error)} The commit had begun: the next write to this output finishes it.`,
        { cause: error },
      );
    }
    return tidy(job, report, step);
  });
}

/** Once every file is in place, a failure to say so or to give up the lease must not read as a failed job. */
async function commit(job: OpenJob<WritePlan>, step: number): Promise<Report> {
  try {
    return await finishCommit(job, step);
  } catch (error) {
    if (!(await job.workspace.has('committed').catch(() => false))) throw error;
    return finishCommit(job, step);
  }
}

async function withHeartbeat({ runtime, workspace }: OpenJob, work: () => Promise<Report>): Promise<Report> {
  let beating = Promise.resolve();
  const timer = setInterval(() => {
    // One missed beat is nothing beside scratchTtl.
    beating = beating.then(() => workspace.beat(runtime.identity)).catch(() => undefined);
  }, HEARTBEAT_MS);
  try {
    return await work();
  } finally {
    clearInterval(timer);
    await beating;
  }
}

/** The output is complete, so a failure to remove scratch is a warning. */
async function tidy(job: OpenJob<WritePlan>, report: Report, step: number | undefined): Promise<Report> {
  try {
    await cleanUp(job, step);
  } catch (error) {
    report.warnings.scratchLeft = 1;
    report.notes.push(`Scratch was left for the next write to reclaim: ${messageOf(error)}`);
  }
  return { ...report, seconds: (Date.now() - job.plan.startedAt) / 1000 };
}
