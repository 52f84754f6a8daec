// Names for files that are written one to a row.
import { createHash } from 'node:crypto';
import type * as z from 'zod';
import { InputError, JobError, type Place } from '../../errors.ts';
import { text } from '../../job/options.ts';
import type { Tally } from '../../table/tally.ts';

const MAX_NAME_BYTES = 255;
const FORMAT_EXTENSION = /(?<=.)\.(tiff?|png|jpe?g|webp|asc)$/i;
const CONTENT_TYPES = new Map([
  ['.tif', 'image/tiff'],
  ['.tiff', 'image/tiff'],
  ['.png', 'image/png'],
  ['.jpg', 'image/jpeg'],
  ['.jpeg', 'image/jpeg'],
  ['.webp', 'image/webp'],
  ['.asc', 'text/plain'],
]);

/** With or without its dot. */
export function extensionOption(): z.ZodType<string> {
  return text().refine((value) => /^\.?[^./\\\p{Cc}][^/\\\p{Cc}]{0,63}$/u.test(value), {
    error: 'a plain suffix such as tif',
  });
}

export function withDot(extension: string): string {
  return extension.startsWith('.') ? extension : `.${extension}`;
}

export function contentTypeOf(extension: string): string {
  return CONTENT_TYPES.get(extension.toLowerCase()) ?? 'application/octet-stream';
}

/** Looks like a UUID, but follows from the job and `parts`, so a retry gives the same. */
export function stableId(jobId: string, ...parts: number[]): string {
  const hex = createHash('sha256')
    .update([jobId, ...parts].join())
    .digest('hex');
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
}

interface NameRequest {
  /** What the naming column holds; undefined if there is no such column. */
  given: string | null | undefined;
  fallback: string;
  /** With its dot. */
  extension: string;
  place: Place;
}

/** A plain name: of a path only the last part is used, so no value leads outside the output. */
export function fileName({ given, fallback, extension, place }: NameRequest, tally: Tally): string {
  if (given === null) tally.warn('nullName', 'A row whose name is null got a generated one.');
  if (given === null || given === undefined) return fallback + extension;
  const last = given.slice(Math.max(given.lastIndexOf('/'), given.lastIndexOf('\\')) + 1);
  const name =
    (last.endsWith(extension) ? last.slice(0, -extension.length) : last.replace(FORMAT_EXTENSION, '')) +
    extension;
  if (
    /^\.{0,2}$|[\p{Cc}\p{Cs}]/u.test(last) ||
    name === extension ||
    Buffer.byteLength(name) > MAX_NAME_BYTES
  ) {
    throw new InputError(
      `${JSON.stringify(given.slice(0, 2 * MAX_NAME_BYTES))} cannot name a file. Give 1 to ${MAX_NAME_BYTES} bytes, with no control characters.`,
      place,
    );
  }
  if (last !== given)
    tally.warn('folderDropped', 'A name had folders in it, and only its last part was used.');
  return name;
}

export function refuseEqualNames(names: string[]): void {
  const seen = new Set<string>();
  const repeated = [...new Set(names.filter((name) => seen.has(name) || !seen.add(name)))];
  if (repeated.length === 0) return;
  const more = repeated.length > 5 ? ` and ${repeated.length - 5} more` : '';
  throw new JobError(
    `Two output files would have the same name: ${repeated.slice(0, 5).join(', ')}${more}. ` +
      'Make the names differ, for instance with {row} in a select template.',
  );
}
