import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { build } from 'esbuild';
import { readJson } from '../support/files.ts';
import { ROOT } from '../support/needs.ts';
import { type Limits, makeCase, type Order, type Sample } from './cases.ts';

/** No sample is over 100 kB, so none has cause to come near these. */
const LIMITS: Limits = { cpuSeconds: 5, memoryBytes: 768 * 2 ** 20, allocationBytes: 128 * 2 ** 20 };
const MAX_FAULTS = 8;

export interface Run {
  samples: Sample[];
  seed: number;
  cases: number;
  limits?: Partial<Limits>;
  /** Where a copy of each failing case is kept. By default, in a new temporary folder. */
  keepIn?: string;
}

export interface Findings {
  read: number;
  refused: number;
  faults: string[];
}

/** Bundles the child into `folder`, which also takes its temporary files. */
export async function prepareFuzzer(folder: string): Promise<(run: Run) => Promise<Findings>> {
  mkdirSync(join(folder, 'tmp'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'), 'junction');
  symlinkSync(join(ROOT, 'dist'), join(folder, 'dist'), 'junction');
  const { imports } = readJson(join(ROOT, 'package.json'));
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ type: 'module', imports }));
  await build({
    entryPoints: ['child', 'watch'].map((name) => join(import.meta.dirname, `${name}.ts`)),
    outdir: folder,
    bundle: true,
    splitting: true,
    packages: 'external',
    format: 'esm',
    platform: 'node',
  });
  return async (run) => {
    const findings: Findings = { read: 0, refused: 0, faults: [] };
    const order = { ...run, limits: { ...LIMITS, ...run.limits }, folder, from: 0, to: run.cases };
    while (order.from < order.to && findings.faults.length < MAX_FAULTS)
      order.from = await runChild(order, findings);
    return findings;
  };
}

/** Gives the number of the next case to run. */
async function runChild(order: Order & Run, findings: Findings): Promise<number> {
  const { folder } = order;
  writeFileSync(join(folder, 'order.json'), JSON.stringify(order));
  const child = spawn(process.execPath, [join(folder, 'child.js'), join(folder, 'order.json')], {
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
    env: { ...process.env, TMPDIR: join(folder, 'tmp') },
  });
  let stderr = '';
  child.stderr?.on('data', (text) => {
    stderr = (stderr + text).slice(-2000);
  });
  const closed = once(child, 'close');
  let index: number | undefined;
  let last: Record<string, any> = {};
  for await (const line of createInterface({ input: child.stdio[3] as Readable })) {
    last = JSON.parse(line);
    index = last.started ?? index;
    if (last.outcome) findings[last.outcome as 'read' | 'refused']++;
    if (last.fault && findings.faults.length < MAX_FAULTS)
      findings.faults.push(describe(order, Number(index), last.fault));
  }
  const [code, signal] = await closed;
  if (index === undefined) throw new Error(`The fuzzer did not start: ${stderr}`);
  if (!last.finished && !last.fault)
    findings.faults.push(describe(order, index, `died (${signal ?? code}) ${stderr}`));
  const { path, original } = makeCase(order, index);
  writeFileSync(path, original);
  return index + 1;
}

/** Keeps the case. Each sample has a folder of its own, and its first file is at the top of it. */
function describe(order: Order & Run, index: number, fault: string): string {
  const { sample, path, bytes } = makeCase(order, index);
  const source = dirname(sample.files[0][0]);
  const kept = mkdtempSync(join(order.keepIn ?? tmpdir(), 'geoshard-fuzz-case-'));
  cpSync(source, kept, { recursive: true });
  for (const [file, content] of sample.files)
    writeFileSync(kept + file.slice(source.length), file === path ? bytes : Buffer.from(content, 'base64'));
  return `seed ${order.seed}, case ${index}, ${basename(path)} in ${kept}: ${fault}`;
}
