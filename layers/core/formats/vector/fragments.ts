// A single file is encoded in parallel as fragments in scratch, which one step then joins.
import type { ByteSink, FileInfo } from '../../store/store.ts';
import type { StoredFile, Target, TargetContext } from '../contract.ts';
import { existingFile } from '../single-file.ts';
import { existingRejects } from './rejects.ts';

/** On S3, large fragments are joined without being downloaded. `skip` leaves out the first bytes of the whole. */
export async function copyFragments(sink: ByteSink, fragments: StoredFile[], skip = 0): Promise<void> {
  let left = skip;
  for (const { location, size } of fragments) {
    const offset = Math.min(left, size);
    left -= offset;
    if (offset < size) await sink.copy(location, { offset, length: size - offset });
  }
}

export function totalSizeOf(files: StoredFile[]): number {
  return files.reduce((sum, { size }) => sum + size, 0);
}

/** The `existing` of a writer whose output is one file. */
export async function* existingFileAndRejects(
  context: TargetContext<unknown>,
  target: Target,
): AsyncIterable<FileInfo> {
  yield* existingFile(context, target);
  yield* existingRejects(context, target);
}
