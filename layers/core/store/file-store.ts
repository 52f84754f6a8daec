import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { StoreError } from '../errors.ts';
import {
  describeFile,
  etagOf,
  hasCode,
  ifPresent,
  inFolderOf,
  onDisk,
  readFully,
  statOf,
  withFile,
} from './file-system.ts';
import { FileUpload, publishFile } from './file-upload.ts';
import { compareLocations, isHiddenName, isInside, join, parentOf } from './location.ts';
import {
  type ByteRange,
  FileChangedError,
  type FileInfo,
  type ListOptions,
  type PutCondition,
  type StagedFile,
  type Store,
  type Upload,
  type UploadOptions,
} from './store.ts';

/** A lock is held for a few system calls, so one this old was left by a killed process. */
const ABANDONED_LOCK_MS = 5000;
const DRAFT_NAME = /^\.[\da-f-]{36}\.tmp$/;

export class FileStore implements Store {
  async stat(location: string): Promise<FileInfo | undefined> {
    const stats = statOf(location);
    return stats?.isFile() ? describeFile(location, stats) : undefined;
  }

  async isFolder(location: string): Promise<boolean> {
    return statOf(location)?.isDirectory() ?? false;
  }

  async *list(folder: string, options: ListOptions = {}): AsyncIterable<FileInfo> {
    yield* walk(folder, options);
  }

  async listFolders(folder: string): Promise<string[]> {
    return childrenOf(folder)
      .filter((name) => name.endsWith('/'))
      .map((name) => join(folder, name.slice(0, -1)));
  }

  async read(location: string, { offset, length }: ByteRange, etag?: string): Promise<Uint8Array> {
    const bytes = Buffer.allocUnsafeSlow(length);
    const intact = ifPresent(location, () =>
      withFile(
        location,
        (file) =>
          readFully(file, bytes, offset) && (!etag || etagOf(fs.fstatSync(file, { bigint: true })) === etag),
      ),
    );
    if (!intact) throw new FileChangedError(location);
    return new Uint8Array(bytes.buffer, 0, length);
  }

  async load(location: string): Promise<{ bytes: Uint8Array; etag: string } | undefined> {
    return ifPresent(location, () =>
      withFile(location, (file) => ({
        bytes: fs.readFileSync(file),
        etag: etagOf(fs.fstatSync(file, { bigint: true })),
      })),
    );
  }

  async put(location: string, bytes: Uint8Array, condition?: PutCondition): Promise<string | undefined> {
    if (!condition) return replaceFile(location, bytes, parentOf(location));
    const expected = 'ifMatch' in condition ? condition.ifMatch : undefined;
    // Drafted inside the lock, so that what a killed process leaves goes when its lock is broken.
    return whenUnchanged(location, expected, (lock) => replaceFile(location, bytes, lock));
  }

  async remove(files: readonly { location: string; etag?: string }[]): Promise<void> {
    for (const { location, etag } of files) {
      const unlink = (): void => ifPresent(location, () => fs.unlinkSync(location));
      if (!etag) unlink();
      else if (statOf(location) ?? statOf(lockOf(location))) await whenUnchanged(location, etag, unlink);
    }
  }

  async removeEmptyFolders(folder: string, keep: string): Promise<void> {
    for (let path = folder; isInside(path, keep); path = parentOf(path)) {
      try {
        fs.rmdirSync(path);
      } catch (error) {
        if (!hasCode(error, 'ENOENT')) return;
      }
    }
  }

  async upload(location: string, { notes }: UploadOptions): Promise<Upload> {
    return new FileUpload(location, notes);
  }

  async publish(file: StagedFile): Promise<void> {
    publishFile(file);
  }

  async discard(file: StagedFile): Promise<void> {
    await this.remove([{ location: file.handle }]);
  }

  async discardAll(notes: string): Promise<void> {
    ifPresent(notes, () => fs.rmSync(notes, { recursive: true, force: true }));
  }

  async removeFolder(folder: string): Promise<void> {
    // Freeing a large file's pages takes a while, so here the pool's threads do pay.
    await fs.promises.rm(folder, { recursive: true, force: true, maxRetries: 3 }).catch((error: unknown) =>
      ifPresent(folder, () => {
        throw error;
      }),
    );
  }
}

/** Gives the new ETag. */
function replaceFile(location: string, bytes: Uint8Array, draftFolder: string): string {
  const draft = join(draftFolder, `.${randomUUID()}.tmp`);
  try {
    return onDisk(location, () => {
      inFolderOf(draft, () => fs.writeFileSync(draft, bytes));
      // Inodes are reused and the kernel's clock ticks in milliseconds: a finer time keeps ETags apart.
      const now = (performance.timeOrigin + performance.now()) / 1000;
      fs.utimesSync(draft, now, now);
      const etag = etagOf(fs.statSync(draft, { bigint: true }));
      fs.renameSync(draft, location);
      return etag;
    });
  } catch (error) {
    ifPresent(draft, () => fs.unlinkSync(draft));
    throw error;
  }
}

/** Names in a folder. A subfolder ends in a slash, which sorts it where S3 would list its files. */
function childrenOf(folder: string): string[] {
  const entries = ifPresent(folder, () => fs.readdirSync(folder, { withFileTypes: true })) ?? [];
  const isFolder = (entry: fs.Dirent): boolean | undefined =>
    entry.isSymbolicLink() ? statOf(join(folder, entry.name))?.isDirectory() : entry.isDirectory();
  return entries.map((entry) => (isFolder(entry) ? `${entry.name}/` : entry.name)).sort(compareLocations);
}

function* walk(folder: string, options: ListOptions): Iterable<FileInfo> {
  const { after, shallow, visibleOnly } = options;
  for (const name of childrenOf(folder)) {
    const location = join(folder, name);
    const isPassed = after !== undefined && compareLocations(location, after) <= 0;
    if (visibleOnly && isHiddenName(name)) continue;
    if (name.endsWith('/')) {
      if (!shallow && (!isPassed || after.startsWith(location))) yield* walk(location, options);
    } else if (!isPassed) {
      const stats = statOf(location);
      if (stats?.isFile()) yield describeFile(location, stats);
    }
  }
}

/**
 * Runs `change` if the file is at `etag`, or is absent when there is none. File systems have no
 * compare-and-swap, but `mkdir` is atomic on all of them, including those without hard links.
 */
async function whenUnchanged<Result>(
  location: string,
  etag: string | undefined,
  change: (lock: string) => Result,
): Promise<Result | undefined> {
  const lock = lockOf(location);
  while (!onDisk(lock, () => tryLock(lock))) await sleep(2);
  try {
    const stats = statOf(location);
    return (stats && etagOf(stats)) === etag ? change(lock) : undefined;
  } finally {
    ifPresent(lock, () => fs.rmdirSync(lock));
  }
}

function lockOf(location: string): string {
  return `${location}.lock`;
}

function tryLock(lock: string): boolean {
  try {
    inFolderOf(lock, () => fs.mkdirSync(lock));
    return true;
  } catch (error) {
    if (!hasCode(error, 'EEXIST')) throw error;
  }
  const held = statOf(lock);
  if (held && !held.isDirectory())
    throw new StoreError(`${lock} is in the way. Remove it and run the job again.`);
  if (held && Date.now() - Number(held.mtimeMs) > ABANDONED_LOCK_MS) ifPresent(lock, () => breakLock(lock));
  return false;
}

/** Removes only our drafts, since a folder of that name may be the user's. */
function breakLock(lock: string): void {
  for (const name of fs.readdirSync(lock)) if (DRAFT_NAME.test(name)) fs.unlinkSync(join(lock, name));
  fs.rmdirSync(lock);
}
