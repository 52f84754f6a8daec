// Every name that a user's program, script or job file can depend on, by where it is used.
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { catalogueOptions } from '../../cli/formats.ts';
import { jobJsonSchema } from '../../index.ts';
import { localRuntime } from '../../local/runtime.ts';
import { geoshard } from '../support/cli.ts';
import { readJson } from '../support/files.ts';
import { ROOT } from '../support/needs.ts';

export type Names = Record<string, string[]>;

const ENTRY_POINTS = {
  geoshard: 'index.ts',
  'geoshard/cdk': 'infra/index.ts',
  'geoshard/maplibre': 'web/maplibre.ts',
};

const found = (text: string, pattern: RegExp) => [...text.matchAll(pattern)].map(([, name]) => name);

/** From the source, since types leave no trace in a loaded module. */
function exportsOf(path: string): string[] {
  const source = readFileSync(path, 'utf8');
  return [
    ...found(source, /^export (?:async )?(?:function\*?|class|const|interface|type) (\w+)/gm),
    ...found(source, /^export (?:type )?\{([^}]*)\}/gm).flatMap((list) => found(list, /(\w+)\s*(?:,|$)/g)),
    ...found(source, /^export \* from '(.*)'/gm).flatMap((from) => exportsOf(resolve(dirname(path), from))),
  ];
}

async function commandLineNames(): Promise<Names> {
  const help = async (...command: string[]) => (await geoshard(...command, '--help')).stdout;
  const flagsIn = (text: string) =>
    found(text, /^ {2}((?:-\w, )?--[\w-]+)/gm).flatMap((each) => each.split(', '));
  const top = await help();
  const commands = found(top.split('Commands:')[1], /^ {2}(\w+)/gm).filter((name) => name !== 'help');
  const flags = await Promise.all(
    commands.map(async (name) => [`flags of ${name}`, flagsIn(await help(name))]),
  );
  return { commands, flags: flagsIn(top), ...Object.fromEntries(flags) };
}

export async function currentNames(): Promise<Names> {
  const { writers } = localRuntime().registry;
  return {
    'entry points': Object.keys(readJson(`${ROOT}/package.json`).exports),
    ...Object.fromEntries(
      Object.entries(ENTRY_POINTS).map(([name, path]) => [
        `exports of ${name}`,
        exportsOf(`${ROOT}/${path}`),
      ]),
    ),
    ...(await commandLineNames()),
    'job fields': Object.keys(jobJsonSchema().properties as object),
    'format aliases': [...new Set(writers.flatMap(({ aliases = [] }) => aliases))],
    ...Object.fromEntries(
      (await catalogueOptions()).map(({ title, options }) => [title, options.map(({ name }) => name)]),
    ),
  };
}
