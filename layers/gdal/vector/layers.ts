// The layers that a table's rows need in a format, from what the tasks saw.
import { FAMILIES } from '../../core/formats/shapefile/spooled-rows.ts';
import type { Layer } from '../../core/formats/vector/layer.ts';
import {
  type GeometrySurvey,
  type LayerGeometry,
  layerGeometry,
  mergeSurveys,
} from '../../core/formats/vector/survey.ts';
import { type Crs, isGeographic } from '../../core/geometry/crs/crs.ts';
import { GEOMETRY_COLLECTION, MULTI_POINT, POINT } from '../../core/geometry/wkb-types.ts';
import type { Tally } from '../../core/table/tally.ts';
import type { OgrLayer } from './handover.ts';
import { GDAL_LIMIT, type Profile } from './profile.ts';

/** Steps of Esri's grid in a degree, and in a metre or foot. */
const GRID_SCALES = { geographic: 1e9, projected: 1e4 };
/** A coordinate's steps from the origin must be exact in a double. */
const MAX_GRID_STEPS = 2 ** 53;

interface LayerSetting {
  layer: Layer;
  /** Already legal in the format. */
  name: string;
  crs: Crs;
  profile: Profile;
  /** By family. */
  surveys: GeometrySurvey[];
}

export function planLayers(setting: LayerSetting, tally: Tally): OgrLayer[] {
  const { layer, name, crs, profile, surveys } = setting;
  const present = [1, 2, 3].filter((family) => surveys[family].rows > 0);
  // Rows with no shape go with the first family.
  const groups = [[0, ...present.slice(0, 1)], ...present.slice(1).map((family) => [family])];
  const layers = groups.map((families, index): OgrLayer => {
    const survey = mergeSurveys(families.map((family) => surveys[family]));
    const found = layerGeometry(layer, survey);
    const geometry = profile.layers === 'byFamily' ? familyGeometry(found, survey, tally) : found;
    if (profile.padsDimensions && found.hasMixedDimensions)
      tally.warn(
        'paddedDimensions',
        'Some geometries lacked a Z or an M that others have, and were given 0.',
      );
    if (profile.dialect === 'dbf' && found.hasM && survey.codes.some((code) => code < 2000))
      tally.warn(
        GDAL_LIMIT,
        'GDAL writes 0, and not "no measure", for geometries without the M that others have.',
      );
    return {
      name: groups.length > 1 ? `${name}_${FAMILIES[present[index]]}` : name,
      table: `layer${index}`,
      families,
      geometry: { ...geometry, hasM: geometry.hasM && profile.hasM },
      rows: survey.rows,
      options: profile.dialect === 'gdb' ? gridOptions(crs, survey, geometry, tally) : [],
    };
  });
  if (layers.length > 1) {
    const list = layers.map((each) => `${each.name} (${each.rows} rows)`).join(', ');
    tally.warn(
      'splitByType',
      `${profile.label} holds one type of shape in a layer, so the rows are in ${list}.`,
    );
  }
  if (crs.kind === 'unknown' && surveys.some(({ rows, nulls }) => rows > nulls))
    tally.warn('unknownCrs', 'The CRS is unknown, so the output states none. Give it with -i srid=.');
  return layers;
}

function familyGeometry(found: LayerGeometry, { codes }: GeometrySurvey, tally: Tally): LayerGeometry {
  const types = codes.map((code) => code % 1000);
  const widest = (types.length > 0 ? Math.max(...types) : found.type) as LayerGeometry['type'];
  if (widest === MULTI_POINT && types.includes(POINT))
    tally.warn(
      'promotedGeometry',
      'Points were promoted to MultiPoint, since a layer holds one or the other.',
    );
  return { ...found, type: widest === 0 || widest === GEOMETRY_COLLECTION ? POINT : widest };
}

/** A geodatabase stores whole steps of a grid. GDAL's own for an unknown CRS would round degrees to 11 metres. */
function gridOptions(
  crs: Crs,
  { extent }: GeometrySurvey,
  { hasZ, hasM }: LayerGeometry,
  tally: Tally,
): string[] {
  if (!extent) return [];
  const reach = Math.max(...extent.map(Math.abs));
  const isDegrees = reach < 400 && (crs.kind === 'unknown' || isGeographic(crs));
  const origin = isDegrees ? -400 : -Math.max(2 ** 31, 2 ** Math.ceil(Math.log2(reach + 1)));
  const usual = GRID_SCALES[isDegrees ? 'geographic' : 'projected'];
  const scale = Math.min(usual, 10 ** Math.floor(Math.log10(MAX_GRID_STEPS / (-2 * origin))));
  const others = hasZ || hasM ? ', and Z and M to 0.0001' : '';
  tally.warn(
    GDAL_LIMIT,
    `A File Geodatabase rounds coordinates to a grid: by default x and y to ${1 / scale}${others}. ` +
      'Set another with XYSCALE in layerOptions.',
  );
  return [`XORIGIN=${origin}`, `YORIGIN=${origin}`, `XYSCALE=${scale}`, `XYTOLERANCE=${10 / scale}`];
}
