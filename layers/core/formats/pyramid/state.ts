// What the rounds of xyzPyramid hand on to one another.
import { mapConcurrently } from '../../concurrency.ts';
import type { Scene } from '../../raster/render/scene.ts';
import { decodeJson, encodeJson } from '../../store/json.ts';
import type { TablePlan } from '../../table/table.ts';
import type { Scratch, StoredFile, TransformContext } from '../contract.ts';
import type { RasterReference } from '../raster/table.ts';
import { loadPart } from '../scratch-parts.ts';
import type { SpoolPart } from '../spool.ts';
import type { PyramidOptions } from './options.ts';

export type PyramidContext = TransformContext<PyramidOptions>;
export type PyramidPlan = TablePlan<SpoolPart, undefined>;

export interface SurveyedScene extends Scene {
  reference: RasterReference;
  hasLongStrips: boolean;
  /** Present if its values count towards the job's range. */
  stretched?: { width: number; height: number; pixelBytes: number };
}

/** Part of a scratch file. */
export interface Slice {
  file: StoredFile;
  offset: number;
  length: number;
}

/** Writes many pieces as one file. */
export async function writeSlices(
  scratch: Scratch,
  name: string,
  pieces: Iterable<Uint8Array>,
): Promise<Slice[]> {
  const ranges: Omit<Slice, 'file'>[] = [];
  const file = await scratch.write(name, async (sink) => {
    let offset = 0;
    for (const piece of pieces) {
      await sink.write(piece);
      ranges.push({ offset, length: piece.length });
      offset += piece.length;
    }
  });
  return ranges.map((range) => ({ file, ...range }));
}

export function readSlice(scratch: Scratch, { file, offset, length }: Slice): Promise<Uint8Array> {
  return scratch.open(file).read(offset, length);
}

export function saveList(scratch: Scratch, name: string, items: readonly unknown[]): Promise<StoredFile> {
  return scratch.write(name, (sink) => sink.write(encodeJson(items)));
}

export async function loadLists<Item>(scratch: Scratch, files: readonly StoredFile[]): Promise<Item[]> {
  const lists = await mapConcurrently(files, async (file) =>
    decodeJson<Item[]>(await loadPart(scratch, file)),
  );
  return lists.flat();
}
