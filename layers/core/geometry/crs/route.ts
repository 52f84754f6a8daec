import { BEYOND_LIGHT_TIER, JobError } from '../../errors.ts';
import { type Crs, describeCrs, modelOf } from './crs.ts';
import { type ShiftTable, type Sourced, shiftOf, withListedDatum } from './datum-shift.ts';
import { type CrsModel, DEGREE, sameDatum } from './model.ts';
import { projectionTerms } from './proj4-text.ts';

/** The transformation exists, but needs PROJ: proj4 would fail, or put points in the wrong place. */
export class UnsupportedTransformError extends JobError {
  constructor(from: Crs, to: Crs, reason: string) {
    super(
      `Cannot transform from ${describeCrs(from)} to ${describeCrs(to)} without GDAL: ${reason}. ` +
        'Use the heavy tier (--tier heavy), or keep the source CRS.',
      BEYOND_LIGHT_TIER,
    );
  }
}

/** One end of a transformation, as proj4 is to see it. */
interface Endpoint {
  terms: string;
  isGeographic: boolean;
  /** Degrees or metres in one unit of the coordinates. */
  scale: number;
}

/** Describes both systems to proj4, using only the methods and shifts that it is known to get right. */
export function planRoute(from: Crs, to: Crs, proj4Shift: ShiftTable): [Endpoint, Endpoint] {
  const refuse = (reason: string): never => {
    throw new UnsupportedTransformError(from, to, reason);
  };
  if (from.kind === 'unknown' || to.kind === 'unknown') {
    throw new JobError(
      `Cannot transform from ${describeCrs(from)} to ${describeCrs(to)}. State the input's CRS with -i srid=CODE.`,
    );
  }
  const [source, target] = [from, to].map((crs) => {
    const model = modelOf(crs) ?? refuse(`${describeCrs(crs)} is not in the built-in tables`);
    if (model.kind === 'other') refuse(`${describeCrs(crs)} is not a plain geographic or projected system`);
    if (model.kind === 'projected' && !model.projection)
      refuse(`the projection of ${describeCrs(crs)} is not built in`);
    // proj4 uses the ellipsoid here and PROJ 9.5 a sphere, which puts them tens of kilometres apart.
    if (model.projection?.method === 'eqc' && model.datum.inverseFlattening !== 0)
      refuse(`proj4 and PROJ differ on the projection of ${describeCrs(crs)}`);
    return withListedDatum(model, crs.kind === 'code');
  });
  const needsShift = !sameDatum(source, target);
  const endpoint = (model: Sourced): Endpoint =>
    endpointOf(model, needsShift ? shiftOf(model, proj4Shift, refuse) : undefined);
  return [endpoint(source), endpoint(target)];
}

function endpointOf(
  { projection, datum, primeMeridian, unit }: CrsModel,
  shift: number[] | undefined,
): Endpoint {
  const isWeb = projection?.method === 'webmerc';
  const terms = [
    projection ? projectionTerms(isWeb ? { ...projection, method: 'merc' } : projection) : '+proj=longlat',
    `+a=${datum.semiMajor}`,
    isWeb || datum.inverseFlattening === 0 ? `+b=${datum.semiMajor}` : `+rf=${datum.inverseFlattening}`,
    primeMeridian === 0 ? '' : `+from_greenwich=${primeMeridian}`,
    shift && !isWeb ? `+towgs84=${shift.join()}` : '',
  ];
  return { terms: terms.join(' '), isGeographic: !projection, scale: projection ? unit : unit / DEGREE };
}
