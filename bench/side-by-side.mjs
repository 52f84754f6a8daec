import { spawnSync } from 'node:child_process';
import { bytesIn, describeStolen, measure, medians, printHeader, printRow } from './measure.mjs';
import { freshFolder, GEOSHARD, PYTHON, workload } from './setup.mjs';

export function runOurs(job, input, ...flags) {
  const folder = freshFolder('geoshard');
  const output = `${folder}/${job.output}`;
  return {
    ...measure([...GEOSHARD, 'write', input, output, ...(job.flags ?? []), ...flags]),
    output,
    bytes: bytesIn(folder),
  };
}

function runPeer(job, input, name, limit) {
  const folder = freshFolder(name);
  const output = `${folder}/${job.peerOutput ?? job.output}`;
  return { ...measure(job.peers[name](input, output), limit), name, output, bytes: bytesIn(folder) };
}

const describe = ({ wall, cpu, megabytes }) =>
  `${wall.toFixed(1)} s, ${cpu.toFixed(1)} CPU s, ${Math.round(megabytes)} MB`;

/** Every peer runs once, and is stopped when it is clearly not the fastest. Gives them fastest first. */
function tryPeers(job, input) {
  const tried = [];
  for (const name of Object.keys(job.peers)) {
    tried.push(runPeer(job, input, name, tried.length > 0 ? 1.5 * tried[0].wall : 0));
    tried.sort((a, b) => a.wall - b.wall);
  }
  return tried;
}

/** The fastest peer and geoshard take turns until each has run `runs` times. */
export function sideBySide(jobs, { runs, scale }) {
  printHeader(
    'Job',
    'From',
    'geoshard',
    'Fastest peer',
    'Times faster',
    'Target',
    'Size',
    'Stolen',
    'Other peers',
    'Same records',
  );
  for (const job of jobs) {
    const input = workload(job.input, scale);
    const [best, ...others] = tryPeers(job, input);
    const [ours, theirs] = [[runOurs(job, input)], [best]];
    while (ours.length < runs) {
      theirs.push(runPeer(job, input, best.name));
      ours.push(runOurs(job, input));
    }
    const compared = spawnSync(PYTHON, ['bench/compare.py', job.records, ours[0].output, best.output], {
      encoding: 'utf8',
    });
    if (compared.status !== 0) process.exitCode = 1;
    const ratio = medians(theirs).wall / medians(ours).wall;
    const size = ours[0].bytes / best.bytes;
    printRow(
      job.title,
      job.input,
      describe(medians(ours)),
      `${best.name}: ${describe(medians(theirs))}`,
      ratio.toFixed(2),
      `${job.target}, ${ratio >= job.target && size <= (job.maxSize ?? size) ? 'met' : '**missed**'}`,
      size.toFixed(3),
      describeStolen([...ours, ...theirs]),
      others
        .map(({ name, wall, wasStopped }) => `${name} ${wasStopped ? 'over ' : ''}${wall.toFixed(1)} s`)
        .join(', '),
      compared.status === 0 ? 'yes' : `NO: ${compared.stderr.trim().split('\n').at(-1)}`,
    );
  }
}
