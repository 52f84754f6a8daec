import { randomUUID } from 'node:crypto';
import { type CostEstimate, estimateCost } from '../aws/cost.ts';
import { JobError } from '../layers/core/errors.ts';
import type { Rows } from '../layers/core/formats/contract.ts';
import { type Job, type JobDescription, parseJob } from '../layers/core/job/job.ts';
import { type DryRunReport, dryRun } from '../layers/core/pipeline/dry-run.ts';
import { listInputs } from '../layers/core/pipeline/inputs.ts';
import { planWrite, type WritePlan } from '../layers/core/pipeline/plan.ts';
import type { Runtime } from '../layers/core/pipeline/runtime.ts';
import { reasonToEscalate } from '../layers/core/pipeline/tier.ts';
import { type RunControls, warmPool } from './rounds.ts';
import { runLocally } from './runner.ts';
import { localCapacity, localRuntime } from './runtime.ts';

/** A job whose input may also be rows: an array, or any iterable or async iterable, of objects. */
export interface WriteJob extends Omit<JobDescription, 'input'> {
  input: string | string[] | Rows;
}

/** `plan` and `awsCost` come only from a dry run. */
export interface WriteReport extends DryRunReport {
  awsCost?: CostEstimate;
}

export interface WriteOptions extends RunControls {
  /** Worker threads. By default, one per core, with 512 MiB of memory for each. */
  workers?: number;
  /** Check and plan the job, and write nothing. */
  dryRun?: boolean;
}

/** Runs a job on this machine. It rejects with `JobError` or `InputError` when the fault is in the job or its input. */
export async function write(description: WriteJob, options: WriteOptions = {}): Promise<WriteReport> {
  const { job, rows } = separateRows(description);
  const runtime = localRuntime(() => options.signal?.throwIfAborted());
  const capacity = localCapacity(checkWorkers(options.workers));
  const startedAt = Date.now();
  const pool = await warmPool(runtime.store, job.input, options.dryRun ? 1 : capacity.workers);
  const run = (plan: WritePlan): Promise<WriteReport> =>
    options.dryRun ? rehearse(runtime, plan, rows) : runLocally(runtime, plan, { ...options, rows, pool });
  let plan: WritePlan | undefined;
  try {
    plan = await planWrite(runtime, { id: randomUUID(), job, capacity });
    return await run(plan);
  } catch (error) {
    // Rows from an iterator cannot be read a second time.
    const canRepeat = plan?.tier === 'light' && (rows === undefined || Array.isArray(rows));
    const escalation = canRepeat && reasonToEscalate(job, error);
    if (!escalation) throw error;
    return await run({
      ...(await planWrite(runtime, { id: randomUUID(), job, capacity, escalation })),
      startedAt,
    });
  } finally {
    await pool.close();
  }
}

/** A dry run, with what the job would cost on AWS. */
export async function rehearse(runtime: Runtime, plan: WritePlan, rows?: Rows): Promise<WriteReport> {
  const report = await dryRun(runtime, plan, rows);
  if (!report.plan) return report;
  let stored = 0;
  if (report.plan.inputBytes === undefined) {
    for await (const { size } of listInputs(runtime.store, plan.job.input)) stored += size;
  }
  const bytes = report.plan.inputBytes ?? stored;
  return { ...report, awsCost: estimateCost({ ...report, bytes, partitions: plan.job.partitions }) };
}

export function separateRows(description: WriteJob): { job: Job; rows?: Rows } {
  const input: unknown = description?.input;
  const isIterable =
    typeof input === 'object' &&
    input !== null &&
    (Symbol.iterator in input || Symbol.asyncIterator in input);
  if (!isIterable || (Array.isArray(input) && typeof input[0] === 'string'))
    return { job: parseJob(description) };
  return { job: { ...parseJob({ ...description, input: '-' }), input: [] }, rows: input as Rows };
}

function checkWorkers(workers: number | undefined): number | undefined {
  if (workers === undefined || (Number.isInteger(workers) && workers >= 1)) return workers;
  throw new JobError('workers must be a whole number of at least 1.');
}
