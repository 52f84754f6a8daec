import { resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { JobError } from '../errors.ts';

type Scheme = 'file' | 's3' | 'http';

export function schemeOf(location: string): Scheme {
  if (location.startsWith('s3://')) return 's3';
  return /^https?:\/\//.test(location) ? 'http' : 'file';
}

/** Turns what a user typed into a location: absolute, with no trailing slash. */
export function toLocation(text: string): string {
  const scheme = /^([a-z][a-z0-9+.-]+):\/\//i.exec(text)?.[1].toLowerCase();
  if (scheme === 'http' || scheme === 'https') return scheme + text.slice(scheme.length);
  // Hadoop's spellings name the same objects.
  if (scheme === 's3' || scheme === 's3a' || scheme === 's3n') {
    const rest = text.slice(scheme.length + 3).replace(/\/+$/, '');
    if (!/^[^/]/.test(rest)) throw new JobError(`${text} names no bucket. Write s3://bucket/key.`);
    return `s3://${rest}`;
  }
  if (scheme && scheme !== 'file') {
    throw new JobError(`${text} is not a location geoshard can use. Give a local path, s3:// or https://.`);
  }
  const path = resolve(scheme ? fileURLToPath(text) : text);
  return path.split(sep).join('/');
}

export function join(folder: string, ...names: string[]): string {
  return [folder.replace(/\/$/, ''), ...names].join('/');
}

export function parentOf(location: string): string {
  return location.slice(0, location.lastIndexOf('/')) || '/';
}

export function nameOf(location: string): string {
  const path = schemeOf(location) === 'http' ? new URL(location).pathname : location;
  return path.slice(path.lastIndexOf('/') + 1);
}

/** The last extension, in lower case and with its dot, or ''. */
export function extensionOf(location: string): string {
  return /(?<=.)\.[^.]*$/.exec(nameOf(location))?.[0].toLowerCase() ?? '';
}

export function stemOf(location: string): string {
  const name = nameOf(location);
  return name.slice(0, name.length - extensionOf(location).length);
}

export function isInside(location: string, folder: string): boolean {
  return location.startsWith(join(folder, ''));
}

export function relativeTo(folder: string, location: string): string {
  return location.slice(join(folder, '').length);
}

/** Markers, checksums and work folders, as Spark, Athena and geoshard leave them. */
export function isHiddenName(name: string): boolean {
  // Hive partition folders such as `_day=1` hold data.
  return name.startsWith('.') || (name.startsWith('_') && !name.includes('=')) || name.endsWith('_$folder$');
}

/** Orders by UTF-8 bytes, as S3 lists. */
export function compareLocations(a: string, b: string): number {
  if (/[\ud800-\udfff]/.test(a + b)) return Buffer.compare(Buffer.from(a), Buffer.from(b));
  return a < b ? -1 : Number(a > b);
}

export function splitS3Location(location: string): { Bucket: string; Key: string } {
  const slash = location.indexOf('/', 's3://'.length);
  if (slash < 0) return { Bucket: location.slice('s3://'.length), Key: '' };
  return { Bucket: location.slice('s3://'.length, slash), Key: location.slice(slash + 1) };
}
