import { type Projection, parameterOf, simplifyName } from './model.ts';

/** Each parameter's names in OGC WKT 1, Esri WKT and the EPSG dataset, simplified. */
const PARAMETER_NAMES: Record<string, RegExp> = {
  lat_0: /^(?:latitudeof(?:(?:natural|false)?origin|center|projectioncentre)|centralparallel)$/,
  lon_0: /^(?:longitudeof(?:(?:natural|false)?origin|center|projectioncentre)|centralmeridian)$/,
  lat_1: /^(?:standardparallel1|latitudeof(?:1st)?standardparallel)$/,
  lat_2: /^(?:standardparallel2|latitudeof2ndstandardparallel)$/,
  k: /^scalefactor(?:atnaturalorigin|oninitialline|atprojectioncentre)?$/,
  x_0: /^(?:falseeasting|eastingat(?:falseorigin|projectioncentre))$/,
  y_0: /^(?:falsenorthing|northingat(?:falseorigin|projectioncentre))$/,
  alpha: /^azimuth(?:ofinitialline|atprojectioncentre)?$/,
  gamma: /^(?:rectifiedgridangle|xyplanerotation|anglefromrectifiedtoskewgrid)$/,
};

/** A method's name in OGC WKT 1 and in Esri WKT, and its parameters there besides the false origin. */
interface Spelling {
  ogc: string;
  esri: string;
  /** WKT 1 name by PROJ name. Esri's are the same, capitalised, unless `esriParameters` is given. */
  parameters: Record<string, string>;
  esriParameters?: Record<string, string>;
}

const MERIDIAN = { lon_0: 'central_meridian' };
const ORIGIN = { lat_0: 'latitude_of_origin', ...MERIDIAN };
const CENTRE = { lat_0: 'latitude_of_center', lon_0: 'longitude_of_center' };
const SCALE = { k: 'scale_factor' };
const PARALLELS = { lat_1: 'standard_parallel_1', lat_2: 'standard_parallel_2' };
const TRUE_SCALE = { lat_ts: 'standard_parallel_1', ...MERIDIAN };
const OBLIQUE = { ...CENTRE, alpha: 'azimuth', gamma: 'rectified_grid_angle', ...SCALE };
const ESRI_OBLIQUE = { ...CENTRE, alpha: 'azimuth', ...SCALE };

const named = (ogc: string, parameters: Record<string, string>, esri = ogc): Spelling => ({
  ogc,
  esri,
  parameters,
});
const centred = (ogc: string, more: Record<string, string>, esri = ogc): Spelling => ({
  ...named(ogc, { ...CENTRE, ...more }, esri),
  esriParameters: { ...ORIGIN, ...more },
});

/** By PROJ name, except `omerc_a`, which stands for `omerc` with `+no_uoff`. */
const SPELLINGS = new Map<string, Spelling>([
  ['tmerc', named('Transverse_Mercator', { ...ORIGIN, ...SCALE })],
  ['lcc', named('Lambert_Conformal_Conic_2SP', { ...ORIGIN, ...PARALLELS }, 'Lambert_Conformal_Conic')],
  ['aea', centred('Albers_Conic_Equal_Area', PARALLELS, 'Albers')],
  ['eqdc', centred('Equidistant_Conic', PARALLELS)],
  ['laea', centred('Lambert_Azimuthal_Equal_Area', {})],
  ['aeqd', centred('Azimuthal_Equidistant', {})],
  ['merc', named('Mercator_2SP', TRUE_SCALE, 'Mercator')],
  ['stere', named('Stereographic', { ...ORIGIN, ...SCALE })],
  ['sterea', named('Oblique_Stereographic', { ...ORIGIN, ...SCALE }, 'Double_Stereographic')],
  ['cass', named('Cassini_Soldner', ORIGIN, 'Cassini')],
  ['poly', named('Polyconic', ORIGIN)],
  ['cea', named('Cylindrical_Equal_Area', TRUE_SCALE)],
  ['eqc', named('Equirectangular', TRUE_SCALE, 'Equidistant_Cylindrical')],
  ['sinu', { ...named('Sinusoidal', { lon_0: CENTRE.lon_0 }), esriParameters: MERIDIAN }],
  ['robin', { ...named('Robinson', { lon_0: CENTRE.lon_0 }), esriParameters: MERIDIAN }],
  ['moll', named('Mollweide', MERIDIAN)],
  ['eqearth', named('Equal_Earth', MERIDIAN)],
  ['nzmg', named('New_Zealand_Map_Grid', ORIGIN)],
  ['omerc', { ...named('Hotine_Oblique_Mercator_Azimuth_Center', OBLIQUE), esriParameters: ESRI_OBLIQUE }],
  [
    'omerc_a',
    {
      ...named('Hotine_Oblique_Mercator', OBLIQUE, 'Hotine_Oblique_Mercator_Azimuth_Natural_Origin'),
      esriParameters: ESRI_OBLIQUE,
    },
  ],
]);

const METHODS = new Map<string, string>([
  ...[...SPELLINGS].flatMap(([method, { ogc, esri }]): [string, string][] => [
    [simplifyName(ogc), method],
    [simplifyName(esri), method],
  ]),
  ...Object.entries({
    gausskruger: 'tmerc',
    lambertconformalconic1sp: 'lcc',
    lambertconicconformal1sp: 'lcc',
    lambertconicconformal2sp: 'lcc',
    albersequalarea: 'aea',
    mercator1sp: 'merc',
    mercatorvarianta: 'merc',
    mercatorvariantb: 'merc',
    mercatorauxiliarysphere: 'webmerc',
    popularvisualisationpseudomercator: 'webmerc',
    polarstereographic: 'polar',
    polarstereographicvarianta: 'polar',
    polarstereographicvariantb: 'polar',
    stereographicnorthpole: 'polar',
    stereographicsouthpole: 'polar',
    americanpolyconic: 'poly',
    behrmann: 'cea',
    platecarree: 'eqc',
    equidistantcylindricalspherical: 'eqc',
    rectifiedskeworthomorphicnaturalorigin: 'omerc_a',
    rectifiedskeworthomorphiccenter: 'omerc',
    lambertcylindricalequalarea: 'cea',
    hotineobliquemercatorvarianta: 'omerc_a',
    hotineobliquemercatorvariantb: 'omerc',
  }),
]);

/** The PROJ name of a parameter in WKT or PROJJSON. */
export function parameterKey(name: string): string {
  const simple = simplifyName(name);
  return Object.keys(PARAMETER_NAMES).find((key) => PARAMETER_NAMES[key].test(simple)) ?? simple;
}

export function parameterKind(key: string): 'length' | 'scale' | 'angle' {
  if (key === 'x_0' || key === 'y_0') return 'length';
  return key === 'k' ? 'scale' : 'angle';
}

/** The projection that a WKT or PROJJSON method means, given its parameters by PROJ name. */
export function projectionNamed(name: string, given: Map<string, number>): Projection | undefined {
  const method = METHODS.get(simplifyName(name));
  if (given.get('auxiliaryspheretype') === 0) given.delete('auxiliaryspheretype');
  if (!method || [...given.keys()].some((key) => !Object.hasOwn(PARAMETER_NAMES, key))) return undefined;
  const parameters = Object.fromEntries(given);
  const { lat_0, lat_1, ...others } = parameters;
  if (method === 'polar') {
    const latitude = lat_1 ?? lat_0 ?? 90;
    const pole = latitude < 0 ? -90 : 90;
    return normalise({ method: 'stere', parameters: { ...others, lat_0: pole, lat_ts: latitude } });
  }
  if (simplifyName(name) === 'behrmann' && lat_1 === undefined)
    return normalise({ method, parameters: { ...others, lat_ts: 30 } });
  if (['merc', 'webmerc', 'cea', 'eqc'].includes(method))
    return normalise({ method, parameters: { ...others, lat_0: lat_0 ?? 0, lat_ts: lat_1 ?? 0 } });
  if (method === 'lcc') parameters.lat_1 ??= lat_0 ?? 0;
  return normalise({ method, parameters });
}

/** Gives each projection one form, so that equal ones compare equal. Nothing if no WKT could hold it. */
export function normalise({ method, parameters: given }: Projection): Projection | undefined {
  const parameters = { ...given };
  if (!Object.values(parameters).every(Number.isFinite)) return undefined;
  if (method === 'lcc') parameters.lat_2 ??= parameters.lat_1 ?? 0;
  // Esri lists the lower standard parallel first, and EPSG often the higher.
  if (parameters.lat_1 > parameters.lat_2)
    [parameters.lat_1, parameters.lat_2] = [parameters.lat_2, parameters.lat_1];
  if (method.startsWith('omerc')) {
    parameters.gamma ??= parameters.alpha ?? 0;
    for (const bearing of ['alpha', 'gamma']) if (parameters[bearing] < 0) parameters[bearing] += 360;
  }
  if (method === 'stere' && Math.abs(parameters.lat_ts ?? 90) === 90) delete parameters.lat_ts;
  const projection = { method, parameters };
  const spelling = spellingOf(projection);
  if (!spelling) return undefined;
  const implied = method === 'stere' ? ['lat_0'] : method === 'lcc' ? ['lat_1', 'lat_2'] : [];
  const known = new Set(['x_0', 'y_0', ...implied, ...Object.keys(spelling.parameters)]);
  const isDefault = (key: string): boolean => parameters[key] === (key === 'k' ? 1 : 0);
  return Object.keys(parameters).every((key) => known.has(key) || isDefault(key)) ? projection : undefined;
}

/** How WKT writes a projection. PROJ has one method where WKT has variants. */
export function spellingOf(projection: Projection): Spelling | undefined {
  const { method, parameters } = projection;
  const { lat_0 = 0, lat_1, lat_2, lat_ts } = parameters;
  if (method === 'webmerc') return named('Mercator_1SP', MERIDIAN, 'Mercator_Auxiliary_Sphere');
  if (method === 'merc' && parameterOf(projection, 'k') !== 1)
    return named('Mercator_1SP', { ...MERIDIAN, ...SCALE }, 'Mercator');
  if (method === 'lcc' && lat_1 === lat_0 && lat_2 === lat_0) {
    const spelling = named('Lambert_Conformal_Conic_1SP', { ...ORIGIN, ...SCALE }, 'Lambert_Conformal_Conic');
    return { ...spelling, esriParameters: { ...spelling.parameters, lat_1: PARALLELS.lat_1 } };
  }
  if (method === 'stere' && Math.abs(lat_0) === 90) {
    if (lat_ts === undefined) return named('Polar_Stereographic', { ...ORIGIN, ...SCALE }, 'Stereographic');
    const esri = lat_0 > 0 ? 'Stereographic_North_Pole' : 'Stereographic_South_Pole';
    const spelling = named('Polar_Stereographic', { lat_ts: ORIGIN.lat_0, ...MERIDIAN }, esri);
    return { ...spelling, esriParameters: TRUE_SCALE };
  }
  return SPELLINGS.get(method);
}
