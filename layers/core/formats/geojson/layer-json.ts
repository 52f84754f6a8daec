// What the two JSON writers share: their options, and what they say of the layer.

import type * as z from 'zod';
import { type Crs, isWgs84 } from '../../geometry/crs/crs.ts';
import { toOgcWkt } from '../../geometry/crs/wkt-writer.ts';
import { integer } from '../../job/options.ts';
import type { ColumnType } from '../../table/table.ts';
import type { Tally } from '../../table/tally.ts';
import { distinctNames } from '../vector/field-names.ts';
import { type Layer, reportNarrowed } from '../vector/layer.ts';
import { vectorOptions } from '../vector/options.ts';

export const jsonOptions = vectorOptions.extend({
  precision: integer(0, 17)
    .optional()
    .describe('Rounds coordinates to this many decimals. By default, each is kept exactly.'),
});

export type JsonOptions = z.output<typeof jsonOptions>;

const WRITTEN_AS: Partial<Record<ColumnType, string>> = {
  binary: 'base64 text',
  date: 'ISO 8601 text',
  timestamp: 'ISO 8601 text',
};

/** Reports, once for the job, what JSON cannot say about the layer. */
export function reportLayer(tally: Tally, { fields }: Layer, crs: Crs): void {
  distinctNames(fields, tally);
  for (const field of fields) {
    const outcome = WRITTEN_AS[field.type];
    if (outcome) reportNarrowed(tally, field, outcome);
  }
  if (crs.kind === 'unknown') {
    tally.warn(
      'unknownCrs',
      'The CRS is unknown, and most readers will take it for WGS84. Give it with -i srid=.',
    );
  }
}

/** The `crs` member of GeoJSON's 2008 edition, with its comma. There, null says that no CRS can be assumed. */
export function crsMember(crs: Crs): string {
  if (isWgs84(crs)) return '';
  if (crs.kind === 'unknown') return '"crs":null,';
  const name =
    crs.kind === 'code' ? `urn:ogc:def:crs:${crs.authority}::${crs.code}` : (toOgcWkt(crs) ?? crs.text);
  return `"crs":${JSON.stringify({ type: 'name', properties: { name } })},`;
}
