// Turns a task's rows into feature batches, and deals with the rows that are bad.
import { InputError } from '../../errors.ts';
import type { Crs } from '../../geometry/crs/crs.ts';
import { WkbBuilder } from '../../geometry/wkb-builder.ts';
import { WkbCursor } from '../../geometry/wkb-cursor.ts';
import {
  GEOMETRY_COLLECTION,
  GEOMETRY_NAMES,
  type GeometryType,
  MULTI_POINT,
  memberTypeOf,
} from '../../geometry/wkb-types.ts';
import { wktToWkb } from '../../geometry/wkt-parse.ts';
import { PackedColumn } from '../../table/packed-column.ts';
import type { Batch, Column } from '../../table/table.ts';
import { Tally } from '../../table/tally.ts';
import type { FeatureBatch } from './feature-batch.ts';
import { GeometryRanges, WkbRange } from './geometry-ranges.ts';
import type { Layer, VectorContext } from './layer.ts';
import { CrsTracker, type Route } from './layer-crs.ts';
import { type BatchSlice, type FeatureTask, slicesOf } from './partitions.ts';
import { RejectsLog } from './rejects.ts';

export interface ReadSettings {
  /** False for a survey or a second look, which leaves no counts, warnings or rejects. */
  isCounted: boolean;
  /** Where the format wants its coordinates when `targetSrid` is not set. */
  preferredCrs?: Crs;
}

export class FeatureReader {
  readonly crs: CrsTracker;
  readonly rejects: RejectsLog;
  readonly #context: VectorContext;
  readonly #layer: Layer;
  readonly #isCounted: boolean;
  readonly #tally: Tally;
  readonly #cursor = new WkbCursor();
  readonly #builder = new WkbBuilder();
  readonly #range = new WkbRange();
  #promoted = 0;

  constructor(context: VectorContext, layer: Layer, { isCounted, preferredCrs }: ReadSettings) {
    this.#context = context;
    this.#layer = layer;
    this.#isCounted = isCounted;
    this.#tally = isCounted ? context.tally : new Tally();
    this.crs = new CrsTracker(context, layer, preferredCrs);
    this.rejects = new RejectsLog(context.scratch, context.input.schema);
  }

  /** Every row that is handed over and not rejected counts as written. */
  async *read(task: FeatureTask): AsyncIterable<FeatureBatch> {
    for await (const slice of slicesOf(this.#context.input, task, this.#isCounted)) {
      const features = await this.#toFeatures(slice);
      this.#tally.rowsWritten += features.length;
      if (features.length > 0) yield features;
      await this.rejects.flushIfFull();
    }
    await this.rejects.flush();
    const typeName = GEOMETRY_NAMES[this.#layer.declaredType ?? 0];
    this.#tally.warn('promotedGeometry', `Single geometries were promoted to ${typeName}.`, this.#promoted);
  }

  async #toFeatures(slice: BatchSlice): Promise<FeatureBatch> {
    const { batch, start, end, partition } = slice;
    const routes = await this.crs.routesOf(slice);
    const { geometry, attributes } = this.#layer.columns;
    const geometries = new GeometryRanges(end - start);
    const rows = this.#takeRows(
      slice,
      { source: batch.columns[geometry], faults: batch.faults, routes },
      geometries,
    );
    const pick = (column: Column): Column =>
      rows.length === batch.length ? column : Array.from(rows, (row) => column.at(row) ?? null);
    return {
      length: rows.length,
      geometries,
      columns: attributes.map((index) => pick(batch.columns[index])),
      partition,
      placeOf: (row) => batch.placeOf(rows[row]),
      reject: (row, error) => {
        this.#reject(batch, rows[row], this.#blameGeometry(error));
        this.#tally.rowsWritten--;
      },
    };
  }

  /** Fills `geometries`, and gives the rows that are good. */
  #takeRows(
    { batch, start, end }: BatchSlice,
    { source, faults, routes }: { source: Column; faults: Batch['faults']; routes: Route[] },
    geometries: GeometryRanges,
  ): Int32Array {
    const rows = new Int32Array(end - start);
    let count = 0;
    for (let row = start; row < end; row++) {
      const fault = faults?.get(row);
      if (fault) {
        this.#reject(batch, row, new InputError(fault.problem, { column: fault.column }));
        continue;
      }
      try {
        const wkb = this.#wkbAt(source, row);
        if (wkb && wkb.length > 0) {
          this.#check(wkb);
          this.crs.move(routes[routes.length > 1 ? row - start : 0], wkb, batch, row);
          geometries.set(count, wkb);
        }
        rows[count++] = row;
      } catch (error) {
        this.#reject(batch, row, this.#blameGeometry(error));
      }
    }
    return rows.subarray(0, count);
  }

  /** A null may come as a range of no bytes. */
  #wkbAt(source: Column, row: number): WkbRange | null {
    if (source instanceof PackedColumn && !source.isText) {
      const start = source.starts[row];
      return start < 0 ? null : this.#range.set(source.bytes, start, source.ends[row]);
    }
    const value = source.at(row);
    if (value === null || value === undefined || value === '') return null;
    return this.#range.setWhole(typeof value === 'string' ? wktToWkb(value) : (value as Uint8Array));
  }

  /** Checks the structure, and promotes the geometry if the layer's type asks for that. */
  #check(wkb: WkbRange): void {
    const cursor = this.#cursor.reset(wkb.bytes, wkb.start, wkb.end);
    const type = cursor.header();
    cursor.walkBody();
    cursor.finish();
    const wanted = this.#layer.declaredType;
    if (wanted && wanted !== type) wkb.setWhole(this.#promote(wkb.toBytes(), wanted));
  }

  #promote(wkb: Uint8Array, wanted: GeometryType): Uint8Array {
    const cursor = this.#cursor.reset(wkb);
    const type = cursor.header();
    if (wanted !== GEOMETRY_COLLECTION && (wanted < MULTI_POINT || memberTypeOf(wanted) !== type)) {
      throw new InputError(
        `the geometry is a ${GEOMETRY_NAMES[type]}, but geometryType is ${GEOMETRY_NAMES[wanted]}. Leave geometryType out.`,
      );
    }
    const multi = this.#builder.reset().header(wanted, cursor.hasZ, cursor.hasM);
    let isEmpty = true;
    cursor.walkBody(() => {
      isEmpty = false;
    }, 1);
    this.#promoted++;
    return (isEmpty ? multi.count(0) : multi.count(1).copy(wkb)).take();
  }

  #blameGeometry(error: unknown): InputError {
    if (!(error instanceof InputError)) throw error;
    return new InputError(error.problem, { column: error.place.column ?? this.#layer.geometryColumn });
  }

  #reject(batch: Batch, row: number, { problem, place: { column } }: InputError): void {
    const place = { ...batch.placeOf(row), column };
    if (this.#context.options.onError === 'fail') {
      throw new InputError(`${problem} To leave such rows out, use -o onError=skip.`, place);
    }
    if (!this.#isCounted) return;
    const error = new InputError(problem, place);
    this.#tally.skip('badRow', error.message);
    const values = batch.columns.map((each) => each.at(row));
    this.rejects.add(error, values, batch.faults?.get(row)?.source);
  }
}
