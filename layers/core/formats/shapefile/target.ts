// Where a Shapefile goes, and which files already there are an earlier one.
import { JobError } from '../../errors.ts';
import { nameOf } from '../../store/location.ts';
import type { FileInfo } from '../../store/store.ts';
import type { Target, TargetContext } from '../contract.ts';
import { completeExtension, singleFileTarget, withoutGeoExtension } from '../single-file.ts';
import { existingFileAndRejects } from '../vector/fragments.ts';
import { existingRejects } from '../vector/rejects.ts';
import { MAX_FILE_BYTES } from './file-plan.ts';
import { FAMILIES } from './spooled-rows.ts';

/** With the indexes and notes that other programs add, which would be stale after an overwrite. */
export const BUNDLE_FILE =
  /^(.*?)\.(shp|shx|dbf|prj|cpg|qpj|qix|sbn|sbx|fbn|fbx|ain|aih|idm|ind|qmd|shp\.xml)$/is;

interface NamingOptions {
  zip?: boolean;
  fileName?: string;
  layerName?: string;
}

type Context = TargetContext<NamingOptions>;

export function isZipped({ job, options }: Pick<Context, 'job' | 'options'>): boolean {
  return options.zip ?? /\.shp\.zip$/i.test(options.fileName ?? job.output);
}

/** A zip is a single file. So is a name that ends in .shp, with its companions beside it. Anything else is a folder. */
export async function shapefileTarget(context: Context): Promise<Target> {
  if (isZipped(context)) return singleFileTarget(context, '.shp.zip');
  const { job, options, store } = context;
  const isFolder = options.fileName === undefined && (await store.isFolder(job.output));
  const isNamed = options.fileName !== undefined || (!isFolder && /\.shp$/i.test(job.output));
  if (isNamed) {
    const { folder, location } = await singleFileTarget(context, '.shp');
    return { folder, location: location.replace(/\.shp$/i, '.shp') };
  }
  // Refuses another format's extension.
  if (!isFolder) completeExtension(nameOf(job.output), '.shp');
  return { folder: job.output, location: job.output };
}

/** The name that the files share, before any suffix. */
export function bundleName(context: Context, { location, folder }: Target): string {
  const own = withoutGeoExtension(nameOf(location)) || 'layer';
  const isNamed = location !== folder && !isZipped(context);
  const name = isNamed ? own : (context.options.layerName ?? own);
  return name === own ? own : name.replace(/[\p{Cc}/\\:*?"<>|]|^\./gu, '_');
}

export async function* existingBundle(context: Context, target: Target): AsyncIterable<FileInfo> {
  if (isZipped(context)) return yield* existingFileAndRejects(context, target);
  yield* (await surveyFolder(context, target)).own;
  yield* existingRejects(context, target);
}

/** Refuses to write `roads_line.shp` over a file that no earlier `roads.shp` can have left. */
export async function refuseStrangers(context: Context, target: Target, stems: string[]): Promise<void> {
  const { byStem, own } = await surveyFolder(context, target);
  const stranger = stems.flatMap((stem) => byStem.get(stem) ?? []).find((file) => !own.includes(file));
  if (stranger) {
    throw new JobError(
      `The rows must be split among several Shapefiles, but ${stranger.location} is in the way. Move it, or write to a folder of its own.`,
    );
  }
}

async function surveyFolder(
  context: Context,
  target: Target,
): Promise<{ byStem: Map<string, FileInfo[]>; own: FileInfo[] }> {
  const name = bundleName(context, target);
  const byStem = new Map<string, FileInfo[]>();
  for await (const file of context.store.list(target.folder, { shallow: true })) {
    const stem = BUNDLE_FILE.exec(nameOf(file.location))?.[1];
    if (stem?.startsWith(name)) byStem.set(stem, [...(byStem.get(stem) ?? []), file]);
  }
  // In a folder shared with other data, a suffix alone does not make a file ours: it must look like a split.
  const isShared = target.location !== target.folder;
  const typed = FAMILIES.slice(1)
    .map((family) => `${name}_${family}`)
    .filter((stem) => byStem.has(stem));
  const isSplit = !isShared || (typed.length > 1 && !byStem.has(name));
  const own: FileInfo[] = [];
  for (const stem of isSplit ? [name, ...typed] : [name]) {
    let files = byStem.get(stem);
    for (let number = 2; files; number++) {
      own.push(...files);
      const isFull: boolean = !isShared || files.some(({ size }) => size > MAX_FILE_BYTES / 2);
      files = isFull ? byStem.get(`${stem}_${number}`) : undefined;
    }
  }
  return { byStem, own };
}
