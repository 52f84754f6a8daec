import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { JobError, StoreError } from '../errors.ts';
import { decodeJson, encodeJson } from '../store/json.ts';
import { join } from '../store/location.ts';
import { isGone, type ProcessIdentity } from './process-identity.ts';
import type { Runtime } from './runtime.ts';
import { SCRATCH_FOLDER, SCRATCH_VERSION } from './workspace.ts';

/** Long enough to cover the gap between two Lambda steps, and clocks that differ by seconds. */
const LEASE_MS = 60_000;
const RENEW_AFTER_MS = LEASE_MS / 6;
const MAX_POLL_MS = 1000;

/** Once the lease names a commit record, that commit will happen, whoever holds the lease. */
interface RecordedCommit {
  scratch: string;
  record: string;
}

interface LeaseDocument {
  version: number;
  jobId: string;
  owner?: ProcessIdentity;
  expires: number;
  commit?: RecordedCommit;
  /** Makes every version's bytes, and so its ETag, differ. */
  nonce: string;
}

interface Version {
  document: LeaseDocument;
  etag: string;
}

export class LeaseLostError extends StoreError {}

/** The right to change an output folder. It belongs to a job, so all the job's steps share it. */
export class Lease {
  readonly #runtime: Runtime;
  readonly #location: string;
  readonly #jobId: string;
  #held: Version | undefined;

  constructor(runtime: Runtime, outputFolder: string, jobId: string) {
    this.#runtime = runtime;
    this.#location = join(outputFolder, SCRATCH_FOLDER, 'lease.json');
    this.#jobId = jobId;
  }

  get commit(): RecordedCommit | undefined {
    return this.#held?.document.commit;
  }

  /** The lease as it stands, whoever holds it. */
  async inspect(): Promise<{ isOurs: boolean; isAbandoned: boolean; commit?: RecordedCommit } | undefined> {
    const document = (await this.#load())?.document;
    return (
      document && {
        isOurs: document.jobId === this.#jobId,
        isAbandoned: isAbandoned(document),
        commit: document.commit,
      }
    );
  }

  /** Waits for the lease. One that is taken over keeps its recorded commit. */
  async acquire(): Promise<void> {
    for (let wait = 10; ; wait = Math.min(wait * 2, MAX_POLL_MS)) {
      const current = await this.#load();
      if (current?.document.jobId === this.#jobId) {
        if (await this.resume()) return;
      } else if (!current || isAbandoned(current.document)) {
        if (await this.#swap(current, current?.document.commit, LEASE_MS)) return;
      }
      await this.#runtime.breathe?.();
      await sleep(wait * (0.5 + Math.random()));
    }
  }

  /** Takes up the lease if this job still holds it, renewing it when it is due. */
  async resume(): Promise<boolean> {
    for (;;) {
      const current = await this.#load();
      if (current?.document.jobId !== this.#jobId) return false;
      this.#held = current;
      // Losing this race means that another of the job's steps renewed it, or that it was taken over.
      if (!this.#isDue() || (await this.#swap(current, current.document.commit, LEASE_MS))) return true;
    }
  }

  /** Call before each change to the output: a holder that stalled must not go on unawares. */
  async keep(): Promise<void> {
    if (this.#isDue()) await this.confirm();
  }

  async confirm(): Promise<void> {
    if (!(await this.resume()))
      throw new LeaseLostError(`Another job took over the lease ${this.#location}.`);
  }

  /** Replaces the commit that this holder last saw. If a twin step changed it first, the twin's stands. */
  async record(commit: RecordedCommit | undefined): Promise<void> {
    const seen = this.commit?.record;
    while (this.commit?.record === seen && !(await this.#swap(this.#held, commit, LEASE_MS)))
      await this.confirm();
  }

  /** Lets the next job in at once, to finish the recorded commit. */
  async expire(): Promise<void> {
    if (await this.resume()) await this.#swap(this.#held, this.commit, -LEASE_MS);
  }

  async release(): Promise<void> {
    while (await this.resume())
      await this.#runtime.store.remove([{ location: this.#location, etag: this.#held?.etag }]);
  }

  #isDue(): boolean {
    return !this.#held || this.#held.document.expires - Date.now() < LEASE_MS - RENEW_AFTER_MS;
  }

  async #load(): Promise<Version | undefined> {
    const found = await this.#runtime.store.load(this.#location);
    if (!found) return undefined;
    const document = parseLease(found.bytes);
    if (document?.version === SCRATCH_VERSION) return { document, etag: found.etag };
    throw new JobError(
      `${this.#location} is damaged or was left by a newer geoshard. Upgrade, or delete it once no job is writing there.`,
    );
  }

  async #swap(
    from: Version | undefined,
    commit: RecordedCommit | undefined,
    lifetime: number,
  ): Promise<boolean> {
    const { store, identity: owner } = this.#runtime;
    const expires = Date.now() + lifetime;
    const document = {
      version: SCRATCH_VERSION,
      jobId: this.#jobId,
      owner,
      expires,
      commit,
      nonce: randomUUID(),
    };
    const etag = await store.put(
      this.#location,
      encodeJson(document),
      from ? { ifMatch: from.etag } : { ifAbsent: true },
    );
    if (etag) this.#held = { document, etag };
    return etag !== undefined;
  }
}

function parseLease(bytes: Uint8Array): LeaseDocument | undefined {
  try {
    return decodeJson(bytes);
  } catch {
    return undefined;
  }
}

function isAbandoned({ expires, jobId, owner }: LeaseDocument): boolean {
  return expires < Date.now() || isGone(jobId, owner);
}
