// A feature, written forwards.
//
//    0  length of the rest: u32
//    4  distance to the table: u32
//    8  vtable: its size, the table's size, where the geometry is, where the properties are: u16 each
//   16  table: distance back to the vtable: i32, references to the geometry and to the properties: u32
//   28  the geometry, the properties, and padding to a multiple of 8

import { InputError } from '../../errors.ts';
import type { Field } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import type { ByteWriter } from '../byte-writer.ts';
import type { FeatureBatch } from '../vector/feature-batch.ts';
import type { WkbRange } from '../vector/geometry-ranges.ts';
import { GeometrySurveyor } from '../vector/survey.ts';
import { type Dimensions, GeometryEncoder } from './encode-geometry.ts';
import { PropertyWriter } from './encode-values.ts';
import { LENGTH_BYTES, MAX_FEATURE_BYTES } from './layout.ts';
import { startRecord } from './runs.ts';

const VTABLE_AT = 8;
const TABLE_AT = 16;
const GEOMETRY_AT = 20;
const PROPERTIES_AT = 24;
const FRAME_BYTES = 28;

interface EncoderSettings {
  fields: Field[];
  tally: Tally;
  /** Each feature is then part of a record, to be sorted. */
  isIndexed: boolean;
  /** Those of every feature. Without them, each has its own. */
  dimensions?: Dimensions;
}

export class FeatureEncoder {
  readonly surveyor = new GeometrySurveyor();
  readonly signs: number[];
  padded = 0;
  readonly #settings: EncoderSettings;
  readonly #geometries = new GeometryEncoder();

  constructor(settings: EncoderSettings) {
    this.#settings = settings;
    this.signs = settings.fields.map(() => 0);
  }

  encode(batch: FeatureBatch, out: ByteWriter): void {
    const { fields, tally } = this.#settings;
    const properties: PropertyWriter[] = [];
    for (const [index, field] of fields.entries())
      properties.push(new PropertyWriter(batch.columns[index], { index, field, tally, signs: this.signs }));
    for (let row = 0; row < batch.length; row++) this.#encodeRow(batch, row, properties, out);
  }

  #encodeRow(batch: FeatureBatch, row: number, properties: PropertyWriter[], out: ByteWriter): void {
    const before = out.length;
    try {
      const wkb = batch.geometries.at(row);
      const found = this.surveyor.inspect(wkb);
      if (this.#settings.isIndexed) startRecord(out, found);
      const start = out.length;
      this.#frameAndGeometry(out, wkb, found);
      const vector = out.length;
      out.uint32(0);
      for (let index = 0; index < properties.length; index++) properties[index].write(out, row);
      finishFeature(out, start, vector);
      this.surveyor.add(found);
      if (wkb && this.#geometries.wasPadded) this.padded++;
    } catch (error) {
      out.length = before;
      batch.reject(row, error);
    }
  }

  #frameAndGeometry(out: ByteWriter, wkb: WkbRange | null, found: Dimensions | null): void {
    out.reserve(FRAME_BYTES);
    const { view, length: start } = out;
    view.setUint32(start + LENGTH_BYTES, TABLE_AT - LENGTH_BYTES, true);
    view.setUint16(start + VTABLE_AT, TABLE_AT - VTABLE_AT, true);
    view.setUint16(start + VTABLE_AT + 2, FRAME_BYTES - TABLE_AT, true);
    view.setUint16(start + VTABLE_AT + 4, wkb ? GEOMETRY_AT - TABLE_AT : 0, true);
    view.setUint16(start + VTABLE_AT + 6, PROPERTIES_AT - TABLE_AT, true);
    view.setInt32(start + TABLE_AT, TABLE_AT - VTABLE_AT, true);
    out.length += FRAME_BYTES;
    const table = wkb && found && this.#geometries.write(out, wkb, start, this.#settings.dimensions ?? found);
    out.view.setUint32(start + GEOMETRY_AT, table ? table - start - GEOMETRY_AT : 0, true);
  }
}

function finishFeature(out: ByteWriter, start: number, properties: number): void {
  out.view.setUint32(start + PROPERTIES_AT, properties - start - PROPERTIES_AT, true);
  out.view.setUint32(properties, out.length - properties - LENGTH_BYTES, true);
  out.reserve(8);
  out.view.setFloat64(out.length, 0);
  out.length += (start - out.length) & 7;
  const length = out.length - start - LENGTH_BYTES;
  if (length > MAX_FEATURE_BYTES) {
    throw new InputError(`the feature takes over ${MAX_FEATURE_BYTES / 2 ** 20} MiB. Split or simplify it.`);
  }
  out.view.setUint32(start, length, true);
}
