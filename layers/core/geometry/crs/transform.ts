import { AsyncLocalStorage } from 'node:async_hooks';
import { WEB_MERCATOR_CODE } from './code.ts';
import { type Crs, epsgCodeOf, isWgs84, sameCrs } from './crs.ts';
import { DEGREE } from './model.ts';
import { planRoute, UnsupportedTransformError } from './route.ts';

export { UnsupportedTransformError } from './route.ts';

/** Moves points between two systems, x before y. A point with no place in the target becomes NaN, NaN. */
interface Transformer {
  /** True when coordinates stay as they are, so that callers can skip the work. */
  readonly isIdentity: boolean;
  /** Writes the moved point to `out[at]` and `out[at + 1]`. */
  point(x: number, y: number, out: Float64Array, at?: number): void;
  /** Moves every point in place. Each has `stride` numbers, of which only the first two change. */
  points(coordinates: Float64Array, stride?: number): void;
}

export type Move = (x: number, y: number, out: Float64Array, at: number) => void;

/** Another library's way to move points between two known systems. */
interface TransformEngine {
  name: string;
  moveBetween(from: Crs, to: Crs): Move;
}

const engines = new AsyncLocalStorage<TransformEngine>();

/** Every transformer that `work` creates is the engine's. Other jobs in this process keep their own. */
export function withTransformEngine<Result>(engine: TransformEngine, work: () => Result): Result {
  return engines.run(engine, work);
}

/** For whoever caches transformers. */
export function transformEngineName(): string {
  return engines.getStore()?.name ?? 'proj4';
}

const WEB_MERCATOR_RADIUS = 6378137;

/** Throws an `UnsupportedTransformError` where the result could not be trusted. */
export async function createTransformer(from: Crs, to: Crs): Promise<Transformer> {
  if (sameCrs(from, to) || (isWgs84(from) && isWgs84(to))) return transformerOf(keep);
  const engine = engines.getStore();
  if (engine && from.kind !== 'unknown' && to.kind !== 'unknown')
    return transformerOf(engine.moveBetween(from, to));
  if (isWgs84(from) && epsgCodeOf(to) === WEB_MERCATOR_CODE) return transformerOf(toWebMercator);
  if (epsgCodeOf(from) === WEB_MERCATOR_CODE && isWgs84(to)) return transformerOf(fromWebMercator);

  const { default: proj4 } = await import('proj4');
  const [source, target] = planRoute(from, to, (code) => {
    const listed: object = new proj4.Proj(`+proj=longlat +datum=EPSG_${code}`);
    return 'datum_params' in listed && Array.isArray(listed.datum_params)
      ? listed.datum_params.map(Number)
      : undefined;
  });
  const [sourceProjection, targetProjection] = [source, target].map(({ terms }) => {
    try {
      return new proj4.Proj(terms);
    } catch {
      // As for a transverse Mercator on an ellipsoid that is taller than it is wide.
      throw new UnsupportedTransformError(from, to, 'proj4 refuses these parameters of a projection');
    }
  });
  const input = { x: 0, y: 0 };
  return transformerOf((x, y, out, at) => {
    input.x = x * source.scale;
    input.y = y * source.scale;
    const isValid = Number.isFinite(x + y) && !(source.isGeographic && Math.abs(input.y) > 90);
    let moved: { x: number; y: number } | null | undefined;
    try {
      moved = isValid ? proj4.transform(sourceProjection, targetProjection, input, false) : undefined;
    } catch {
      // proj4 throws, returns nothing or returns NaN for a point outside a projection, depending on which.
    }
    const isPlaced = moved && moved.x !== null && Number.isFinite(moved.x + moved.y);
    out[at] = moved && isPlaced ? moved.x / target.scale : Number.NaN;
    out[at + 1] = moved && isPlaced ? moved.y / target.scale : Number.NaN;
  });
}

function transformerOf(move: Move): Transformer {
  return {
    isIdentity: move === keep,
    point: (x, y, out, at = 0) => move(x, y, out, at),
    points(coordinates, stride = 2) {
      for (let at = 0; at < coordinates.length; at += stride)
        move(coordinates[at], coordinates[at + 1], coordinates, at);
    },
  };
}

const keep: Move = (x, y, out, at) => {
  out[at] = x;
  out[at + 1] = y;
};

const toWebMercator: Move = (longitude, latitude, out, at) => {
  const isPlaced = Math.abs(latitude) < 90 && Number.isFinite(longitude);
  out[at] = isPlaced ? WEB_MERCATOR_RADIUS * longitude * DEGREE : Number.NaN;
  out[at + 1] = isPlaced ? WEB_MERCATOR_RADIUS * Math.asinh(Math.tan(latitude * DEGREE)) : Number.NaN;
};

const fromWebMercator: Move = (x, y, out, at) => {
  const isPlaced = Number.isFinite(x + y);
  out[at] = isPlaced ? x / WEB_MERCATOR_RADIUS / DEGREE : Number.NaN;
  out[at + 1] = isPlaced ? Math.atan(Math.sinh(y / WEB_MERCATOR_RADIUS)) / DEGREE : Number.NaN;
};
