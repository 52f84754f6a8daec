// npm run bench -- [PART...] [--only PATTERN] [--runs 3] [--scale 1]. It prints Markdown tables.
import { rmSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { importBundled } from './bundled.mjs';
import { JOBS } from './jobs.mjs';
import { profile } from './profile.mjs';
import { growth, reducerShare, startUp, workers } from './scaling.mjs';
import { HOME, installPeers } from './setup.mjs';
import { sideBySide } from './side-by-side.mjs';

async function model() {
  process.env.POWERTOOLS_LOG_LEVEL = 'SILENT';
  await importBundled('bench/model/model.mjs');
}

const PARTS = { peers: sideBySide, workers, startup: startUp, reducer: reducerShare, growth, profile, model };

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: 'string', default: '' },
    runs: { type: 'string', default: '3' },
    scale: { type: 'string', default: '1' },
  },
});
const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name));
if (unknown)
  throw new Error(`There is no part "${unknown}". The parts are ${Object.keys(PARTS).join(', ')}.`);

installPeers();
const jobs = JOBS.filter(({ title, input }) => new RegExp(values.only, 'i').test(`${title} ${input}`));
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  await PARTS[name](jobs, { runs: Number(values.runs), scale: Number(values.scale) });
}
rmSync(`${HOME}/out`, { recursive: true, force: true });
