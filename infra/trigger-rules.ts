// Checks the trigger rules at synth, and turns them into what the trigger function watches.
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { JOB_FILE_SUFFIX, type Watch } from '../aws/settings.ts';
import { couldSetOff, fillTemplate, isWithin, PLACEHOLDERS } from '../aws/watches.ts';
import type { Registry } from '../layers/core/formats/contract.ts';
import { parseJob } from '../layers/core/job/job.ts';
import { findWriter } from '../layers/core/pipeline/resolve.ts';
import { folderOf, urlOf } from './areas.ts';
import type { Areas } from './functions.ts';
import type { Area, TriggerRule } from './props.ts';

export interface WatchedBucket {
  bucket: IBucket;
  watch: Watch;
}

interface RuleSetting {
  areas: Areas;
  jobs: Area | undefined;
  registry: Registry;
  formats: string[] | undefined;
}

export function planWatches(rules: TriggerRule[], setting: RuleSetting): WatchedBucket[] {
  const { areas, jobs } = setting;
  const watched = rules.map(
    ({ bucket = areas.inputs[0].bucket, prefix, suffix = '', job }): WatchedBucket => {
      const output = /^s3[an]?:\/\/|^\{url\}/.test(job.output)
        ? job.output
        : `${urlOf(areas.outputs[0])}/${job.output}`;
      return { bucket, watch: { bucket: bucket.bucketName, prefix, suffix, job: { ...job, output } } };
    },
  );
  const watches = watched.map(({ watch }) => watch);
  const formats = watches.map((watch) => checkRule(watch, setting));
  if (jobs) {
    watched.push({
      bucket: jobs.bucket,
      watch: { bucket: jobs.bucket.bucketName, prefix: folderOf(jobs.prefix), suffix: JOB_FILE_SUFFIX },
    });
  }
  refuseLoops(watches, formats);
  return watched;
}

function describe({ prefix, suffix }: Watch): string {
  return `The trigger for "${prefix}*${suffix}"`;
}

/** Tries the rule on a sample key, and gives its format. */
function checkRule(watch: Watch, { areas, registry, formats }: RuleSetting): string {
  const fail = (problem: string): never => {
    throw new Error(`${describe(watch)} ${problem}`);
  };
  const template = watch.job ?? fail('has no job.');
  const readable = [...areas.inputs, ...areas.outputs].map(urlOf);
  if (!isWithin(`s3://${watch.bucket}/${watch.prefix}x`, readable))
    fail("watches a place outside the stack's inputs and outputs. Add it to inputs.");
  const sample = fillTemplate(
    watch,
    template,
    `${watch.prefix}sample/${watch.suffix === '_SUCCESS' ? '' : 'x'}${watch.suffix}`,
  );
  const unknown = /(?<!\$)\{\w+\}/.exec(sample.output);
  if (unknown)
    fail(
      `has the unknown placeholder ${unknown[0]}. Use ${PLACEHOLDERS.map((name) => `{${name}}`).join(', ')}.`,
    );
  const job = parseJob(sample);
  const { name } = findWriter(registry, job);
  if (formats && !formats.includes(name)) fail(`writes ${name}, which is not among the stack's formats.`);
  if (!isWithin(job.output, areas.outputs.map(urlOf)))
    fail("writes outside the stack's outputs. Add the place to outputs.");
  return name;
}

/** A rule may feed another, but no chain of them may come back round. */
function refuseLoops(watches: Watch[], formats: string[]): void {
  const setsOff = watches.map(({ bucket, prefix, job }, from) => {
    // What is known of the key is put in, so that an output beside the upload is seen to be there.
    const output = String(job?.output)
      .replace('{url}', `s3://${bucket}/{key}`)
      .replace('{key}', `${prefix}{name}`);
    return [...watches.keys()].filter((to) => couldSetOff(watches[to], output, formats[from]));
  });
  for (const [start, watch] of watches.entries()) {
    const reached = new Set(setsOff[start]);
    for (const rule of reached) for (const next of setsOff[rule]) reached.add(next);
    if (!reached.has(start)) continue;
    throw new Error(
      `${describe(watch)} would be set off by its own output, for ever. Write outside its prefix, or give it a suffix that the output cannot have.`,
    );
  }
}
