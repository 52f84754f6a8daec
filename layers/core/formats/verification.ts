// What `geoshard verify` finds, and the checks that a tileset and a folder with a manifest have in common.
import { mapConcurrently } from '../concurrency.ts';
import { InputError, messageOf, StoreError } from '../errors.ts';
import { memorySource } from '../store/bytes.ts';
import { sha256Of, sourceOf } from '../store/file-source.ts';
import { join } from '../store/location.ts';
import { type ByteSource, FileChangedError, type ReadableStore } from '../store/store.ts';
import { entriesOf, type Manifest } from './manifest.ts';

/** Files at once. Each holds a few megabytes. */
export const VERIFY_CONCURRENCY = 8;
const WHOLE_READ_BYTES = 8 * 2 ** 20;

export type FaultKind =
  | 'missing'
  | 'size'
  | 'checksum'
  | 'damaged'
  | 'header'
  | 'catalog'
  | 'notListed'
  | 'misplacedTile'
  | 'tileType';

export interface Fault {
  file: string;
  kind: FaultKind;
  problem: string;
}

export interface Verified {
  files: number;
  bytes: number;
  /** Tiles that were found, or the rows that a manifest lists. */
  rows: number;
  faults: Fault[];
}

interface ListedFile {
  location: string;
  /** Absent when no catalog or manifest gives them. */
  size?: number;
  sha256?: string;
}

/** Gives the number of rows that it found. If it throws, the file is damaged. */
type ContentCheck = (
  source: ByteSource,
  fault: (kind: FaultKind, problem: string) => void,
) => Promise<number>;

export async function verifyFile(
  store: ReadableStore,
  listed: ListedFile,
  check?: ContentCheck,
): Promise<Verified> {
  const { location, size, sha256 } = listed;
  const file = await store.stat(location);
  const result: Verified = { files: 1, bytes: file?.size ?? 0, rows: 0, faults: [] };
  const fault = (kind: FaultKind, problem: string): Verified => {
    result.faults.push({ file: location, kind, problem });
    return result;
  };
  if (!file) return fault('missing', 'it is listed, but missing');
  try {
    let source = sourceOf(store, file);
    if (file.size <= WHOLE_READ_BYTES) source = memorySource(await source.read(0, file.size), location);
    if (size !== undefined && size !== file.size)
      fault('size', `it has ${file.size} bytes, not the ${size} listed`);
    else if (sha256 !== undefined && sha256 !== (await sha256Of(source)))
      fault('checksum', 'its SHA-256 is not the one listed');
    result.rows = (await check?.(source, fault)) ?? 0;
  } catch (error) {
    if (error instanceof FileChangedError) return fault('checksum', 'it changed while it was being read');
    // A failing disk or bucket says nothing of the file.
    if (error instanceof StoreError || error instanceof InputError) throw error;
    fault('damaged', messageOf(error));
  }
  return result;
}

export function sumVerified(parts: Verified[]): Verified {
  const sum = (key: 'files' | 'bytes' | 'rows'): number =>
    parts.reduce((total, part) => total + part[key], 0);
  return {
    files: sum('files'),
    bytes: sum('bytes'),
    rows: sum('rows'),
    faults: parts.flatMap(({ faults }) => faults),
  };
}

export async function verifyManifest(
  store: ReadableStore,
  folder: string,
  manifest: Manifest,
): Promise<Verified> {
  const parts = await mapConcurrently(
    entriesOf(manifest),
    ({ path, size, sha256 }) => verifyFile(store, { location: join(folder, path), size, sha256 }),
    VERIFY_CONCURRENCY,
  );
  return { ...sumVerified(parts), rows: manifest.rows };
}
