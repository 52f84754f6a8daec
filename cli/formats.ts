import type { Command } from 'commander';
import { JobError } from '../layers/core/errors.ts';
import { commonInputOptions, commonOptions, type Tier } from '../layers/core/job/job.ts';
import { describeOptions, type OptionsSchema } from '../layers/core/job/options.ts';
import { suggest } from '../layers/core/suggest.ts';
import { localRuntime } from '../local/runtime.ts';

interface OptionGroup {
  title: string;
  options: { name: string; description: string }[];
}

interface Entry {
  name: string;
  aliases?: string[];
  tier: Tier;
  load(): Promise<{ options: OptionsSchema }>;
}

export function addFormatsCommand(program: Command): void {
  program
    .command('formats')
    .description('list the formats and transforms, with their options')
    .argument('[name]', 'only this format or transform')
    .action(async (name: string | undefined) => {
      for (const { title, options } of await catalogueOptions(name)) {
        console.log(
          [title, ...options.map((option) => `  ${option.name.padEnd(20)} ${option.description}`), ''].join(
            '\n',
          ),
        );
      }
    });
}

export async function catalogueOptions(only?: string): Promise<OptionGroup[]> {
  const { writers, readers, transforms } = localRuntime().registry;
  const isWanted = ({ name, aliases = [] }: Entry): boolean =>
    only === undefined || [name, ...aliases].some((each) => each.toLowerCase() === only.toLowerCase());
  const all = [...writers, ...readers, ...transforms];
  if (only !== undefined && !all.some(isWanted)) {
    const names = [...new Set(all.map(({ name }) => name))];
    throw new JobError(`Unknown format or transform ${JSON.stringify(only)}. ${suggest(only, names)}`);
  }
  async function groupsOf(kind: string, flag: string, entries: Entry[]): Promise<OptionGroup[]> {
    return Promise.all(
      entries.filter(isWanted).map(async ({ name, tier, load }) => ({
        title: `${kind} ${name}${tier === 'heavy' ? ', heavy tier' : ''} (${flag})`,
        options: describeOptions((await load()).options),
      })),
    );
  }
  return [
    { title: 'Every output format (-o)', options: describeOptions(commonOptions) },
    ...(await groupsOf('Output format', '-o', writers)),
    { title: 'Every input format (-i)', options: describeOptions(commonInputOptions) },
    ...(await groupsOf('Input format', '-i', readers)),
    ...(await groupsOf('Transform', '-t', transforms)),
  ];
}
