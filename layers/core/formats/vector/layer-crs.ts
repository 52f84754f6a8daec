// A layer has one CRS. Each task notes which its rows are in, and moves them if asked; the notes must then agree.
import { describePlace, InputError, JobError, type Place } from '../../errors.ts';
import {
  type Crs,
  crsFromColumns,
  describeCrs,
  epsg,
  modelOf,
  sameCrs,
  UNKNOWN_CRS,
} from '../../geometry/crs/crs.ts';
import { createTransformer } from '../../geometry/crs/transform.ts';
import { mapCoordinates, type PointMapper } from '../../geometry/wkb-map.ts';
import { type StatedCrs, statedCrs } from '../../table/geometry-columns.ts';
import { type Batch, ConstantColumn } from '../../table/table.ts';
import type { WkbRange } from './geometry-ranges.ts';
import type { Layer, VectorContext } from './layer.ts';
import type { BatchSlice } from './partitions.ts';

/** More than there are EPSG codes: such a column holds something else. */
const MAX_SPELLINGS = 10_000;

export interface CrsSighting {
  crs: Crs;
  /** The geometries in it, and where the first was. */
  rows: number;
  place?: Place;
  isMoved: boolean;
}

/** What becomes of the rows whose companions read the same. A failure waits for a row that has a geometry. */
export class Route implements CrsSighting {
  crs: Crs = UNKNOWN_CRS;
  to: Crs = UNKNOWN_CRS;
  rows = 0;
  place: Place | undefined;
  isMoved = false;
  mover: PointMapper | undefined;
  failure: unknown;
}

export class CrsTracker {
  /** The CRS of what `move` has given so far. */
  output: Crs | undefined;
  readonly #context: VectorContext;
  readonly #layer: Layer;
  readonly #preferred: Crs | undefined;
  readonly #routes = new Map<string, Route>();
  #first: Route | undefined;

  constructor(context: VectorContext, layer: Layer, preferred: Crs | undefined) {
    this.#context = context;
    this.#layer = layer;
    this.#preferred = preferred;
  }

  /** The route of each row of the slice, or just one if they all have the same. */
  async routesOf({ batch, start, end }: BatchSlice): Promise<Route[]> {
    const { srid, proj } = this.#layer.columns;
    const srids = batch.columns[srid];
    const projs = proj === undefined ? new ConstantColumn('', batch.length) : batch.columns[proj];
    const isConstant = srids instanceof ConstantColumn && projs instanceof ConstantColumn;
    const routes: Route[] = [];
    for (let row = start; row < (isConstant ? start + 1 : end); row++) {
      const isAsBefore =
        row > start && srids.at(row) === srids.at(row - 1) && projs.at(row) === projs.at(row - 1);
      routes.push(
        isAsBefore ? routes[routes.length - 1] : await this.#routeOf(statedCrs(srids.at(row), projs.at(row))),
      );
    }
    return routes;
  }

  /** If no row had a geometry, what the first row stated. */
  sightings(): CrsSighting[] {
    const routes = [...this.#routes.values()].filter(({ failure }) => !failure);
    const used = this.#first ? routes.filter(({ rows }) => rows > 0) : routes.slice(0, 1);
    return used.map(({ crs, rows, place, isMoved }) => ({ crs, rows, place, isMoved }));
  }

  /** Puts a row's geometry in the layer's CRS, or throws an InputError if the row is bad. */
  move(route: Route, wkb: WkbRange, batch: Batch, row: number): void {
    if (route.failure) throw route.failure;
    if (!route.place) this.#noteFirstUse(route, batch.placeOf(row));
    if (route.mover) wkb.setWhole(mapCoordinates(wkb.toBytes(), route.mover));
    route.rows++;
  }

  #noteFirstUse(route: Route, place: Place): void {
    route.place = place;
    this.#first ??= route;
    this.output = this.#first.to;
    if (!targetOf(this.#context)) requireSameCrs(this.#first, route);
  }

  async #routeOf(stated: StatedCrs): Promise<Route> {
    const key = `${stated.srid}\0${stated.proj}`;
    const known = this.#routes.get(key);
    if (known) return known;
    const column = this.#context.input.schema[this.#layer.columns.srid].name;
    if (this.#routes.size >= MAX_SPELLINGS) {
      throw new JobError(
        `${column} holds over ${MAX_SPELLINGS} values. Name the EPSG codes' column with sridCol.`,
      );
    }
    const route = new Route();
    this.#routes.set(key, route);
    try {
      route.crs = crsFromColumns(stated.srid, stated.proj);
      route.to = outputCrsOf(this.#context, route.crs, this.#preferred);
      route.mover = await moverBetween(route.crs, route.to);
      route.isMoved = route.mover !== undefined;
    } catch (error) {
      route.failure = error instanceof InputError ? new InputError(error.problem, { column }) : error;
    }
    return route;
  }
}

function targetOf({ options: { targetSrid } }: VectorContext): Crs | undefined {
  return targetSrid === undefined || targetSrid === 'source' ? undefined : epsg(Number(targetSrid));
}

function outputCrsOf(context: VectorContext, source: Crs, preferred: Crs | undefined): Crs {
  const isKept = context.options.targetSrid === 'source' || source.kind === 'unknown';
  return targetOf(context) ?? (isKept ? source : (preferred ?? source));
}

async function moverBetween(from: Crs, to: Crs): Promise<PointMapper | undefined> {
  if (sameCrs(from, to)) return undefined;
  if (from.kind === 'unknown') {
    throw new JobError(
      `Rows of an unknown CRS cannot be reprojected to ${describeCrs(to)}. Give theirs with -i srid=.`,
    );
  }
  const transformer = await createTransformer(from, to).catch((error: unknown) => {
    if (!(error instanceof JobError)) throw error;
    throw new JobError(`${error.message} To keep the coordinates as they are, use -o targetSrid=source.`, {
      cause: error,
    });
  });
  if (transformer.isIdentity) return undefined;
  return (point) => {
    const x = point[0];
    const y = point[1];
    transformer.point(x, y, point);
    if (Number.isFinite(point[0] + point[1])) return;
    throw new InputError(
      `the point (${x} ${y}) of ${describeCrs(from)} has no place in ${describeCrs(to)}. Check the row's srid.`,
    );
  };
}

/** A JobError, so that `onError=skip` cannot take it for one bad row. */
function requireSameCrs(first: CrsSighting, other: CrsSighting): void {
  if (sameCrs(first.crs, other.crs)) return;
  const [a, b] = [first, other].map(
    ({ place, crs }) => `${describePlace(place ?? {})} is in ${describeCrs(crs)}`,
  );
  throw new JobError(
    `The rows have different SRIDs: ${a}, but ${b}. Reproject them to one with -o targetSrid=.`,
  );
}

/** Refuses at planning a `targetSrid` that is no CRS, or that the CRS in the source's header cannot reach. */
export async function checkTargetSrid(context: VectorContext, { columns: { hints } }: Layer): Promise<void> {
  const target = targetOf(context);
  if (!target) return;
  if (!modelOf(target))
    throw new JobError(`targetSrid: ${describeCrs(target)} is not a CRS that geoshard knows.`);
  if (hints.crs) await moverBetween(crsFromColumns(hints.crs.srid, hints.crs.proj), target);
}

/** The CRS of the whole output, from what every task saw. */
export function settleCrs(
  context: VectorContext,
  { columns: { hints } }: Layer,
  sightings: CrsSighting[],
  { isCounted, preferredCrs }: { isCounted: boolean; preferredCrs?: Crs },
): Crs {
  const used = sightings.filter(({ rows }) => rows > 0);
  if (!targetOf(context)) for (const other of used) requireSameCrs(used[0], other);
  const source = (used[0] ?? sightings[0])?.crs ?? crsFromColumns(hints.crs?.srid, hints.crs?.proj);
  const crs = outputCrsOf(context, source, preferredCrs);
  const remedy = targetOf(context) ? '' : ' Keep their CRS with -o targetSrid=source.';
  for (const { crs: from, rows } of used.filter(({ isMoved }) => isMoved && isCounted)) {
    const note = `Geometries were reprojected from ${describeCrs(from)} to ${describeCrs(crs)}.${remedy}`;
    context.tally.warn('reprojected', note, rows);
  }
  return crs;
}
