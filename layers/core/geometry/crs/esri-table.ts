import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

interface EsriEntry {
  latestWkid: number;
  wkt: string;
}

type EsriTable = 'geographic' | 'projected';

const FILES: Record<EsriTable, string> = {
  geographic: '@esri/proj-codes/pe_list_geogcs.json',
  projected: '@esri/proj-codes/pe_list_projcs.json',
};
const ENTRY_START = '{ "wkid":';
const EXTENT_START = '"extent":';
const MAX_REMEMBERED = 256;
const remembered = new Map<string, EsriEntry | undefined>();

/**
 * The first entry whose JSON holds `text`. The larger table is 14 MB, so its bytes are searched and only
 * that entry is parsed.
 */
function findEntry(table: EsriTable, text: string): EsriEntry | undefined {
  const key = table + text;
  if (!remembered.has(key)) {
    if (remembered.size >= MAX_REMEMBERED) remembered.clear();
    const bytes = readFileSync(createRequire(import.meta.url).resolve(FILES[table]));
    const found = bytes.indexOf(text);
    remembered.set(key, found < 0 ? undefined : entryAround(bytes, found));
  }
  return remembered.get(key);
}

function entryAround(bytes: Buffer, position: number): EsriEntry {
  const start = bytes.lastIndexOf(ENTRY_START, position);
  const members = bytes.toString('utf8', start, bytes.indexOf(EXTENT_START, start));
  const { latestWkid, wkt }: EsriEntry = JSON.parse(`${members}${EXTENT_START}0}`);
  return { latestWkid, wkt };
}

export function esriEntryByCode(table: EsriTable, code: number): EsriEntry | undefined {
  return findEntry(table, `${ENTRY_START} ${code},`) ?? findEntry(table, `"latestWkid": ${code},`);
}

/** Finds a system by Esri's name for it, or by EPSG's. */
export function esriEntryByName(table: EsriTable, name: string): EsriEntry | undefined {
  const quoted = JSON.stringify(name);
  return findEntry(table, `"name": ${quoted},`) ?? findEntry(table, `"description": ${quoted},`);
}

export function esriEntryByDatum(name: string): EsriEntry | undefined {
  const spelt = name.replace(/^D_/, '').replace(/[^\w+]+/g, '_');
  return findEntry('geographic', `DATUM[\\"D_${spelt}\\"`);
}
