// What a format implements, and what the pipeline gives it. A job is a chain of stages: a reader, any
// transforms, then a writer. Each stage may ask for rounds of parallel tasks before it is finished.
import type { Job, Mode, Tier } from '../job/job.ts';
import type { OptionsSchema } from '../job/options.ts';
import type { TransformCall } from '../job/transform-call.ts';
import type { ByteSink, ByteSource, FileInfo, ReadableStore } from '../store/store.ts';
import type { Batch, Split, Table, TableDescription, TablePlan } from '../table/table.ts';
import type { Tally } from '../table/tally.ts';

/** What the runner can offer a job. It shapes the tasks but never the output's content. */
export interface Capacity {
  /** Tasks that can run at once. */
  workers: number;
  /** The most work to give one task, as bytes of decoded rows. */
  taskBytes: number;
  /** One step's ceiling on Lambda. A local run has none. */
  limits?: { seconds: number; memoryBytes: number; diskBytes: number };
  /** Replaces a format's internal sizes, so that tests reach its large-job paths with small inputs. */
  tuning?: Record<string, number>;
}

export interface StoredFile {
  location: string;
  size: number;
}

/** The job's working files. Every name is made unique, so a repeated task never touches another's. */
export interface Scratch {
  write(name: string, fill: (sink: ByteSink) => Promise<void>): Promise<StoredFile>;
  open(file: StoredFile): ByteSource;
  /** For files that neither this round nor a later step reads. Not on Lambda, whose workers may not delete. */
  remove(files: readonly StoredFile[]): Promise<void>;
  /** A folder on this machine's disk, removed when the step ends. */
  localFolder(): string;
}

export interface StepContext<Options> {
  jobId: string;
  job: Job;
  options: Options;
  capacity: Capacity;
  store: ReadableStore;
  scratch: Scratch;
  tally: Tally;
}

export type Rows = Iterable<object> | AsyncIterable<object>;

export interface InputFiles {
  /** The job's files in sorted path order, without markers and hidden files. Listed afresh each time. */
  list(after?: string): AsyncIterable<FileInfo>;
  /** Reads fail if the file is no longer the one that was listed. */
  open(file: FileInfo): ByteSource;
  /** False for a column that `select` will drop: the reader may leave it null. */
  isWanted(column: string): boolean;
  /** Rows that a program handed over in place of files. Only the planning process has them. */
  rows?: Rows;
}

export interface ReaderContext<Options> extends StepContext<Options> {
  input: InputFiles;
}

export interface TransformContext<Options> extends StepContext<Options> {
  input: Table;
}

export interface OutputFile extends StoredFile {
  /** In hex, if `checksum` was asked for. */
  sha256?: string;
}

export interface StageOptions {
  contentType: string;
  /** Hash the file. Copied ranges must then pass through this process. */
  checksum?: boolean;
  expectedBytes?: number;
  /** A catalog or marker: published after all data, in the order staged. */
  last?: boolean;
  /** Published as soon as its task has reported, so it stays if the job fails. `existing` must not list it. */
  direct?: boolean;
  /** The ETag of a file with these very bytes at this location. If the commit finds it still there, it stays. */
  sameAs?: string;
  /**
   * For the catalog of an update: the ETag of the one that the job started from, and the files that it no longer
   * lists. The commit is refused if that ETag has changed; for an update without this, if any output exists.
   */
  update?: { etag: string; retired: string[] };
}

export interface OpenOutputFile extends ByteSink {
  close(): Promise<OutputFile>;
}

export interface Output {
  target: Target;
  /** Starts a file that the commit will publish. Its location must lie inside `target.folder`. */
  open(location: string, options: StageOptions): Promise<OpenOutputFile>;
  /** Opens, fills and closes. */
  stage(
    location: string,
    options: StageOptions,
    fill: (sink: ByteSink) => Promise<void>,
  ): Promise<OutputFile>;
}

export interface WriterContext<Options> extends TransformContext<Options> {
  output: Output;
}

/** Tasks, results and state all pass through JSON, and should be small: put data in scratch. */
export interface RoundState<Shared, Carried> {
  /** Given to every task and to `next`. */
  shared: Shared;
  /** Given to `next` alone. */
  carried: Carried;
}

/** One parallel pass. `run` may be called twice, or twice at once; one attempt's result is kept. */
export interface Round<
  Context,
  Result,
  Task = unknown,
  TaskResult = unknown,
  Shared = unknown,
  Carried = unknown,
> {
  name: string;
  run(context: Context, task: Task, shared: Shared): Promise<TaskResult>;
  /** Runs alone, once every task has reported. `results` are in task order. */
  next(context: Context, results: TaskResult[], state: RoundState<Shared, Carried>): Promise<Next<Result>>;
}

export interface ScheduledRound extends RoundState<unknown, unknown> {
  round: string;
  tasks: unknown[];
}

export type Next<Result> = ScheduledRound | { finished: Result };

export function schedule<Context, Result, Task, TaskResult, Shared, Carried>(
  round: Round<Context, Result, Task, TaskResult, Shared, Carried>,
  tasks: NoInfer<Task>[],
  state: RoundState<NoInfer<Shared>, NoInfer<Carried>>,
): Next<Result> {
  return { round: round.name, tasks, ...state };
}

export interface Stage<Context, Result> {
  /** Checks what it can before any work, reading only footers and listings. */
  start(context: Context): Promise<Next<Result>>;
  /** Every round that this stage may schedule. */
  rounds?: Round<Context, Result>[];
}

export interface Reader<Options = unknown, Part = unknown, Details = unknown>
  extends Stage<ReaderContext<Options>, TablePlan<Part, Details>> {
  options: OptionsSchema<Options>;
  read(
    context: ReaderContext<Options>,
    split: Split<Part>,
    table: TableDescription<Details>,
  ): AsyncIterable<Batch>;
}

/** A row-by-row transform keeps its input's splits; one that regroups rows plans its own. */
export interface Transform<Options = unknown, Part = unknown, Details = unknown>
  extends Stage<TransformContext<Options>, TablePlan<Part, Details>> {
  options: OptionsSchema<Options>;
  read(
    context: TransformContext<Options>,
    split: Split<Part>,
    table: TableDescription<Details>,
  ): AsyncIterable<Batch>;
}

export interface Target {
  /** The file or folder that the report names. */
  location: string;
  /** The folder that holds every output file, and the scratch and lease with them. */
  folder: string;
}

export interface TargetContext<Options> {
  job: Job;
  options: Options;
  store: ReadableStore;
}

/** A writer is finished when all its files are staged; the pipeline then commits them. */
export interface Writer<Options = unknown> extends Stage<WriterContext<Options>, null> {
  options: OptionsSchema<Options>;
  /** The first is the default. */
  modes: readonly Mode[];
  target(context: TargetContext<Options>): Promise<Target>;
  /** This format's own files at the target. Any means "exists"; an overwrite removes those it does not replace. */
  existing(context: TargetContext<Options>, target: Target): AsyncIterable<FileInfo>;
  /** Transforms to run first, when the table is of a kind that this writer can convert by itself. */
  adapt?(table: TableDescription, options: Options): TransformCall[];
}

/** The start of an input file, from which its format is told. */
export interface Sample {
  location: string;
  /** In lower case, with its dot. */
  extension: string;
  head: Uint8Array;
}

interface Entry<Implementation> {
  name: string;
  tier: Tier;
  load(): Promise<Implementation>;
}

export interface ReaderEntry extends Entry<Reader> {
  recognises(sample: Sample): boolean;
}

export interface WriterEntry extends Entry<Writer> {
  /** Other names, which pin this entry's tier. */
  aliases?: string[];
  /** Endings of an output that imply this format. */
  extensions?: string[];
}

export type TransformEntry = Entry<Transform>;

export interface Registry {
  /** In the order in which they are asked to recognise an input. */
  readers: ReaderEntry[];
  writers: WriterEntry[];
  transforms: TransformEntry[];
}
