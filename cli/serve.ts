import { once } from 'node:events';
import { type Command, InvalidArgumentError } from 'commander';
import { interruptibly } from './interrupt.ts';
import { printable } from './wording.ts';

const MAX_PORT = 65_535;

export function addServeCommand(program: Command): void {
  program
    .command('serve')
    .description('show a tileset on a map, and serve its files and its z/x/y tiles')
    .argument('<path>', 'a tileset or a PMTiles archive: local or s3://')
    .option('--port <n>', 'The port. 0 takes any that is free.', toPort, 8080)
    .option(
      '--host <address>',
      'The address to listen on. Anyone who can reach it can read the tileset.',
      toHost,
      '127.0.0.1',
    )
    .action(async (path: string, flags: { port: number; host: string }) => {
      const { serve } = await import('../local/serve/server.ts');
      const server = await serve(path, {
        ...flags,
        onError: (message) => console.error(`warning: ${printable(message)}`),
      });
      await interruptibly((signal) => {
        const { url } = server;
        console.log(`Map:       ${url}\nTileJSON:  ${url}tiles.json\nTiles:     ${url}{z}/{x}/{y}`);
        console.error('Press Ctrl-C to stop.');
        return once(signal, 'abort');
      });
      await server.close();
    });
}

function toPort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= MAX_PORT) return Number(text);
  throw new InvalidArgumentError(`It must be a whole number from 0 to ${MAX_PORT}.`);
}

/** Node would take an empty one, as from a variable that is not set, to mean every address. */
function toHost(text: string): string {
  if (text.trim() !== '') return text;
  throw new InvalidArgumentError('It must not be empty.');
}
