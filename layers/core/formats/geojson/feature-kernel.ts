import { doubleToText } from '../../table/value-text.ts';
import { loadKernel, type WasmGlobal, type WasmMemory } from '../kernel.ts';

/** Enough for all but huge rows. */
const MEMORY_BYTES = 32 * 2 ** 20;

/** The exports of kernel/index.ts. Addresses from 2 GiB up come back negative. */
export interface FeatureKernel {
  memory: WasmMemory;
  setUp(openings: number, precision: number): void;
  writeRows(steps: number, row: number, end: number, output: number, enough: number): number;
  firstFree: WasmGlobal;
  outputEnd: WasmGlobal;
  fault: WasmGlobal;
  badOrdinate: WasmGlobal;
  rowsWithM: WasmGlobal;
  ringsReversed: WasmGlobal;
  pointsDropped: WasmGlobal;
}

let spare: FeatureKernel | undefined;

/** Tasks that run at once on a thread each have their own. */
export function borrowKernel(): FeatureKernel {
  const kernel = spare ?? createKernel();
  spare = undefined;
  return kernel;
}

/** One that a huge row has made grow is let go. */
export function returnKernel(kernel: FeatureKernel): void {
  if (kernel.memory.buffer.byteLength === MEMORY_BYTES) spare = kernel;
}

function createKernel(): FeatureKernel {
  let bytes = Buffer.alloc(0);
  const kernel: FeatureKernel = loadKernel('geojson', MEMORY_BYTES, {
    toFixed: (value: number, decimals: number): number => Number(value.toFixed(decimals)),
    writeByString(at: number, value: number): number {
      // Memory that has grown leaves its old views empty.
      if (bytes.length === 0) bytes = Buffer.from(kernel.memory.buffer);
      return at + bytes.write(doubleToText(value), at >>> 0, 'latin1');
    },
  });
  return kernel;
}
