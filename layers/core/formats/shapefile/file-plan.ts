// Shares the rows among files: one set for each family of shapes, cut wherever a file would pass 2 GB.
import type { Scratch } from '../contract.ts';
import { loadPart } from '../scratch-parts.ts';
import { type DbfField, dbfHeader, dbfRecordBytes } from './dbf-layout.ts';
import {
  HEADER_BYTES,
  LINE_SHAPE,
  MULTIPOINT_SHAPE,
  NULL_RECORD_BYTES,
  POINT_SHAPE,
  POLYGON_SHAPE,
  recordBytes,
  type ShapeCounts,
  type ShapeKind,
} from './shp-layout.ts';
import { type Block, FAMILIES, SpoolCursor, surveyOf } from './spooled-rows.ts';

/** Many readers keep offsets in signed 32-bit numbers. */
export const MAX_FILE_BYTES = 2 ** 31 - 1;
const BASES = [POINT_SHAPE, POINT_SHAPE, LINE_SHAPE, POLYGON_SHAPE];

/** How much of a file comes before some row. */
export interface Position {
  /** An index into the plan's files. */
  file: number;
  rows: number;
  shpBytes: number;
}

export interface PlannedFile extends Position {
  /** What follows the layer's name. */
  suffix: string;
  kind: ShapeKind;
  /** The file that its family goes on in. */
  next?: number;
}

interface FilePlan {
  files: PlannedFile[];
  /** For each family, the set of files that takes it. */
  setOfFamily: number[];
  /** For each task, where it starts in each set. */
  starts: Position[][];
}

interface FileRules {
  fields: DbfField[];
  maxBytes: number;
  /** The WKB type code to go by when no row has a shape. */
  fallbackType: number;
}

export async function planFiles(scratch: Scratch, tasks: Block[][], rules: FileRules): Promise<FilePlan> {
  const { fields, maxBytes } = rules;
  const sets = kindsOf(tasks.flat(), rules.fallbackType);
  const setOfFamily = FAMILIES.map((_, family) =>
    Math.max(
      0,
      sets.findIndex((set) => set.family === family),
    ),
  );
  const maxRows = Math.floor((maxBytes - dbfHeader(fields, 0).length - 1) / dbfRecordBytes(fields));
  const files: PlannedFile[] = [];
  const counts = sets.map(() => 0);
  function startFile(set: number): PlannedFile {
    const { family, kind } = sets[set];
    const suffix =
      (sets.length > 1 ? `_${FAMILIES[family]}` : '') + (++counts[set] > 1 ? `_${counts[set]}` : '');
    files.push({ file: files.length, rows: 0, shpBytes: HEADER_BYTES, suffix, kind });
    return files[files.length - 1];
  }
  const open = sets.map((_, set) => startFile(set));
  const sizeOf = (family: number, shapes: ShapeCounts): number =>
    family === 0 ? shapes.rows * NULL_RECORD_BYTES : recordBytes(sets[setOfFamily[family]].kind, shapes);
  const fits = ({ rows, shpBytes }: Position): boolean => rows <= maxRows && shpBytes <= maxBytes;
  const add = (file: Position, family: number, shapes: ShapeCounts): void => {
    file.rows += shapes.rows;
    file.shpBytes += sizeOf(family, shapes);
  };

  async function addBlock({ file, families }: Block): Promise<void> {
    const tried = open.map((each) => ({ ...each }));
    for (const [family, shapes] of families.entries()) add(tried[setOfFamily[family]], family, shapes);
    if (tried.every(fits)) {
      for (const [set, grown] of tried.entries()) Object.assign(open[set], grown);
      return;
    }
    // Only a block that holds a cut is read, so that the cut falls on the same row however tasks were sized.
    for (const row = new SpoolCursor(await loadPart(scratch, file)); row.next(); ) {
      const set = setOfFamily[row.family];
      const grown = { ...open[set] };
      add(grown, row.family, row);
      if (!fits(grown) && open[set].rows > 0) {
        open[set].next = files.length;
        open[set] = startFile(set);
      }
      add(open[set], row.family, row);
    }
  }

  const starts: Position[][] = [];
  for (const blocks of tasks) {
    starts.push(open.map(({ file, rows, shpBytes }) => ({ file, rows, shpBytes })));
    for (const block of blocks) await addBlock(block);
  }
  return { files, setOfFamily, starts };
}

function kindsOf(blocks: Block[], fallbackType: number): { family: number; kind: ShapeKind }[] {
  const present = [1, 2, 3].flatMap((family) => {
    const { rows, hasZ, hasM, hasMultiPoints } = surveyOf(blocks, family);
    const base = family === 1 && hasMultiPoints ? MULTIPOINT_SHAPE : BASES[family];
    return rows > 0 ? [{ family, kind: { base, hasZ, hasM } }] : [];
  });
  const base = [...BASES, MULTIPOINT_SHAPE, LINE_SHAPE, POLYGON_SHAPE][fallbackType] ?? POINT_SHAPE;
  return present.length > 0 ? present : [{ family: 0, kind: { base, hasZ: false, hasM: false } }];
}
