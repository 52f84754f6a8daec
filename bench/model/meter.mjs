// Runs a real job on one thread with Lambda's task sizes, and counts what each step would ask of S3.
import { randomUUID } from 'node:crypto';
import { DEFAULT_CAPACITY } from '../../aws/cost.ts';
import { parseJob } from '../../layers/core/job/job.ts';
import { planWrite } from '../../layers/core/pipeline/plan.ts';
import { RoutingStore } from '../../layers/core/store/routing-store.ts';
import { runLocally } from '../../local/runner.ts';
import { localRuntime } from '../../local/runtime.ts';

const PART_BYTES = 8 * 2 ** 20;
/** At full size a fragment is some tens of parts, of which the first is downloaded only if bytes are waiting before it. */
const COPIED_IN_S3_FROM = PART_BYTES;

/** Readers ask a disk for less at a time than a bucket, so the input file seems to be in this one. */
const BUCKET = 's3://metered';

const onDisk = (location) => location.replace(BUCKET, '');
const nothing = () => ({ cpu: 0, bytes: 0, reads: 0, writes: 0, tasks: 0 });

class MeteredStore extends RoutingStore {
  use = nothing();

  #count(kind, bytes = 0) {
    this.use[kind]++;
    this.use.bytes += bytes;
  }

  async stat(location) {
    this.#count('reads');
    const info = await super.stat(onDisk(location));
    return info && { ...info, location };
  }

  read(location, range, etag) {
    this.#count('reads', range.length);
    return super.read(onDisk(location), range, etag);
  }

  /** Whatever is not mapped to the disk must fail, not reach for AWS. */
  writable(location) {
    if (location.startsWith(BUCKET))
      throw new Error(`The meter has no stand-in for this use of ${location}.`);
    return super.writable(location);
  }

  load(location) {
    this.#count('reads');
    return super.load(location);
  }

  put(location, bytes, condition) {
    this.#count('writes', bytes.length);
    return super.put(location, bytes, condition);
  }

  publish(file) {
    this.#count('writes');
    return super.publish(file);
  }

  async upload(location, options) {
    const upload = await super.upload(location, options);
    let sent = 0;
    const end = (method, extraRequests) => () => {
      this.use.writes += Math.ceil(sent / PART_BYTES) + extraRequests();
      this.use.bytes += sent;
      return upload[method]();
    };
    return {
      write: (bytes) => {
        sent += bytes.length;
        return upload.write(bytes);
      },
      copy: async (source, range) => {
        const isCopied = range.length >= COPIED_IN_S3_FROM;
        this.#count(isCopied ? 'writes' : 'reads', isCopied ? 0 : range.length);
        if (!isCopied) sent += range.length;
        // On S3 this costs the function no CPU.
        const before = cpuSeconds();
        await upload.copy(source, range);
        if (isCopied) this.use.cpu -= cpuSeconds() - before;
      },
      stage: end('stage', () => 2),
      publish: end('publish', () => (sent > PART_BYTES ? 3 : 0)),
      abort: () => upload.abort(),
    };
  }
}

function cpuSeconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

/** Gives the use of each round by name, and as `alone` that of the steps between them. */
export async function meter(description, tuning) {
  const store = new MeteredStore();
  const runtime = { ...localRuntime(), store };
  const plan = await planWrite(runtime, {
    id: randomUUID(),
    job: parseJob({ ...description, input: `${BUCKET}${description.input}` }),
    capacity: { ...DEFAULT_CAPACITY, tuning: { ...tuning, inProcessBytes: Number.MAX_VALUE } },
  });
  const phases = { alone: store.use };
  let mark = cpuSeconds();
  const switchTo = (name) => {
    store.use.cpu += cpuSeconds() - mark;
    mark = cpuSeconds();
    phases[name] ??= nothing();
    store.use = phases[name];
  };
  const onProgress = ({ step, done, total }) => {
    if (step === 'commit' || (done > 0 && done < total)) return;
    switchTo(done === 0 ? step : 'alone');
    if (done === 0) store.use.tasks += total;
  };
  await runLocally(runtime, plan, { onProgress });
  switchTo('alone');
  return phases;
}
