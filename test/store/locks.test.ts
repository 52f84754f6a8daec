import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, utimesSync } from 'node:fs';
import { expect, it } from 'vitest';
import { FileStore } from '../../layers/core/store/file-store.ts';
import { CLI } from '../support/cli.ts';
import { runJob } from '../support/engine.ts';
import { filesIn, tempFolder, writeFile } from '../support/files.ts';

const age = (path: string) => utimesSync(path, 0, 0);

it('leaves nothing of a process that was killed as it took the lease', async () => {
  const folder = tempFolder();
  const job = {
    input: writeFile(`${tempFolder()}/in.csv`, 'wkt,wkt_srid\nPOINT (1 2),4326\n'),
    output: `${folder}/out.geojson`,
  };
  const killer = writeFile(
    `${tempFolder()}/killer.cjs`,
    `const fs = require('fs'), { renameSync } = fs;
     fs.renameSync = (from, to) => to.endsWith('lease.json') ? process.kill(process.pid, 'SIGKILL') : renameSync(from, to);`,
  );
  const { signal } = spawnSync(process.execPath, ['-r', killer, CLI, 'write', job.input, job.output]);
  expect(signal).toBe('SIGKILL');
  age(`${folder}/.geoshard/lease.json.lock`);
  await runJob(job);
  expect(readdirSync(folder)).toEqual(['out.geojson']);
});

it("clears the lock of a file that is already gone, but never a user's folder of that name", async () => {
  const folder = tempFolder();
  const store = new FileStore();
  mkdirSync(`${folder}/gone.lock`);
  age(`${folder}/gone.lock`);
  await store.remove([{ location: `${folder}/gone`, etag: 'any' }]);
  expect(readdirSync(folder)).toEqual([]);

  const file = await store.stat(writeFile(`${folder}/kept`, 'x'));
  writeFile(`${folder}/kept.lock/notes.txt`, 'mine');
  age(`${folder}/kept.lock`);
  await expect(store.remove([file!])).rejects.toThrow(/kept.lock/);
  expect(filesIn(folder)).toEqual(['kept', 'kept.lock/notes.txt']);
});
