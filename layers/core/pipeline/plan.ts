// Checks a job before any work is done or anything is written.
import { JobError } from '../errors.ts';
import type { Capacity, Reader, Registry, Target, Transform, Writer } from '../formats/contract.ts';
import { selectTransform } from '../formats/select/select.ts';
import { commonInputOptions, commonOptions, type Job, type Mode, type Tier } from '../job/job.ts';
import { type OptionsSchema, parseOptions, type RawOptions, takeOptions } from '../job/options.ts';
import { parentOf, schemeOf } from '../store/location.ts';
import type { FileInfo, ReadableStore } from '../store/store.ts';
import { listInputs, recogniseInput } from './inputs.ts';
import { findReader, findTransform, findWriter, isPinned } from './resolve.ts';
import type { Runtime } from './runtime.ts';
import { heavyTierMissing, type TierFacts } from './tier.ts';
import { SCRATCH_VERSION } from './workspace.ts';

export interface StageCall {
  kind: 'reader' | 'transform' | 'select' | 'writer';
  name: string;
  tier: Tier;
  /** As the job gave them: each process parses them for itself. */
  options: RawOptions;
}

export interface Destination {
  writer: StageCall;
  target: Target;
  mode: Mode;
  scratchTtl: number;
  /** The nearest folder that was there before the job, and so is never tidied away. */
  existingFolder: string;
}

export interface Plan {
  version: number;
  id: string;
  startedAt: number;
  job: Job;
  tier: Tier;
  /** Why the tier is heavy. */
  tierReason?: string;
  capacity: Capacity;
  /** The reader, then the transforms, then `select`. */
  sources: StageCall[];
  /** Absent when the rows are only read. */
  destination?: Destination;
}

export type WritePlan = Plan & { destination: Destination };

interface PlanRequest {
  id: string;
  job: Job;
  capacity: Capacity;
  /** What an attempt on the light tier found that it could not do. */
  escalation?: string;
}

export async function planWrite(runtime: Runtime, request: PlanRequest): Promise<WritePlan> {
  const startedAt = Date.now();
  const { job } = request;
  if (schemeOf(job.output) === 'http')
    throw new JobError(`${job.output} cannot be written. Give a local path or s3://.`);
  const { name, tier } = findWriter(runtime.registry, job);
  const wanted: StageCall = {
    kind: 'writer',
    name,
    tier,
    options: takeOptions(commonOptions, job.options)[1],
  };
  // A fault in the output's options is told before any input is opened.
  const [alone] = (await chooseTiers(runtime.registry, request, [wanted])).calls;
  const early = await planDestination(runtime, job, alone);
  const { calls, ...choice } = await chooseTiers(runtime.registry, request, [
    wanted,
    ...(await planSources(runtime, job)),
  ]);
  const [writer, ...sources] = calls;
  const destination = writer.tier === alone.tier ? early : await planDestination(runtime, job, writer);
  return { ...(await planOf(runtime, request, sources, choice)), startedAt, destination };
}

export async function planRead(runtime: Runtime, request: PlanRequest): Promise<Plan> {
  const wanted = await planSources(runtime, request.job);
  const { calls, ...choice } = await chooseTiers(runtime.registry, request, wanted);
  return planOf(runtime, request, calls, choice);
}

async function planOf(
  runtime: Runtime,
  { id, job, capacity }: PlanRequest,
  sources: StageCall[],
  choice: Pick<Plan, 'tier' | 'tierReason'>,
): Promise<Plan> {
  for (const call of sources) await loadStage(runtime, call);
  return { version: SCRATCH_VERSION, id, startedAt: Date.now(), job, ...choice, capacity, sources };
}

async function planSources(runtime: Runtime, job: Job): Promise<StageCall[]> {
  const transforms = job.transforms.map(({ name: given, options }): StageCall => {
    const { name, tier } = findTransform(runtime.registry, given, job.tier);
    return { kind: 'transform', name, tier, options };
  });
  const sources = [await planReader(runtime, job), ...transforms];
  if (job.select) sources.push({ kind: 'select', name: 'select', tier: 'light', options: {} });
  return sources;
}

async function planReader({ store, registry }: Runtime, job: Job): Promise<StageCall> {
  const [common, options] = takeOptions(commonInputOptions, job.inputOptions);
  const named =
    job.input.length === 0 ? 'memory' : parseOptions(commonInputOptions, common, 'input option').format;
  const format = named || (await recogniseInput(store, job.input, registry.readers)).name;
  const { name, tier } = findReader(registry, format, job.tier);
  return { kind: 'reader', name, tier, options };
}

/** Gives each call its tier, and the job the heaviest. It throws if that tier is not to be had. */
async function chooseTiers(
  registry: Registry,
  { job, escalation }: PlanRequest,
  wanted: StageCall[],
): Promise<Pick<Plan, 'tier' | 'tierReason'> & { calls: StageCall[] }> {
  const entries = { reader: registry.readers, transform: registry.transforms, writer: registry.writers };
  const judged = wanted.map((call) => {
    const isFixed = call.kind === 'select' || (call.kind === 'writer' && isPinned(registry, job));
    const heavy: TierFacts | undefined =
      call.kind === 'select' || isFixed
        ? undefined
        : entries[call.kind].find(({ name, tier }) => name === call.name && tier === 'heavy');
    const noun = { reader: 'input format', writer: 'format', transform: 'transform', select: '' }[call.kind];
    const name = call.kind === 'writer' && isFixed ? job.format : call.name;
    const need =
      call.tier === 'heavy' ? `The ${noun} ${name} needs GDAL.` : heavy?.needs?.(call.options, job);
    return { call, need, isWider: heavy?.isWider };
  });
  const need = judged.find((each) => each.need)?.need;
  if (need && job.tier === 'light') throw new JobError(`${need} Use --tier heavy or auto.`);
  const tierReason = job.tier === 'heavy' ? 'The job asks for it.' : (need ?? escalation);
  if (tierReason === undefined) return { calls: wanted, tier: 'light' };
  const missing = await heavyTierMissing(registry, tierReason);
  if (missing) throw missing;
  const calls = judged.map(({ call, need, isWider }): StageCall => {
    return need || isWider ? { ...call, tier: 'heavy' } : call;
  });
  return { calls, tier: 'heavy', tierReason };
}

async function planDestination(runtime: Runtime, job: Job, writer: StageCall): Promise<Destination> {
  const { store } = runtime;
  const { name } = writer;
  const [common] = takeOptions(commonOptions, job.options);
  const { stage, options } = await loadWriter(runtime, writer);
  const mode = job.mode ?? stage.modes[0];
  if (!stage.modes.includes(mode)) {
    throw new JobError(
      `The ${name} format cannot be written in ${mode} mode. Use ${stage.modes.join(', ')}.`,
    );
  }
  const target = await stage.target({ job, options, store });
  const { scratchTtl } = parseOptions(commonOptions, common, 'option');
  return { writer, target, mode, scratchTtl, existingFolder: await nearestFolder(store, target.folder) };
}

async function nearestFolder(store: ReadableStore, folder: string): Promise<string> {
  if (schemeOf(folder) !== 'file' || (await store.isFolder(folder))) return folder;
  if (await store.stat(folder)) {
    throw new JobError(
      `${folder} is a file, but the output needs a folder there. Remove it, or choose another output.`,
    );
  }
  return nearestFolder(store, parentOf(folder));
}

interface Loaded<Implementation> {
  stage: Implementation;
  options: unknown;
}

export async function loadStage({ registry }: Runtime, call: StageCall): Promise<Loaded<Reader | Transform>> {
  if (call.kind === 'select') return { stage: selectTransform, options: {} };
  if (call.kind === 'reader') {
    return withOptions(await findReader(registry, call.name, call.tier).load(), call, 'input option', [
      'format',
    ]);
  }
  return withOptions(await findTransform(registry, call.name, call.tier).load(), call, 'option', []);
}

export async function loadWriter({ registry }: Runtime, call: StageCall): Promise<Loaded<Writer>> {
  const entry = findWriter(registry, { format: call.name, output: '', tier: call.tier });
  return withOptions(await entry.load(), call, 'option', Object.keys(commonOptions.shape));
}

function withOptions<Implementation extends { options: OptionsSchema }>(
  stage: Implementation,
  call: StageCall,
  noun: string,
  alsoKnown: string[],
): Loaded<Implementation> {
  return { stage, options: parseOptions(stage.options, call.options, `${call.name} ${noun}`, alsoKnown) };
}

export async function* listExisting(
  runtime: Runtime,
  { job, destination }: WritePlan,
): AsyncIterable<FileInfo> {
  const { stage, options } = await loadWriter(runtime, destination.writer);
  yield* stage.existing({ job, options, store: runtime.store }, destination.target);
}

/** Applies the mode to what is at the output now. False means that the job has nothing to do. */
export async function checkMode(runtime: Runtime, plan: WritePlan): Promise<boolean> {
  const { mode, target } = plan.destination;
  if (mode !== 'error' && mode !== 'ignore') return true;
  for await (const { location } of listExisting(runtime, plan)) {
    if (mode === 'ignore') return false;
    const evidence = location === target.location ? '' : ` (it holds ${location})`;
    throw new JobError(
      `${target.location} already exists${evidence}. Use --mode overwrite to replace it, or --mode ignore.`,
    );
  }
  return true;
}

export async function refuseToRemoveInput(runtime: Runtime, plan: WritePlan): Promise<void> {
  if (plan.destination.mode !== 'overwrite') return;
  // A local ETag holds the inode, which shows one file behind two paths.
  const identify = (file: FileInfo): string =>
    schemeOf(file.location) === 'file' ? file.etag : file.location;
  const doomed = new Set<string>();
  for await (const file of listExisting(runtime, plan)) doomed.add(identify(file));
  if (doomed.size === 0) return;
  for await (const file of listInputs(runtime.store, plan.job.input)) {
    if (doomed.has(identify(file))) {
      throw new JobError(
        `Overwriting would remove ${file.location}, which is this job's input. Choose another output.`,
      );
    }
  }
}
