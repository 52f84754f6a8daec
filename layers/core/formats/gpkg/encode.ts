// One task's features, as leaf pages of the feature table and as boxes for the index.
import { InputError } from '../../errors.ts';
import { UNKNOWN_CRS } from '../../geometry/crs/crs.ts';
import type { Field } from '../../table/table.ts';
import type { StoredFile } from '../contract.ts';
import { ScratchParts } from '../scratch-parts.ts';
import { writeBox } from '../sqlite/box-order.ts';
import { type LeafRun, LeafWriter } from '../sqlite/leaf-pages.ts';
import { RecordBuilder } from '../sqlite/record.ts';
import { ChangeCounts } from '../vector/change-counts.ts';
import type { FeatureBatch } from '../vector/feature-batch.ts';
import type { FeatureInput } from '../vector/feature-round.ts';
import type { VectorContext } from '../vector/layer.ts';
import { type GeometrySurvey, GeometrySurveyor } from '../vector/survey.ts';
import { CellEncoder } from './columns.ts';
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
  const unsigned = new Set<Field>();
  const leaves = new LeafWriter(scratch);
  const boxes = new ScratchParts(scratch, 'boxes');
  const record = new RecordBuilder(layer.fields.length + 2);
  const surveyor = new GeometrySurveyor();
  const changes = new ChangeCounts();

  function encodeBatch(batch: FeatureBatch, firstFid: number, srsId: number): void {
    const { geometries, columns } = batch;
    const encoders = fields.map(
      (field, index) => new CellEncoder(columns[index], field, { record, changes, unsigned }),
    );
    for (let row = 0; row < batch.length; row++) {
      const wkb = geometries.at(row);
      let found = surveyor.inspect(wkb);
      // The fid's own place in the record is null: SQLite reads it from the rowid.
      const start = record.begin().null().out.length;
      if (wkb && found) {
        writeGeometryBlob(record.out, wkb, found, srsId);
        record.endBlob(start);
      } else record.null();
      try {
        for (let index = 0; index < encoders.length; index++) encoders[index].add(row);
        if (record.out.length > MAX_RECORD_BYTES) throw new InputError('the row is over 1 GB. Split it.');
        leaves.add(firstFid + row, record);
        surveyor.add(found);
        changes.keepRow();
      } catch (error) {
        changes.dropRow();
        batch.reject(row, error);
        found = null;
      }
      if (options.spatialIndex) writeBox(boxes, found);
    }
  }

  let rows = 0;
  let promised = 0;
  for await (const batch of features) {
    promised = rowsBefore[batch.partition + 1] - rowsBefore[batch.partition];
    encodeBatch(
      batch,
      rowsBefore[batch.partition] + rows + 1,
      second?.srsId ?? srsIdOf(crs() ?? UNKNOWN_CRS),
    );
    rows += batch.length;
    await leaves.flush();
    await boxes.flushIfFull();
  }
  if (rows !== promised) throw new Error(`A task was promised ${promised} rows, but held ${rows}.`);
  if (!second) changes.report(tally);
  const used = crs();
  return {
    run: await leaves.finish(),
    boxes: await boxes.flush(),
    survey: surveyor.toData(),
    srsId: used && srsIdOf(used),
    unsigned: [...unsigned].map((field) => fields.indexOf(field)),
  };
}
