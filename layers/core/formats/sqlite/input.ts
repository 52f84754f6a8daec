import { open, rm } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import { InputError, JobError, messageOf, StoreError } from '../../errors.ts';
import { chunksOf, hasSignature, viewOf } from '../../store/bytes.ts';
import { join, schemeOf } from '../../store/location.ts';
import type { FileInfo } from '../../store/store.ts';
import type { ReaderContext } from '../contract.ts';
import { type Database, openDatabase } from './database.ts';
import { refusingEndlessViews } from './endless-views.ts';

export const DAMAGED =
  'this is not a whole SQLite database; it may be truncated or damaged. Get a fresh copy';

const HEADER_BYTES = 100;
/** Download, scan and upload again, at about a third of Lambda's 78 MB/s each. */
const SPOOLED_BYTES_PER_SECOND = 10e6;

interface SqliteInput {
  database: Database;
  /** Also checks that the file is still the one that was planned. */
  close(): Promise<void>;
}

export function isLocal(file: FileInfo): boolean {
  return schemeOf(file.location) === 'file';
}

/** SQLite's own companions of a database, which are not inputs. */
export function isSqliteSidecar({ location }: FileInfo): boolean {
  return /-(wal|shm|journal)$/.test(location);
}

/** Refuses, from the header alone, a file that is cut short or that one function could not take. */
export async function checkSqliteInput(
  { input, capacity, store }: ReaderContext<unknown>,
  file: FileInfo,
): Promise<void> {
  const header = await input.open(file).read(0, HEADER_BYTES);
  if (
    header.length < HEADER_BYTES ||
    !hasSignature(header, 'SQLite format 3\0') ||
    file.size < declaredSize(header)
  ) {
    throw new InputError(`${DAMAGED}.`, { file: file.location });
  }
  if (schemeOf(file.location) === 's3' && (await store.stat(`${file.location}-wal`))?.size) {
    throw new InputError(
      'some of its rows are still in its -wal file. Run PRAGMA wal_checkpoint, then upload it again.',
      {
        file: file.location,
      },
    );
  }
  const { limits } = capacity;
  const most = limits && Math.min(limits.diskBytes * 0.95, limits.seconds * SPOOLED_BYTES_PER_SECOND);
  if (most && file.size > most) {
    throw new JobError(
      `${file.location} is ${Math.ceil(file.size / 1e6)} MB, but one function can download and read at most ` +
        `${Math.floor(most / 1e6)} MB of SQLite. Raise the stack's scratch size, convert it to Parquet, or run the job locally.`,
    );
  }
}

/** The page count is valid only while the change counter at 24 equals the one at 92. */
function declaredSize(header: Uint8Array): number {
  const view = viewOf(header);
  const pageSize = view.getUint16(16) === 1 ? 65_536 : view.getUint16(16);
  return view.getUint32(24) === view.getUint32(92) ? pageSize * view.getUint32(28) : 0;
}

/** Opens a local file where it is, and any other as a download. */
export async function openSqliteInput(context: ReaderContext<unknown>, file: FileInfo): Promise<SqliteInput> {
  const checkUnchanged = (): Promise<unknown> => context.input.open(file).read(0, 1);
  const path = isLocal(file) ? file.location : await download(context, file);
  // Immutable needs no locks and no write access to the folder, but would overlook a write-ahead log.
  const hasLog = isLocal(file) && Boolean((await context.store.stat(`${path}-wal`))?.size);
  if (isLocal(file)) await checkUnchanged();
  const database = openDatabase(hasLog ? path : `${pathToFileURL(path).href}?immutable=1`, {
    readOnly: true,
  });
  database.exec('PRAGMA trusted_schema = OFF');
  return {
    database: refusingEndlessViews(database, file.location),
    async close(): Promise<void> {
      database.close();
      await (isLocal(file) ? checkUnchanged() : rm(path));
    },
  };
}

async function download({ input, scratch }: ReaderContext<unknown>, file: FileInfo): Promise<string> {
  const path = join(scratch.localFolder(), 'input.sqlite');
  const copy = await open(path, 'w');
  try {
    for await (const chunk of chunksOf(input.open(file))) {
      await copy.writeFile(chunk).catch((error: unknown) => {
        throw new StoreError(`${file.location} could not be downloaded to ${path}: ${messageOf(error)}.`, {
          cause: error,
        });
      });
    }
  } finally {
    await copy.close();
  }
  return path;
}
