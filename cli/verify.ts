import type { Command } from 'commander';
import { InputError } from '../layers/core/errors.ts';
import { count, formatBytes } from '../web/amounts.ts';
import { printable } from './wording.ts';

export function addVerifyCommand(program: Command): void {
  program
    .command('verify')
    .description('check a tileset, a PMTiles archive, or a folder with a _SUCCESS manifest')
    .argument('<path>', 'local or s3://')
    .option('--json', 'Print the result to stdout as JSON.')
    .action(async (path: string, { json }: { json?: boolean }) => {
      const { verify } = await import('../local/verify.ts');
      const result = await verify(path);
      const { kind, files, bytes, rows, faults } = result;
      if (json) console.log(JSON.stringify(result, null, 2));
      else for (const { file, problem } of faults) console.log(printable(`${file}: ${problem}.`));
      if (kind === 'archives')
        console.error(
          'warning: There is no catalog, so no checksum was checked and a lost archive would not show.',
        );
      if (faults.length > 0)
        throw new InputError(`${count(faults.length, 'fault')} found.`, { file: result.path });
      const content = count(rows, kind === 'manifest' ? 'row' : 'tile');
      if (!json) console.log(`No faults in ${count(files, 'file')} (${formatBytes(bytes)}, ${content}).`);
    });
}
