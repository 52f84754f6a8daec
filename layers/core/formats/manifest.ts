// `_SUCCESS`: the marker of a finished folder of files, and the list of what geoshard wrote there.
import * as z from 'zod';
import { InputError } from '../errors.ts';
import { join, relativeTo } from '../store/location.ts';
import type { FileInfo, ReadableStore } from '../store/store.ts';
import type { Output, OutputFile, WriterContext } from './contract.ts';

export const MANIFEST_NAME = '_SUCCESS';
const MANIFEST_VERSION = 1;
/** Spark and Hadoop write a `_SUCCESS` too, so ours names itself. Its value is the version. */
const VERSION_KEY = 'geoshard:manifest';
/** Over a million files, and still within what one string can hold. */
const MAX_MANIFEST_BYTES = 400 * 2 ** 20;
/** No disk takes a longer name. */
const MAX_NAME_BYTES = 255;

/** The folders that the `binary` format puts its files in. */
const PART_FOLDER = /^part-\d{5,}-[\da-f-]{36}-c000\//;

const entrySchema = z.object({
  path: z.string(),
  size: z.int().nonnegative(),
  sha256: z.string(),
  rows: z.int().nonnegative(),
});

const manifestSchema = z.object({
  format: z.string(),
  rows: z.int().nonnegative(),
  files: z.array(entrySchema),
  rejects: entrySchema.optional(),
});

/** `path` is a name in the folder or in a part folder. Any other subfolder could be a link that leads anywhere. */
export type ManifestEntry = z.infer<typeof entrySchema>;
/** `rows` counts those in `files`. `rejects` is the file of rows that were left out. */
export type Manifest = z.infer<typeof manifestSchema>;

/** Describes a file that was staged with `checksum`. */
export function manifestEntry({ target }: Output, file: OutputFile, rows: number): ManifestEntry {
  if (!file.sha256) throw new Error(`${file.location} was staged without a checksum.`);
  const path = relativeTo(target.folder, file.location);
  if (!isPlainName(path)) throw new Error(`${file.location} is not directly in ${target.folder}.`);
  return { path, size: file.size, sha256: file.sha256, rows };
}

/** Stages the target folder's manifest, to be published after every file that it lists. */
export async function stageManifest(
  { output, capacity, tally }: WriterContext<unknown>,
  { format, files, rejects }: Omit<Manifest, 'rows'>,
): Promise<void> {
  const rows = files.reduce((sum, file) => sum + file.rows, 0);
  const head = JSON.stringify({ [VERSION_KEY]: MANIFEST_VERSION, format, rows, rejects }).slice(0, -1);
  const lines = files.map((file) => `\n${JSON.stringify(file)}`).join(',');
  const { location, size } = await output.stage(
    join(output.target.folder, MANIFEST_NAME),
    { contentType: 'application/json', last: true },
    (sink) => sink.write(Buffer.from(`${head},"files":[${lines}\n]}\n`)),
  );
  const most = capacity.tuning?.manifestBytes ?? MAX_MANIFEST_BYTES;
  if (size <= most) return;
  tally.warn(
    'manifestTooLarge',
    `${location} is over ${most} bytes, so geoshard cannot verify or overwrite the folder by it. Write fewer files.`,
  );
}

/** Undefined when the folder has no `_SUCCESS`, or another program's. Every path in the result is inside the folder. */
export async function readManifest(store: ReadableStore, folder: string): Promise<Manifest | undefined> {
  const location = join(folder, MANIFEST_NAME);
  const refuse = (problem: string, remedy = 'Remove it, and the files that belong with it.'): InputError =>
    new InputError(`${problem}. ${remedy}`, { file: location });
  const size = (await store.stat(location))?.size;
  if (!size) return undefined;
  if (size > MAX_MANIFEST_BYTES) throw refuse(`the manifest is over ${MAX_MANIFEST_BYTES} bytes`);
  const text = new TextDecoder().decode((await store.load(location))?.bytes);
  if (!text.includes(`"${VERSION_KEY}"`)) return undefined;
  let document: Record<string, unknown> | null;
  try {
    document = JSON.parse(text);
  } catch {
    throw refuse('the manifest is damaged: it is not JSON');
  }
  const version = document?.[VERSION_KEY];
  if (version === undefined) return undefined;
  if (version !== MANIFEST_VERSION) {
    throw refuse(`the manifest is of version ${JSON.stringify(version)}`, 'Use a newer geoshard.');
  }
  const { data: manifest, error } = manifestSchema.safeParse(document);
  if (!manifest) throw refuse(`the manifest is damaged at ${error.issues[0].path.join('.')}`);
  const stray = entriesOf(manifest).find(
    ({ path }) => !isPlainName(path) || Buffer.byteLength(path.replace(PART_FOLDER, '')) > MAX_NAME_BYTES,
  );
  if (stray)
    throw refuse(
      `the manifest lists ${JSON.stringify(stray.path.slice(0, MAX_NAME_BYTES))}, which is not a plain name`,
    );
  return manifest;
}

/** The data files and the rejects. */
export function entriesOf({ files, rejects }: Manifest): ManifestEntry[] {
  return rejects ? [...files, rejects] : files;
}

/**
 * What an overwrite of `folder` may remove: its `_SUCCESS`, and the top-level files that this lists or
 * whose names pass `isOwnName`. They come from a listing, never from the manifest's own words.
 */
export async function* ownedFiles(
  store: ReadableStore,
  folder: string,
  isOwnName: (name: string) => boolean = () => false,
): AsyncIterable<FileInfo> {
  const manifest = await readManifest(store, folder);
  const paths = new Set([MANIFEST_NAME, ...(manifest ? entriesOf(manifest) : []).map(({ path }) => path)]);
  for await (const file of store.list(folder, { shallow: true })) {
    const name = relativeTo(folder, file.location);
    if (paths.has(name) || isOwnName(name)) yield file;
  }
}

function isPlainName(path: string): boolean {
  const name = path.replace(PART_FOLDER, '');
  return !/[/\\\0]/.test(name) && !['', '.', '..'].includes(name);
}
