import { describe, expect, it } from 'vitest';
import { InputError } from '../../layers/core/errors.ts';
import {
  type Crs,
  crsFromColumns,
  crsToColumns,
  epsg,
  isGeographic,
  isWgs84,
  modelOf,
  parseCrs,
  sameCrs,
  UNKNOWN_CRS,
  WEB_MERCATOR,
  WGS84,
} from '../../layers/core/geometry/crs/crs.ts';
import { createTransformer, UnsupportedTransformError } from '../../layers/core/geometry/crs/transform.ts';
import { toEsriWkt, toOgcWkt } from '../../layers/core/geometry/crs/wkt-writer.ts';
import { run } from '../support/cli.ts';
import { tempFolder, writeFile } from '../support/files.ts';
import { describeWith, PYTHON, python } from '../support/needs.ts';
import { randomFrom, SEED } from '../support/random.ts';

async function askProj(question: string, requests: unknown[][]): Promise<any[]> {
  const request = writeFile(`${tempFolder()}/request.json`, JSON.stringify(requests));
  return JSON.parse(await run(PYTHON, `${import.meta.dirname}/pyproj_reference.py`, question, request));
}

async function move(from: Crs, to: Crs, point: number[]) {
  const moved = Float64Array.from(point);
  (await createTransformer(from, to)).points(moved, point.length);
  return [...moved];
}

function metresApart(crs: Crs, [x1, y1]: number[], [x2, y2]: number[]) {
  return Math.hypot(x1 - x2, y1 - y2) * modelOf(crs)!.unit * (isGeographic(crs) ? 6.4e6 : 1);
}

describe('naming a CRS', () => {
  it.each([
    '4326',
    'epsg:4326',
    'urn:ogc:def:crs:EPSG::4326',
    'urn:ogc:def:crs:OGC:1.3:CRS84',
    'http://www.opengis.net/def/crs/EPSG/0/4326',
    '+init=epsg:4326',
    '+proj=longlat +datum=WGS84 +no_defs',
    `\ufeff${toEsriWkt(WGS84)}\r\n`,
  ])('reads %s as WGS84', (text) => expect(parseCrs(text)).toEqual(WGS84));

  it('knows Web Mercator and UTM by their parameters and by their other codes', () => {
    const sphere =
      '+proj=merc +a=6378137 +b=6378137 +lat_ts=0 +lon_0=0 +x_0=0 +y_0=0 +k=1 +units=m +nadgrids=@null';
    for (const text of [sphere, '900913', 'ESRI:102100']) expect(parseCrs(text)).toEqual(WEB_MERCATOR);
    expect(parseCrs('+proj=utm +zone=33 +south +datum=WGS84')).toEqual(epsg(32733));
    expect(parseCrs('+proj=utm +zone=33 +datum=WGS84 +units=ft').kind).toBe('proj4');
  });

  it('uses the definition only when the srid is 0, and gives the companions back', () => {
    const custom = '+proj=laea +lat_0=10 +lon_0=20 +datum=WGS84';
    expect(crsFromColumns('3857', custom)).toEqual(WEB_MERCATOR);
    for (const crs of [UNKNOWN_CRS, epsg(2263), epsg(54009), parseCrs(custom)]) {
      const { srid, proj } = crsToColumns(JSON.parse(JSON.stringify(crs)));
      expect(crsFromColumns(srid, proj)).toEqual(crs);
    }
  });

  it('does not believe a name or a code whose parameters were changed', () => {
    for (const text of [toOgcWkt(epsg(25832))!, toEsriWkt(epsg(25832))!]) {
      expect(parseCrs(text)).toEqual(epsg(25832));
      const edited = parseCrs(text.replace('500000', '400000'));
      expect([edited.kind, sameCrs(edited, epsg(25832))]).toEqual(['wkt', false]);
    }
  });

  it('identifies a .prj whose projection it cannot compute', () => {
    expect(parseCrs(toEsriWkt(epsg(5514)))).toEqual(epsg(5514));
    expect(parseCrs(toEsriWkt(epsg(5514))!.replace('0.9999', '0.9998')).kind).toBe('wkt');
  });

  it('tells WGS84, other geographic systems and projected ones apart', () => {
    const kinds = [4326, 4979, 4269, 4807, 3857, 4978, 0].map((code) =>
      [isWgs84(epsg(code)), isGeographic(epsg(code))].map(Number).join(''),
    );
    expect(kinds).toEqual(['11', '11', '01', '01', '00', '00', '00']);
    expect(sameCrs(parseCrs('+proj=utm +zone=18 +datum=NAD83'), epsg(26918))).toBe(true);
    expect(sameCrs(epsg(26918), epsg(32618))).toBe(false);
  });

  it('ends in a CRS or an InputError, however a definition is damaged', () => {
    const random = randomFrom(SEED);
    const texts = [
      toOgcWkt(epsg(2263))!,
      '+proj=lcc +lat_1=33 +lat_2=45 +lon_0=-96 +ellps=GRS80 +towgs84=1,2,3',
    ];
    for (let round = 0; round < 400; round++) {
      const text = texts[round % 2];
      const at = random.below(text.length);
      try {
        const crs = parseCrs(
          text.slice(0, at) + '[],"=+ 9'[random.below(8)] + text.slice(at + random.below(30)),
        );
        toOgcWkt(crs);
        toEsriWkt(crs);
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
    }
    for (const text of ['north', 'A['.repeat(5000), '{"type":'])
      expect(() => parseCrs(text)).toThrow(InputError);
  });
});

describe('transforming', () => {
  it.each([
    ['27700', /shift grid/],
    ['4267', /shift grid/],
    ['31467', /shift grid/],
    ['4230', /no single shift/],
    ['4284', /no single shift/],
    ['5514', /projection of EPSG:5514/],
    ['2046', /projection of EPSG:2046/],
    ['4087', /proj4 and PROJ differ/],
    ['4978', /not a plain geographic or projected/],
    ['31', /not in the built-in tables/],
    ['+proj=igh +datum=WGS84', /projection/],
    ['+proj=tmerc +datum=WGS84 +axis=wsu', /projection/],
    ['+proj=tmerc +a=6378137 +b=6400000 +towgs84=0,0,0', /proj4 refuses/],
    ['+proj=utm +zone=31 +ellps=intl', /no single shift/],
  ])('refuses %s, which needs PROJ', async (text, reason) => {
    const error = await createTransformer(parseCrs(text), WGS84).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UnsupportedTransformError);
    expect(error.message).toMatch(reason);
  });

  it('needs no grid within one datum', async () => {
    const [x, y] = await move(epsg(4277), epsg(27700), [-2, 49]);
    expect(Math.hypot(x - 400_000, y + 100_000)).toBeLessThan(1e-3);
    // The New Zealand Map Grid, as PROJ gives it.
    const moved = await move(epsg(4272), epsg(27200), [174, -41]);
    expect(metresApart(epsg(27200), moved, [2594130.4574, 6022667.1394])).toBeLessThan(1e-3);
  });

  it('asks for the srid of an unknown CRS, which PROJ could not help with', async () => {
    const error = await createTransformer(UNKNOWN_CRS, WGS84).catch((thrown) => thrown);
    expect(error).not.toBeInstanceOf(UnsupportedTransformError);
    expect(error.message).toMatch(/-i srid=/);
  });

  it('gives NaN for a point with no place, and leaves other ordinates alone', async () => {
    expect(await move(WGS84, WEB_MERCATOR, [0, 90, 7])).toEqual([NaN, NaN, 7]);
    expect(await move(WGS84, epsg(32633), [15, 95])).toEqual([NaN, NaN]);
    expect(await move(epsg(32633), WGS84, [NaN, 0])).toEqual([NaN, NaN]);
  });
});

describeWith([python], 'against PROJ', () => {
  // One of each method, unit and kind of shift. From 28992 on, epsg-index has the rotations wrong.
  const codes = [
    3857, 32618, 32755, 2263, 2154, 3035, 5070, 3395, 3413, 3031, 5041, 6933, 2056, 3375, 2100, 5880, 8857,
    7844, 4269, 28992, 2393, 3021, 31370,
  ];
  const names = [...codes.map((code) => `EPSG:${code}`), 'ESRI:54009', 'ESRI:54008', 'ESRI:102005'];
  const customs = [
    '+proj=lcc +lat_1=44 +lat_0=44 +lon_0=8 +k_0=0.9998 +x_0=1000 +datum=WGS84 +units=us-ft',
    '+proj=aea +lat_1=40 +lat_2=50 +lat_0=45 +lon_0=9 +datum=NAD83',
    '+proj=tmerc +lon_0=9 +k=0.9999 +x_0=5e5 +ellps=bessel +towgs84=598.1,73.7,418.2,0.202,0.045,-2.455,6.7',
    '+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10 +datum=WGS84',
    '+proj=stere +lat_0=45 +lon_0=10 +k=0.99 +datum=WGS84',
    '+proj=aeqd +lat_0=45 +lon_0=10 +datum=WGS84',
    '+proj=cass +lat_0=45 +lon_0=9 +datum=WGS84',
    '+proj=merc +lat_ts=30 +datum=WGS84',
    '+proj=omerc +lat_0=45 +lonc=9 +alpha=30 +gamma=20 +k=0.999 +datum=WGS84',
    '+proj=sinu +R=6371007.181',
    '+proj=eqc +lat_ts=30 +R=6371007',
  ];

  it('identifies codes in every notation, and moves points as PROJ does', async () => {
    const answers = await askProj(
      'spellings',
      names.map((name) => [name]),
    );
    for (const [index, { texts, lonlat, moved }] of answers.entries()) {
      const crs = parseCrs(names[index]);
      for (const [notation, text] of Object.entries<string>(texts)) {
        if (text) expect.soft(parseCrs(text), `${names[index]} as ${notation}`).toEqual(crs);
      }
      for (const [at, point] of lonlat.entries()) {
        const ours = await move(WGS84, crs, point);
        const isShifted = modelOf(crs)!.datum.toWgs84?.some((value) => value !== 0);
        expect.soft(metresApart(crs, ours, moved[at]), names[index]).toBeLessThan(isShifted ? 1 : 0.001);
        expect
          .soft(metresApart(WGS84, await move(crs, WGS84, ours), point), `${names[index]} back`)
          .toBeLessThan(0.05);
      }
    }
  });

  it.each([
    ['ESRI:53001', 0.01],
    ['ESRI:54030', 0.5],
  ])('moves points to %s within %d m of PROJ', async (name, metres) => {
    const [{ lonlat, moved }] = await askProj('spellings', [[name]]);
    const crs = parseCrs(name);
    for (const [at, point] of lonlat.entries())
      expect(metresApart(crs, await move(WGS84, crs, point), moved[at])).toBeLessThan(metres);
  });

  it('reads definitions without a code, and writes WKT that PROJ takes for the same', async () => {
    const answers = await askProj(
      'spellings',
      customs.map((text) => [text]),
    );
    const written: { crs: Crs; text: string; lonlat: number[]; moved: number[] }[] = [];
    for (const [index, { texts, lonlat, moved }] of answers.entries()) {
      for (const text of [customs[index], texts.wkt1, texts.wkt2, texts.projjson]) {
        const crs = parseCrs(text);
        expect.soft(metresApart(crs, await move(WGS84, crs, lonlat[0]), moved[0]), text).toBeLessThan(0.01);
        for (const wkt of new Set([toOgcWkt(crs)!, toEsriWkt(crs)!]))
          if (wkt !== text) written.push({ crs, text: wkt, lonlat: lonlat[0], moved: moved[0] });
      }
    }
    const placed = await askProj(
      'place',
      written.map(({ text, lonlat }) => [text, lonlat]),
    );
    for (const [index, { crs, text, moved }] of written.entries())
      expect.soft(metresApart(crs, placed[index], moved), text).toBeLessThan(0.01);
  });
});
