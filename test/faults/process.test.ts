import { spawnSync } from 'node:child_process';
import { ListMultipartUploadsCommand, ListPartsCommand } from '@aws-sdk/client-s3';
import { expect, it, onTestFinished } from 'vitest';
import { RoutingStore } from '../../layers/core/store/routing-store.ts';
import { CLI, geoshard, start } from '../support/cli.ts';
import { runJob } from '../support/engine.ts';
import { tempFolder, writeFile } from '../support/files.ts';
import { describeWith } from '../support/needs.ts';
import { startProxy } from '../support/proxy.ts';
import {
  type Backend,
  diskBackend,
  itForEachFamily,
  LIGHT_FAMILIES,
  onBothStores,
  setUp,
} from './families.ts';

const jobFile = (job: object) => writeFile(`${tempFolder()}/job.json`, JSON.stringify(job));

/** Kills the real process: while it writes, once it has files in scratch or staged; in its commit, after the first file is published. */
async function runAndKill(backend: Backend, job: object, moment: 'write' | 'commit') {
  const args = [CLI, 'run', jobFile(job)];
  if (!backend.s3) {
    const KILL_AT = moment === 'write' ? '/steps/1.json$' : '^(?!.*/\\.geoshard/).*/out/';
    return start(process.execPath, ['--import', `${import.meta.dirname}/kill-at.mjs`, ...args], {
      env: { ...process.env, KILL_AT },
    }).finished;
  }
  const proxy = await startProxy(() => backend.s3!.endpoint);
  onTestFinished(proxy.close);
  const { child, finished } = start(process.execPath, args, {
    env: { ...process.env, AWS_ENDPOINT_URL: proxy.endpoint },
  });
  const underWay: Promise<unknown>[] = [];
  proxy.meddle = async ({ method, url }, forward) => {
    if (child.killed) throw new Error('The process is dead.');
    const forwarded = forward();
    underWay.push(forwarded);
    const reply = await forwarded;
    if (url.searchParams.has('uploadId') && method === (moment === 'write' ? 'PUT' : 'POST'))
      child.kill('SIGKILL');
    return reply;
  };
  return finished.finally(() => Promise.allSettled(underWay));
}

/** An upload is noted before its first part, so a kill can orphan only an empty one, which takes no space. */
async function uploadsWithData({ s3 }: Backend, root: string): Promise<string[]> {
  if (!s3) return [];
  const Bucket = root.slice('s3://'.length);
  const { Uploads = [] } = await s3.client.send(new ListMultipartUploadsCommand({ Bucket }));
  const parts = await Promise.all(
    Uploads.map(({ Key, UploadId }) => s3.client.send(new ListPartsCommand({ Bucket, Key, UploadId }))),
  );
  return parts.filter(({ Parts }) => Parts?.length).map(({ Key }) => Key!);
}

onBothStores('the real process', (backend) => {
  const base = new RoutingStore();
  const run = (job: any) => runJob(job, { store: base });

  itForEachFamily(backend, 'one.kml')(
    'killed while writing $name leaves the old output, and killed in its commit is finished by the next write',
    async (family) => {
      const { job, look, settled } = await setUp(
        { ...backend, openUploads: (root) => uploadsWithData(backend, root) },
        family,
        run,
      );
      const before = (await look()).files;
      expect((await runAndKill(backend, job('b'), 'write')).code).toBeNull();
      expect(await look()).toMatchObject({
        files: before,
        scratch: expect.arrayContaining([expect.stringContaining('plan.json')]),
      });
      await run(job('a', { mode: 'ignore' }));
      expect(await settled()).toBe('a');

      expect((await runAndKill(backend, job('b'), 'commit')).code).toBeNull();
      expect((await look()).files).not.toEqual(before);
      await run(job('a', { mode: 'ignore' }));
      expect(await settled()).toBe('b');
    },
  );

  it('races another process for one output, and one result stands', async () => {
    const { job, settled } = await setUp(backend, LIGHT_FAMILIES[0], run);
    const results = await Promise.all(
      (['a', 'b', 'a'] as const).map((version) => geoshard('run', jobFile(job(version)))),
    );
    expect(results.map(({ code, stderr }) => code && stderr)).toEqual([0, 0, 0]);
    await settled();
  });
});

const inOwnMounts = (script: string, ...args: string[]) => [
  '--map-root-user',
  '--mount',
  'sh',
  '-c',
  script,
  ...args,
];
const smallDisk = {
  isMet: spawnSync('unshare', inOwnMounts('mount -t tmpfs none "$0"', import.meta.dirname)).status === 0,
  reason: 'unshare cannot mount a private tmpfs here',
};

describeWith([smallDisk], 'a disk that fills up', () => {
  // The output moves to a private tmpfs, which is then left with so many pages free.
  const SCRIPT = `set -e; out=$0; saved=$1; free=$2; shift 2
    cp -a "$out/." "$saved/before"; mount -t tmpfs -o size=1m none "$out"; cp -a "$saved/before/." "$out"
    head -c $(( ($(stat -f -c %a "$out") - free) * 4096 )) /dev/zero > "$out/.filler"
    code=0; "$@" || code=$?
    rm "$out/.filler"; cp -a "$out/." "$saved/after"; umount "$out"; rm -r "$out"; mv "$saved/after" "$out"; exit $code`;

  itForEachFamily(diskBackend)('fails $name with the remedy, and leaves the old output', async (family) => {
    const { root, job, look, settled } = await setUp(diskBackend, family, runJob);
    const before = (await look()).files;
    for (const freePages of ['1', '8']) {
      const args = inOwnMounts(
        SCRIPT,
        `${root}/out`,
        tempFolder(),
        freePages,
        process.execPath,
        CLI,
        'run',
        jobFile(job('b')),
      );
      expect(await start('unshare', args).finished).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('Free some space'),
      });
      expect((await look()).files).toEqual(before);
      expect(await settled()).toBe('a');
    }
  });
});
