import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';

const TIMED_OUT = 124;
const STEAL_FIELD = 8;
const TICKS_PER_SECOND = 100;

/** The CPU seconds that a hypervisor has given to other guests while this one had work to do. */
function stolenSeconds() {
  return Number(readFileSync('/proc/stat', 'utf8').split(/\s+/)[STEAL_FIELD]) / TICKS_PER_SECOND;
}

/** Runs a whole process under GNU time. Memory is the peak of its largest process. One that passes `limit` seconds is stopped. */
export function measure(command, limit = 0) {
  // Otherwise the previous run's writes would be flushed during this one.
  spawnSync('sync');
  const [stolenBefore, started] = [stolenSeconds(), performance.now()];
  const options = { encoding: 'utf8', maxBuffer: 2 ** 28 };
  const { status, stderr, error } = spawnSync(
    'timeout',
    [String(limit), '/usr/bin/time', '-f', '\n%U %S %M', ...command],
    options,
  );
  const wall = (performance.now() - started) / 1000;
  if (status === TIMED_OUT) return { wall, wasStopped: true };
  if (status !== 0) throw new Error(`${command.join(' ')} failed: ${error ?? stderr.slice(-2000)}`);
  const [user, system, kilobytes] = stderr.trim().split('\n').at(-1).split(' ').map(Number);
  const stolen = stolenSeconds() - stolenBefore;
  return { wall, cpu: user + system, stolen, megabytes: (kilobytes * 1024) / 1e6 };
}

/** How busy the host was during some runs: the share of the CPU time they asked for that they were not given. */
export function describeStolen(runs) {
  const [stolen, cpu] = ['stolen', 'cpu'].map((key) => runs.reduce((sum, run) => sum + run[key], 0));
  return `${Math.round((100 * stolen) / (stolen + cpu))}%`;
}

export function medians(runs) {
  const median = (key) => {
    const sorted = runs.map((run) => run[key]).sort((a, b) => a - b);
    return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  };
  return {
    wall: median('wall'),
    cpu: median('cpu'),
    stolen: median('stolen'),
    megabytes: median('megabytes'),
  };
}

export function bytesIn(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  return files.reduce((sum, { parentPath, name }) => sum + statSync(`${parentPath}/${name}`).size, 0);
}

export function printRow(...cells) {
  console.log(`| ${cells.join(' | ')} |`);
}

export function printHeader(...titles) {
  console.log();
  printRow(...titles);
  console.log(`|${'---|'.repeat(titles.length)}`);
}
