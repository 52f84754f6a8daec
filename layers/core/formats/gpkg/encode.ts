// One task's features, as leaf pages of the feature table and as boxes for the index.
import { InputError } from '../../errors.ts';
import { UNKNOWN_CRS } from '../../geometry/crs/crs.ts';
import type { Field } from '../../table/table.ts';
import type { ByteWriter } from '../byte-writer.ts';
import type { StoredFile } from '../contract.ts';
import { ScratchParts } from '../scratch-parts.ts';
import { writeBox } from '../sqlite/box-order.ts';
import { type LeafRun, type LeafWriter, writeLeaves } from '../sqlite/leaf-pages.ts';
import { RecordBuilder } from '../sqlite/record.ts';
import { ChangeCounts } from '../vector/change-counts.ts';
import type { FeatureBatch } from '../vector/feature-batch.ts';
import type { FeatureInput } from '../vector/feature-round.ts';
import type { VectorContext } from '../vector/layer.ts';
import { type GeometrySurvey, GeometrySurveyor } from '../vector/survey.ts';
import { CellEncoder, type RowTarget } from './columns.ts';
import { writeGeometryBlob } from './geometry-blob.ts';
import { srsIdOf } from './srs.ts';

/** SQLite's default limit on a row. */
const MAX_RECORD_BYTES = 1e9;

export interface EncodedRows {
  run: LeafRun;
  /** One for every fid that the task was given. */
  boxes: StoredFile[];
  survey: GeometrySurvey;
  /** What its geometries state, if it has any. */
  srsId?: number;
  /** The indexes of the fields that hold integers too large for SQLite. */
  unsigned: number[];
}

export interface EncodingPlan {
  /** The rows before each task, and then the rows in all. */
  rowsBefore: number[];
  /** Set when the rows are encoded a second time, by what the first found. */
  second?: { srsId: number; unsigned: number[] };
}

/** The layer's fields as they are stored. */
export function storedFields(fields: Field[], { second }: EncodingPlan): Field[] {
  return fields.map((field, index) =>
    second?.unsigned.includes(index) ? { ...field, type: 'text' } : field,
  );
}

export async function encodeRows(
  { scratch, options, tally }: VectorContext<{ spatialIndex: boolean }>,
  { layer, features, crs, shared }: FeatureInput<EncodingPlan>,
): Promise<EncodedRows> {
  const { rowsBefore, second } = shared;
  const fields = storedFields(layer.fields, shared);
  const boxes = new ScratchParts(scratch, 'boxes');
  const encoder = new RowEncoder(fields, options.spatialIndex ? boxes : undefined);
  let rows = 0;
  let promised = 0;
  const run = await writeLeaves(scratch, async (leaves) => {
    for await (const batch of features) {
      promised = rowsBefore[batch.partition + 1] - rowsBefore[batch.partition];
      const firstFid = rowsBefore[batch.partition] + rows + 1;
      const srsId = second?.srsId ?? srsIdOf(crs() ?? UNKNOWN_CRS);
      const bound = { batch, leaves, firstFid, srsId, cells: encoder.cellsOf(batch) };
      for (let row = 0; row < batch.length; ) {
        row = encoder.encode(bound, row);
        if (leaves.isFull) await leaves.flush();
      }
      rows += batch.length;
      await boxes.flushIfFull();
    }
  });
  if (rows !== promised) throw new Error(`A task was promised ${promised} rows, but held ${rows}.`);
  if (!second) encoder.changes.report(tally);
  const used = crs();
  return {
    run,
    boxes: await boxes.flush(),
    survey: encoder.surveyor.toData(),
    srsId: used && srsIdOf(used),
    unsigned: [...encoder.unsigned].map((field) => fields.indexOf(field)),
  };
}

interface BoundBatch {
  batch: FeatureBatch;
  cells: CellEncoder[];
  leaves: LeafWriter;
  firstFid: number;
  srsId: number;
}

/** A class, since V8 would compile a closure again for each task. */
class RowEncoder implements RowTarget {
  readonly record: RecordBuilder;
  readonly changes = new ChangeCounts();
  readonly unsigned = new Set<Field>();
  readonly surveyor = new GeometrySurveyor();
  readonly #fields: Field[];
  readonly #boxes: ByteWriter | undefined;

  constructor(fields: Field[], boxes: ByteWriter | undefined) {
    this.record = new RecordBuilder(fields.length + 2);
    this.#fields = fields;
    this.#boxes = boxes;
  }

  cellsOf({ columns }: FeatureBatch): CellEncoder[] {
    const cells: CellEncoder[] = [];
    for (const [index, field] of this.#fields.entries())
      cells.push(new CellEncoder(columns[index], field, this));
    return cells;
  }

  /** Encodes from `start` until the batch ends or the leaves are full, and gives the next row. */
  encode(bound: BoundBatch, start: number): number {
    let row = start;
    do this.#encodeRow(bound, row++);
    while (row < bound.batch.length && !bound.leaves.isFull);
    return row;
  }

  #encodeRow({ batch, cells, leaves, firstFid, srsId }: BoundBatch, row: number): void {
    const { record, surveyor, changes } = this;
    const wkb = batch.geometries.at(row);
    let found = surveyor.inspect(wkb);
    // The fid's own place in the record is null: SQLite reads it from the rowid.
    const start = record.begin().null().out.length;
    if (wkb && found) {
      writeGeometryBlob(record.out, wkb, found, srsId);
      record.endBlob(start);
    } else record.null();
    try {
      for (let index = 0; index < cells.length; index++) cells[index].add(row);
      if (record.out.length > MAX_RECORD_BYTES) throw new InputError('the row is over 1 GB. Split it.');
      leaves.add(firstFid + row, record);
      surveyor.add(found);
      changes.keepRow();
    } catch (error) {
      changes.dropRow();
      batch.reject(row, error);
      found = null;
    }
    if (this.#boxes) writeBox(this.#boxes, found);
  }
}
