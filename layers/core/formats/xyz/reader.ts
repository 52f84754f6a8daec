import { createHash } from 'node:crypto';
import * as z from 'zod';
import { inGroupsOf, mapConcurrently } from '../../concurrency.ts';
import { InputError } from '../../errors.ts';
import { choice } from '../../job/options.ts';
import { parseObject } from '../../json-object.ts';
import { compareLocations, nameOf, schemeOf } from '../../store/location.ts';
import type { FileInfo } from '../../store/store.ts';
import type { Batch, Split } from '../../table/table.ts';
import { isOnGrid, mergeTileMetadata, TILE_SCHEMA } from '../../table/tile-table.ts';
import type { Reader, ReaderContext } from '../contract.ts';
import { TILE_PATH } from '../signatures.ts';
import { normaliseTileMetadata } from '../tile-metadata.ts';

/** Opening a file, or a request to S3, costs about as much as reading this many bytes. */
const FILE_BYTES = { file: 2048, s3: 32_768, http: 32_768 };
/** The total is unknown until the listing ends, so splits are small and the writer packs them. */
const SPLIT_BYTES = 16 * 2 ** 20;
const BATCH_FILES = 256;

const options = z.object({
  scheme: choice(['xyz', 'tms'])
    .default('xyz')
    .describe('tms if y counts from the south, as gdal2tiles writes by default.'),
});
type Options = z.infer<typeof options>;

/** A stretch of the listing. Tasks list it again, so that no process holds an object per tile. */
interface Stretch {
  after?: string;
  last: string;
  /** Of the files' names and ETags, to notice a change. */
  digest: string;
}

/** Folders of `z/x/y.ext` files. */
export const xyzReader: Reader<Options, Stretch> = {
  options,

  async start(context) {
    const splits: Split<Stretch>[] = [];
    const sources: Record<string, unknown>[] = [];
    let files: FileInfo[] = [];
    let bytes = 0;
    const endSplit = (): void => {
      const part = {
        after: splits.at(-1)?.part.last,
        last: files[files.length - 1].location,
        digest: digestOf(files),
      };
      splits.push({ bytes, rows: files.length, part });
      [files, bytes] = [[], 0];
    };
    for await (const file of context.input.list()) {
      if (!isTile(file)) {
        await noteOtherFile(context, file, sources);
        continue;
      }
      files.push(file);
      bytes += file.size + FILE_BYTES[schemeOf(file.location)];
      if (bytes >= SPLIT_BYTES) endSplit();
    }
    if (files.length > 0) endSplit();
    if (splits.length === 0)
      throw new InputError('no file here is named z/x/y.ext. Check the path.', {
        file: context.job.input[0],
      });
    return { finished: { schema: TILE_SCHEMA, metadata: mergeTileMetadata(sources), splits } };
  },

  async *read(context, { part: { after, last, digest } }) {
    const files: FileInfo[] = [];
    for await (const file of context.input.list(after)) {
      if (compareLocations(file.location, last) > 0) break;
      if (isTile(file)) files.push(file);
    }
    if (digestOf(files) !== digest) {
      throw new InputError(
        'the tiles listed up to this one changed while the job was running. Run the job again.',
        { file: last },
      );
    }
    for (const group of inGroupsOf(BATCH_FILES, files)) yield await readTiles(context, group);
  },
};

/** GDAL's sidecars, such as `y.png.aux.xml` and `y.kml`, sit among the tiles. */
function isTile({ location }: FileInfo): boolean {
  return TILE_PATH.test(location) && !/\.(xml|kml|html|wld)$/i.test(location);
}

function digestOf(files: FileInfo[]): string {
  return createHash('sha256')
    .update(JSON.stringify(files.map(({ location, etag }) => [location, etag])))
    .digest('base64');
}

async function noteOtherFile(
  context: ReaderContext<Options>,
  file: FileInfo,
  sources: Record<string, unknown>[],
): Promise<void> {
  const { input, tally, options, job } = context;
  const name = nameOf(file.location);
  if (name === 'metadata.json') {
    const metadata = parseObject(new TextDecoder().decode(await input.open(file).read(0, file.size)));
    if (!metadata)
      throw new InputError('this is not a JSON object in UTF-8. Correct or remove it.', {
        file: file.location,
      });
    sources.push(normaliseTileMetadata(metadata, file.location, tally));
  } else {
    tally.warn('notATile', `${file.location} is not named z/x/y.ext, and was left out.`);
  }
  const isSchemeGiven = Object.keys(job.inputOptions).some((key) => key.toLowerCase() === 'scheme');
  if (name === 'tilemapresource.xml' && options.scheme === 'xyz' && !isSchemeGiven) {
    tally.warn(
      'maybeTms',
      `${file.location} suggests that y counts from the south. If so, add -i scheme=tms.`,
    );
  }
}

async function readTiles({ input, options }: ReaderContext<Options>, files: FileInfo[]): Promise<Batch> {
  const addresses = files.map(({ location }) => {
    const [zoom, x, y] = TILE_PATH.exec(location)?.slice(1, 4).map(Number) ?? [];
    if (!isOnGrid(zoom, x, y)) {
      throw new InputError(`the tile ${zoom}/${x}/${y} is outside the tile grid. Move or delete the file.`, {
        file: location,
      });
    }
    return [zoom, x, options.scheme === 'tms' ? 2 ** zoom - 1 - y : y];
  });
  const tiles = await mapConcurrently(files, (file) => input.open(file).read(0, file.size));
  return {
    length: files.length,
    columns: [...[0, 1, 2].map((axis) => addresses.map((address) => address[axis])), tiles],
    placeOf: (row) => ({ file: files[row].location }),
  };
}
