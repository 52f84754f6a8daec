// Binds a job's stages to one attempt: each stage gets its context, and the table of the stage before it.
import { InputError } from '../errors.ts';
import type { Next, Reader, Rows, Stage, StepContext, Transform } from '../formats/contract.ts';
import { mentions } from '../formats/select/select.ts';
import type { Batch, Split, Table, TableDescription, TablePlan } from '../table/table.ts';
import { Tally } from '../table/tally.ts';
import type { Attempt } from './attempt.ts';
import { listInputs, openInput } from './inputs.ts';
import { loadStage, loadWriter, type Plan, type StageCall } from './plan.ts';
import type { Runtime } from './runtime.ts';
import { heavyTierOf } from './tier.ts';
import type { Workspace } from './workspace.ts';

/** A source that has finished planning. */
export interface PlannedTable extends TableDescription {
  /** The scratch document that lists its splits. */
  splitList: string;
  bytes: number;
}

/** The sources are planned in order; the first without a table is the current stage, and after them the writer. */
export interface ChainState {
  sources: StageCall[];
  tables: PlannedTable[];
}

/** A stage with its context filled in. A source finishes with a table, the writer with null. */
interface BoundStage {
  start(): Promise<Next<TablePlan | null>>;
  run(round: string, task: unknown, shared: unknown): Promise<unknown>;
  next(
    round: string,
    results: unknown[],
    state: { shared: unknown; carried: unknown },
  ): Promise<Next<TablePlan | null>>;
}

export interface ChainSetting {
  runtime: Runtime;
  workspace: Workspace;
  plan: Plan;
  attempt: Attempt;
  rows?: Rows;
}

export async function bindCurrentStage(setting: ChainSetting, state: ChainState): Promise<BoundStage> {
  const { runtime, plan, attempt } = setting;
  const index = state.tables.length;
  if (index < state.sources.length) return bindSource(setting, state, index, attempt.tally);
  if (!plan.destination) throw new Error('The job has no stage left to run.');
  const { stage, options } = await loadWriter(runtime, plan.destination.writer);
  return bind(setting, stage, {
    ...baseContext(setting, options, attempt.tally),
    input: inputAt(setting, state, index - 1, attempt.tally),
    output: attempt.outputTo(plan.destination.target),
  });
}

export function tableAt(setting: ChainSetting, state: ChainState, index: number, tally: Tally): Table {
  const { splitList, ...description } = state.tables[index];
  async function* read(split: Split, counted: Tally): AsyncIterable<Batch> {
    const source = await bindSource(setting, state, index, counted);
    for await (const batch of batchesOnTier(setting, source.read(split, description))) {
      await setting.runtime.breathe?.();
      if (index === 0) counted.rowsRead += batch.length;
      if (batch.length > 0) yield batch;
    }
  }
  return {
    ...description,
    splits: () => setting.workspace.get<Split[]>(splitList),
    read: (split) => read(split, tally),
    peek: (split) => read(split, new Tally()),
  };
}

/** Stages take a table with no columns for one with no rows, and skip their checks of its shape. */
function inputAt(setting: ChainSetting, state: ChainState, index: number, tally: Tally): Table {
  const table = tableAt(setting, state, index, tally);
  if (table.schema.length > 0) return table;
  async function* refuseRows(batches: AsyncIterable<Batch>): AsyncIterable<Batch> {
    for await (const batch of batches) {
      if (batch.length > 0)
        throw new InputError('these rows have no columns. Check the input.', batch.placeOf(0));
      yield batch;
    }
  }
  return {
    ...table,
    read: (split) => refuseRows(table.read(split)),
    peek: (split) => refuseRows(table.peek(split)),
  };
}

async function bindSource(
  setting: ChainSetting,
  state: ChainState,
  index: number,
  tally: Tally,
): Promise<BoundStage & { read(split: Split, table: TableDescription): AsyncIterable<Batch> }> {
  const { runtime, plan, rows } = setting;
  const { stage, options } = await loadStage(runtime, state.sources[index]);
  const base = baseContext(setting, options, tally);
  if (index > 0) {
    const transform = stage as Transform;
    const context = { ...base, input: inputAt(setting, state, index - 1, tally) };
    return {
      ...bind(setting, transform, context),
      read: (split, table) => transform.read(context, split, table),
    };
  }
  const reader = stage as Reader;
  const { select, transforms, input } = plan.job;
  const context: Parameters<Reader['start']>[0] = {
    ...base,
    input: {
      list: (after) => listInputs(runtime.store, input, after),
      open: (file) => openInput(runtime.store, file),
      isWanted: (column) => !select || transforms.length > 0 || mentions(select, column),
      rows,
    },
  };
  return { ...bind(setting, reader, context), read: (split, table) => reader.read(context, split, table) };
}

function baseContext(
  { runtime, plan, attempt }: ChainSetting,
  options: unknown,
  tally: Tally,
): StepContext<unknown> {
  const { id: jobId, job, capacity } = plan;
  return { jobId, job, options, capacity, store: runtime.store, scratch: attempt, tally };
}

/** Runs a piece of the job as its tier wants it run. */
function onTier<Result>({ runtime, plan }: ChainSetting, work: () => Promise<Result>): Promise<Result> {
  const heavy = plan.tier === 'heavy' && heavyTierOf(runtime.registry);
  return heavy ? heavy.within(work) : work();
}

/** For rows that are pulled from outside any step, as by `read`. */
function batchesOnTier(setting: ChainSetting, batches: AsyncIterable<Batch>): AsyncIterable<Batch> {
  if (setting.plan.tier === 'light') return batches;
  const iterator = batches[Symbol.asyncIterator]();
  const next = (): Promise<IteratorResult<Batch>> => onTier(setting, () => iterator.next());
  return { [Symbol.asyncIterator]: () => ({ next, return: iterator.return?.bind(iterator) }) };
}

function bind<Context>(
  setting: ChainSetting,
  stage: Stage<Context, TablePlan | null>,
  context: Context,
): BoundStage {
  function roundNamed(name: string): NonNullable<typeof stage.rounds>[number] {
    const round = stage.rounds?.find((candidate) => candidate.name === name);
    if (!round) throw new Error(`A format scheduled the round "${name}" without listing it.`);
    return round;
  }
  return {
    start: () => onTier(setting, () => stage.start(context)),
    run: (name, task, shared) => onTier(setting, () => roundNamed(name).run(context, task, shared)),
    next: (name, results, state) => onTier(setting, () => roundNamed(name).next(context, results, state)),
  };
}
