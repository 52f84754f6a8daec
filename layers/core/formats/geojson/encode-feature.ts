// Batches as the bytes of Features, by way of the WebAssembly kernel.
import { InputError } from '../../errors.ts';
import { GEOMETRY_COLLECTION, GEOMETRY_NAMES } from '../../geometry/wkb-types.ts';
import type { Tally } from '../../table/tally.ts';
import type { FeatureBatch } from '../vector/feature-batch.ts';
import { distinctNames } from '../vector/field-names.ts';
import type { Layer, VectorContext } from '../vector/layer.ts';
import { type KernelCells, toKernelCells } from './encode-values.ts';
import { borrowKernel, returnKernel } from './feature-kernel.ts';
import { END, NO_FAULT, OPENING_BYTES, TOO_LARGE, WKB } from './kernel/layout.ts';
import { KernelMemory } from './kernel-memory.ts';
import type { JsonOptions } from './layer-json.ts';
import { endOfSlice } from './slices.ts';

/** Small enough to stay in the processor's cache until it is hashed and written. */
const OUTPUT_BYTES = 2 ** 18;

/** The text around each Feature, and any members that come first in it, each with its comma. */
export interface Framing {
  before?: string;
  members?: string;
  after?: string;
}

export interface EncodedFeatures {
  /** Good until the next call. */
  bytes: Uint8Array;
  /** Those in `bytes`, which leave out any row that was rejected. */
  count: number;
  /** The first row not yet dealt with. */
  next: number;
}

/** Deals with at least the row `start`, and with none from `end` on. Each row must be asked for once, in order. */
export type FeatureWriter = (start: number, end: number) => EncodedFeatures;

export class FeatureEncoder {
  readonly #layer: Layer;
  readonly #tally: Tally;
  readonly #kernel = borrowKernel();
  readonly #memory = new KernelMemory(this.#kernel);
  readonly #keys: string[];
  readonly #batchesAt: number;

  constructor({ options, tally }: VectorContext<JsonOptions>, layer: Layer) {
    this.#layer = layer;
    this.#tally = tally;
    this.#keys = distinctNames(layer.fields).map(
      (name, index) => `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`,
    );
    const [openings] = GEOMETRY_NAMES.map((name, type) => {
      const member = type === GEOMETRY_COLLECTION ? 'geometries' : 'coordinates';
      return this.#memory.addLiteral(`{"type":"${name}","${member}":`, OPENING_BYTES);
    });
    this.#kernel.setUp(openings, options.precision ?? -1);
    this.#batchesAt = this.#memory.top;
  }

  /** Good until the next call. */
  writerFor(batch: FeatureBatch, framing: Framing): FeatureWriter {
    const kernel = this.#kernel;
    let [first, last, steps] = [0, 0, 0];
    return (start, end) => {
      if (start >= last) {
        [first, last] = [start, endOfSlice(batch, this.#layer.fields, start)];
        const cells = this.#layer.fields.map((field, index) =>
          toKernelCells({ column: batch.columns[index], start, end: last }, field, this.#tally),
        );
        steps = this.#addSteps([...cells, { ...batch.geometries.toColumn(first, last), kind: WKB }], framing);
      }
      const output = this.#memory.top;
      const stop =
        first + kernel.writeRows(steps, start - first, Math.min(end, last) - first, output, OUTPUT_BYTES);
      const bytes = new Uint8Array(kernel.memory.buffer, output, (kernel.outputEnd.value >>> 0) - output);
      const isRejected = kernel.fault.value !== NO_FAULT;
      if (isRejected) batch.reject(stop, this.#fault());
      return { bytes, count: stop - start, next: stop + Number(isRejected) };
    };
  }

  /** Reports what the task's geometries lost. Nothing may be encoded after it. */
  finish(): void {
    const { rowsWithM, ringsReversed, pointsDropped } = this.#kernel;
    const tally = this.#tally;
    tally.warn('droppedM', 'GeoJSON has no measures, so M values were left out.', rowsWithM.value);
    tally.warn(
      'reversedRings',
      'Rings were reversed, so that shells run anticlockwise and holes clockwise.',
      ringsReversed.value,
    );
    tally.warn(
      'droppedEmptyPoint',
      'A GeoJSON MultiPoint cannot hold an empty point, so those were left out.',
      pointsDropped.value,
    );
    returnKernel(this.#kernel);
  }

  /** `columns` end with the geometries. */
  #addSteps(columns: KernelCells[], { before = '', members = '', after = '' }: Framing): number {
    const memory = this.#memory;
    memory.top = this.#batchesAt;
    const literals = [...this.#keys, '},"geometry":'];
    literals[0] = `${before}{"type":"Feature",${members}"properties":{${literals[0]}`;
    const steps = columns.flatMap((cells, index) => [
      cells.kind,
      memory.addLiteral(literals[index]),
      ...('numbers' in cells ? [memory.add(cells.numbers), 0, 0] : memory.addRanges(cells)),
    ]);
    return memory.add(Uint32Array.from([...steps, END, memory.addLiteral(`}${after}`), 0, 0, 0]));
  }

  #fault(): InputError {
    const { fault, badOrdinate } = this.#kernel;
    return new InputError(
      fault.value === TOO_LARGE
        ? 'the feature is too large to be written as JSON. Split or simplify it.'
        : `a coordinate is ${badOrdinate.value}, which JSON cannot hold. Repair the geometry, or write GeoPackage or FlatGeobuf.`,
    );
  }
}
