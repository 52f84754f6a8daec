#!/usr/bin/env node
import { createRequire } from 'node:module';
import { setFlagsFromString } from 'node:v8';
import { Command, CommanderError } from 'commander';
import { isUserError, messageOf } from '../layers/core/errors.ts';
import { addFormatsCommand } from './formats.ts';
import { addInfoCommand } from './info.ts';
import { Interrupted } from './interrupt.ts';
import { addReadCommand } from './read.ts';
import { addServeCommand } from './serve.ts';
import { addVerifyCommand } from './verify.ts';
import { printable } from './wording.ts';
import { addWriteCommands } from './write.ts';

const EXIT_FAILURE = 1;
const EXIT_BAD_REQUEST = 2;

// The heap is small, but buffers start a full collection every few dozen megabytes. Marking beside the program makes
// each several times as dear, to shorten a pause that no one waits on. The library leaves its host's flags alone.
setFlagsFromString('--no-incremental-marking');

const { version } = createRequire(import.meta.url)('geoshard/package.json') as { version: string };

const program = new Command('geoshard')
  .description('Export geospatial tables, in parallel, on this machine or on AWS.')
  .version(version)
  .option('--verbose', 'show stack traces')
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();
addWriteCommands(program);
addReadCommand(program);
addInfoCommand(program);
addVerifyCommand(program);
addServeCommand(program);
addFormatsCommand(program);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}

function report(error: unknown): number {
  // Commander has already printed its own.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_BAD_REQUEST;
  if (program.opts().verbose && !(error instanceof Interrupted)) console.error(error);
  else console.error(`geoshard: ${messageOf(error).split('\n').map(printable).join('\n')}`);
  return isUserError(error) ? EXIT_BAD_REQUEST : EXIT_FAILURE;
}
