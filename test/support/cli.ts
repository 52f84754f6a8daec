import { spawn } from 'node:child_process';
import { ROOT } from './needs.ts';

export const CLI = `${ROOT}/dist/cli.js`;

interface Finished {
  code: number | null;
  stdout: string;
  stderr: string;
}

export function start(
  command: string,
  args: string[],
  options: { cwd?: string; env?: NodeJS.ProcessEnv } = {},
) {
  const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      output[stream] += text;
    });
  }
  const finished = new Promise<Finished>((resolve, reject) => {
    child.on('error', reject).on('close', (code) => resolve({ code, ...output }));
  });
  return { child, output, finished };
}

/** Runs the built command line. */
export function geoshard(...args: string[]): Promise<Finished> {
  return start(process.execPath, [CLI, ...args]).finished;
}

/** Runs a command that must succeed, and gives its stdout. */
export async function run(command: string, ...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await start(command, args).finished;
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} exited ${code}:\n${stdout}${stderr}`);
  return stdout;
}
