// Field widths and a file's shape type depend on all its rows. Rather than read the input twice, the first
// round parks each row in scratch, already checked and formatted, and the second only lays it out.
//
//   row    length: u32, family: u8, parts: u32, points: u32, WKB length: u32, WKB, one cell per field
//   cell   length: u8 (0 for null), the text

import { InputError } from '../../errors.ts';
import { endsApart } from '../../geometry/ring-area.ts';
import { WkbCursor } from '../../geometry/wkb-cursor.ts';
import { GEOMETRY_COLLECTION, MULTI_POINT, POLYGON } from '../../geometry/wkb-types.ts';
import { viewOf } from '../../store/bytes.ts';
import type { StoredFile } from '../contract.ts';
import { ScratchParts } from '../scratch-parts.ts';
import { Cells } from '../vector/cells.ts';
import { ChangeCounts } from '../vector/change-counts.ts';
import type { FeatureInput } from '../vector/feature-round.ts';
import type { WkbRange } from '../vector/geometry-ranges.ts';
import type { VectorContext } from '../vector/layer.ts';
import { type CellWidths, CellWriter } from './dbf-cells.ts';
import type { ShapeCounts } from './shp-layout.ts';

/** Which file a row goes to. The numbers are WKB's for the single types; rows with no shape are family 0. */
export const FAMILIES = ['', 'point', 'line', 'polygon'] as const;

const ROW_HEADER_BYTES = 17;
const EMPTIED = {
  reason: 'emptyToNull',
  note: 'Empty geometries are written as null, since a Shapefile has no empty shape.',
};

export interface FamilySurvey extends ShapeCounts {
  hasZ: boolean;
  hasM: boolean;
  hasMultiPoints: boolean;
}

export interface Block {
  file: StoredFile;
  /** By family. */
  families: FamilySurvey[];
}

export interface SpooledRows {
  blocks: Block[];
  widths: CellWidths[];
}

function emptySurvey(): FamilySurvey {
  return { rows: 0, parts: 0, points: 0, hasZ: false, hasM: false, hasMultiPoints: false };
}

function addSurvey(sum: FamilySurvey, more: FamilySurvey): FamilySurvey {
  sum.rows += more.rows;
  sum.parts += more.parts;
  sum.points += more.points;
  sum.hasZ ||= more.hasZ;
  sum.hasM ||= more.hasM;
  sum.hasMultiPoints ||= more.hasMultiPoints;
  return sum;
}

export function surveyOf(blocks: Block[], family: number): FamilySurvey {
  return blocks.reduce((sum, { families }) => addSurvey(sum, families[family]), emptySurvey());
}

export async function spoolRows(
  { scratch, tally }: VectorContext,
  { layer, features }: FeatureInput<undefined>,
): Promise<SpooledRows> {
  const out = new ScratchParts(scratch, 'rows');
  const changes = new ChangeCounts();
  const writers = layer.fields.map((field) => new CellWriter(field, out, changes));
  const shape = new ShapeCounter();
  const blocks: Block[] = [];
  let families = FAMILIES.map(emptySurvey);
  async function endBlock(): Promise<void> {
    if (out.length > 0) blocks.push({ file: (await out.flush())[blocks.length], families });
    families = FAMILIES.map(emptySurvey);
  }

  for await (const batch of features) {
    const cells = layer.fields.map((field, index) => new Cells(batch.columns[index], field));
    for (let row = 0; row < batch.length; row++) {
      const start = out.length;
      try {
        const wkb = batch.geometries.at(row);
        const family = shape.count(wkb);
        if (wkb && family === 0) changes.add(EMPTIED);
        out.uint32(0);
        out.uint8(family);
        out.uint32(shape.parts);
        out.uint32(shape.points);
        out.uint32(wkb?.length ?? 0);
        wkb?.appendTo(out);
        for (let index = 0; index < cells.length; index++) writers[index].write(cells[index], row);
        out.view.setUint32(start, out.length - start, true);
        addSurvey(families[family], shape);
        changes.keepRow();
      } catch (error) {
        out.length = start;
        changes.dropRow();
        batch.reject(row, error);
      }
    }
    if (out.isFull) await endBlock();
  }
  await endBlock();
  changes.report(tally);
  return { blocks, widths: writers.map(({ widths }) => widths) };
}

/** The survey of one geometry at a time. */
class ShapeCounter implements FamilySurvey {
  readonly rows = 1;
  parts = 0;
  points = 0;
  hasZ = false;
  hasM = false;
  hasMultiPoints = false;
  readonly #cursor = new WkbCursor();

  /** Gives the geometry's family. */
  count(wkb: WkbRange | null): number {
    this.parts = this.points = 0;
    this.hasZ = this.hasM = false;
    if (!wkb) return 0;
    const type = this.#cursor.reset(wkb.bytes, wkb.start, wkb.end).header();
    this.#cursor.walkBody(this.#addPart);
    if (this.points === 0) return 0;
    if (type === GEOMETRY_COLLECTION)
      throw new InputError(
        'a Shapefile cannot hold a GeometryCollection. Split it into its members, or write gpkg.',
      );
    this.hasMultiPoints = type === MULTI_POINT;
    return type < MULTI_POINT ? type : type - MULTI_POINT + 1;
  }

  readonly #addPart = (first: number, count: number): void => {
    this.parts++;
    this.points += count;
    // The encoder closes it.
    if (this.#cursor.type === POLYGON && endsApart(this.#cursor, first, count)) this.points++;
    this.hasZ ||= this.#cursor.hasZ;
    this.hasM ||= this.#cursor.hasM;
  };
}

/** Steps through the rows of a block. */
export class SpoolCursor implements ShapeCounts {
  readonly rows = 1;
  readonly bytes: Uint8Array;
  family = 0;
  parts = 0;
  points = 0;
  wkbStart = 0;
  /** The cells start here. */
  wkbEnd = 0;
  readonly #view: DataView;
  #next = 0;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
    this.#view = viewOf(bytes);
  }

  next(): boolean {
    const at = this.#next;
    if (at === this.bytes.length) return false;
    const view = this.#view;
    this.#next += view.getUint32(at, true);
    this.family = view.getUint8(at + 4);
    this.parts = view.getUint32(at + 5, true);
    this.points = view.getUint32(at + 9, true);
    this.wkbStart = at + ROW_HEADER_BYTES;
    this.wkbEnd = this.wkbStart + view.getUint32(at + 13, true);
    return true;
  }
}
