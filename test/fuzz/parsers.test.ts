import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { tempFolder, writeFile } from '../support/files.ts';
import { describeWith, python } from '../support/needs.ts';
import { SEED } from '../support/random.ts';
import type { Sample } from './cases.ts';
import { prepareFuzzer } from './harness.ts';
import { sampleMakers } from './samples.ts';

/** `npm run fuzz` sets the mode. */
const IS_LONG = process.env.MODE === 'long';
const SCALE = Number(process.env.GEOSHARD_FUZZ_SCALE ?? (IS_LONG ? 15 : 1));
const CASES: Record<string, number> = {
  WKB: 1500,
  EWKB: 1500,
  WKT: 1500,
  'GeoJSON geometry': 1500,
  CRS: 500,
  Parquet: 320,
  GeoTIFF: 330,
  'GeoTIFF keys': 300,
  jobs: 500,
  'links for GDAL': 1500,
};
const USUAL_CASES = 60;
const NEED_PYTHON = ['Parquet', 'GeoTIFF', 'GeoTIFF keys'];

let folder: string;
let fuzz: Awaited<ReturnType<typeof prepareFuzzer>>;
const makers = sampleMakers(() => folder);

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'geoshard-fuzz-'));
  fuzz = await prepareFuzzer(folder);
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

function fuzzEach(names: string[]): void {
  it.each(names)('%s', { timeout: 180_000 * Math.max(1, SCALE) }, async (name) => {
    const cases = Math.ceil((CASES[name] ?? USUAL_CASES) * SCALE);
    const samples = await makers[name]();
    const { read, refused, faults } = await fuzz({ samples, seed: SEED, cases });
    if (IS_LONG) process.stderr.write(`${name}: ${cases} cases, ${read} read, ${refused} refused\n`);
    expect(faults.join('\n\n')).toBe('');
    expect(read + refused).toBe(cases);
    // Some damage must get past the first check, and some must be noticed. A tile is carried whatever it holds.
    expect(read).toBeGreaterThan(samples.length);
    if (name !== 'vector tiles') expect(refused).toBeGreaterThan(0);
  });
}

describe('damaged input is read or refused', () =>
  fuzzEach(Object.keys(makers).filter((name) => !NEED_PYTHON.includes(name))));
describeWith([python], "other programs' damaged files are read or refused", () => fuzzEach(NEED_PYTHON));

describe('the harness', () => {
  it.each<[Sample['exercise'], string]>([
    ['spins', 'hung'],
    ['stalls', 'died'],
    ['crashes', 'died \\(SIGKILL'],
    ['throwsAnother', 'threw RangeError'],
    ['reserves', 'allocated 1073741824 bytes'],
    ['hoards', 'took over \\d+ bytes of memory'],
    ['wkb', 'refused an undamaged sample'],
  ])('names the seed and case of a parser that %s', async (exercise, fault) => {
    const input = writeFile(join(tempFolder(), 'a.bin'), 'abc');
    const { faults } = await fuzz({
      samples: [{ exercise, input, files: [[input, btoa('abc')]] }],
      ...{ seed: 7, cases: 1, keepIn: tempFolder() },
      limits: exercise === 'spins' ? { cpuSeconds: 0.2 } : { memoryBytes: 256 * 2 ** 20 },
    });
    expect(faults).toEqual([expect.stringMatching(`^seed 7, case 0, a.bin in .*: ${fault}`)]);
  });
});
