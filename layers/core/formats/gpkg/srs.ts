// Between a CRS and a row of gpkg_spatial_ref_sys.
import { type Crs, describeCrs, epsg, modelOf, parseCrs, UNKNOWN_CRS } from '../../geometry/crs/crs.ts';
import { toOgcWkt } from '../../geometry/crs/wkt-writer.ts';
import type { Tally } from '../../table/tally.ts';
import type { SqlValue } from '../sqlite/database.ts';

export const UNDEFINED = 'undefined';
const UNDEFINED_SRS_ID = -1;
const RESERVED_SRS_IDS = [UNDEFINED_SRS_ID, 0];
const WKT_2 = /^\s*[A-Z]*CRS\s*[[(]/i;
/** For a CRS without a code. */
const CUSTOM_SRS_ID = 100_000;

export type SrsRow = [name: string, id: number, organization: string, code: number, definition: string];

export function srsIdOf(crs: Crs): number {
  if (crs.kind === 'unknown') return UNDEFINED_SRS_ID;
  return crs.kind === 'code' ? crs.code : CUSTOM_SRS_ID;
}

export function srsRowOf(crs: Crs, tally?: Tally): SrsRow {
  const id = srsIdOf(crs);
  if (crs.kind === 'unknown') return ['Undefined Cartesian SRS', id, 'NONE', id, UNDEFINED];
  const name = modelOf(crs)?.name || describeCrs(crs);
  const wkt = toOgcWkt(crs);
  if (!wkt) {
    const form =
      crs.kind === 'code' ? 'only its code is recorded' : 'it is recorded as given, which only PROJ reads';
    tally?.warn('crsDefinition', `No WKT is known for ${describeCrs(crs)}, so ${form}.`);
  } else if (WKT_2.test(wkt)) {
    tally?.warn(
      'crsDefinition',
      `${describeCrs(crs)} is recorded in WKT 2, where readers other than PROJ expect WKT 1.`,
    );
  }
  return crs.kind === 'code'
    ? [name, id, crs.authority, id, wkt ?? UNDEFINED]
    : [name, id, 'NONE', id, wkt ?? crs.text];
}

/** `row` has the table's own column names, with the WKT 2 extension's if the file uses it. */
export function crsOfRow(row: Record<string, SqlValue> | undefined): Crs {
  if (!row || RESERVED_SRS_IDS.includes(Number(row.srs_id)) || /^Undefined SRS$/i.test(String(row.srs_name)))
    return UNKNOWN_CRS;
  const code = Number(row.organization_coordsys_id);
  if (/^(?:EPSG|ESRI)$/i.test(String(row.organization)) && code > 0) return epsg(code);
  const texts = [row.definition_12_063, row.definition].filter((text) => typeof text === 'string');
  return parseCrs(texts.find((text) => text !== '' && text.toLowerCase() !== UNDEFINED));
}
