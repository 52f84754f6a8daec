// Decides which tier a job runs on. What the heavy tier holds is told by the registry alone.
import { isBeyondLightTier, isUserError, JobError } from '../errors.ts';
import type { Registry } from '../formats/contract.ts';
import type { Job, Tier } from '../job/job.ts';
import type { RawOptions } from '../job/options.ts';

/** The sentence that names it is left out of a report's reason. */
const HEAVY_REMEDY = '--tier heavy';
const MAX_REASON_LENGTH = 500;

export interface HeavyTier {
  /** How to get the tier, if this process cannot run it. */
  whyMissing(): Promise<string | undefined>;
  /** Runs one piece of a heavy job, with the tier's own coordinate transformations. */
  within<Result>(work: () => Promise<Result>): Promise<Result>;
}

export interface TieredRegistry extends Registry {
  heavy?: HeavyTier;
}

/** For a heavy entry that has a light one of the same name. */
export interface TierFacts {
  tier: Tier;
  /** Why these options are beyond the light one, if they are. */
  needs?(options: RawOptions, job: Job): string | undefined;
  /** What it adds shows only in the rows, so any job on the heavy tier uses it. */
  isWider?: boolean;
}

/** The job needs a tier that this process does not have. */
export class HeavyTierMissingError extends JobError {
  readonly reason: string;

  constructor(reason: string, remedy: string) {
    super(`This job needs the heavy tier. ${reason} ${remedy}`);
    this.reason = reason;
  }
}

export function heavyTierOf(registry: TieredRegistry): HeavyTier | undefined {
  return registry.heavy;
}

/** The error for a job that needs the tier for this reason, if the tier is not to be had. */
export async function heavyTierMissing(
  registry: Registry,
  reason: string,
): Promise<HeavyTierMissingError | undefined> {
  const heavy = heavyTierOf(registry);
  const remedy = heavy ? await heavy.whyMissing() : 'This geoshard has none.';
  if (remedy === undefined) return undefined;
  const light = registry.writers.filter(({ tier }) => tier === 'light').map(({ name }) => name);
  return new HeavyTierMissingError(reason, `${remedy} The light tier writes ${light.join(', ')}.`);
}

/** Why a job that failed on the light tier should start again on the heavy one, if it should. */
export function reasonToEscalate(job: Job, error: unknown): string | undefined {
  if (error instanceof HeavyTierMissingError || job.tier !== 'auto' || !isUserError(error)) return undefined;
  // Files that were published as their tasks ended would be written twice.
  const isDirect = Object.entries(job.options).some(
    ([name, value]) => name.toLowerCase() === 'usedirectcommitter' && /^true$/i.test(String(value).trim()),
  );
  if (isDirect || !isBeyondLightTier(error)) return undefined;
  const remedyStart = error.message.lastIndexOf('. ', error.message.lastIndexOf(HEAVY_REMEDY));
  const cause = remedyStart < 0 ? error.message : error.message.slice(0, remedyStart + 1);
  return cause.slice(0, MAX_REASON_LENGTH);
}
