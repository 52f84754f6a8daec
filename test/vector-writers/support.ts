import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { collect } from '../../layers/core/concurrency.ts';
import { read } from '../../local/read.ts';
import { run } from '../support/cli.ts';
import { runJob, type Setting } from '../support/engine.ts';
import { filesIn, tempFolder, writeFile } from '../support/files.ts';
import { SYSTEM_PYTHON } from '../support/needs.ts';

export const feature = (geom_0: string | Uint8Array | null, others: object = {}, geom_0_srid = '4326') => ({
  geom_0,
  geom_0_srid,
  ...others,
});

export const points = (count: number, others: (id: number) => object = () => ({})) =>
  Array.from({ length: count }, (_, id) => feature(`POINT (${id % 170} ${id % 80})`, { id, ...others(id) }));

/** Writes to `name` in a new folder. */
export async function writeTo(name: string, input: any, job: object = {}, setting?: Setting) {
  const folder = tempFolder();
  return { ...(await runJob({ input, output: `${folder}/${name}`, ...job }, setting)), folder };
}

export const readRows = (input: string | string[], options = {}): Promise<any[]> =>
  collect(read(input, options));

export const linesOf = (path: string) => readFileSync(path, 'utf8').split('\n').slice(0, -1);

/** Each shard's features, in the order of the names. */
export const shardsIn = (folder: string): any[][] =>
  filesIn(folder)
    .filter((name) => name.endsWith('.geojsonl'))
    .map((name) => linesOf(`${folder}/${name}`).map((line) => JSON.parse(line)));

/** What GDAL makes of each file, and the `id`s that it finds in each box. */
export async function readWithGdal(...files: { path: string; boxes?: number[][] }[]): Promise<any[]> {
  const request = writeFile(`${tempFolder()}/request.json`, JSON.stringify(files));
  return JSON.parse(await run(SYSTEM_PYTHON, `${import.meta.dirname}/gdal_dump.py`, request));
}

/** Positions are always [x, y, z, m]; `z` and `m` say which count. */
export interface Shape {
  type: number;
  body: any[];
}

interface Dimensions {
  z: boolean;
  m: boolean;
}

export const finiteDouble = fc.oneof(
  fc.double({ noNaN: true, noDefaultInfinity: true }),
  fc.double({ min: -180, max: 180, noNaN: true }),
  fc.integer({ min: -1.8e9, max: 1.8e9 }).map((units) => units / 1e7),
);

export function shapes(ordinate: fc.Arbitrary<number>): fc.Arbitrary<Shape> {
  const position = fc.tuple(ordinate, ordinate, ordinate, ordinate);
  const line = fc.array(position, { minLength: 2, maxLength: 4 });
  const ring = fc.array(position, { minLength: 3, maxLength: 5 }).map((open) => [...open, open[0]]);
  const of = (type: number, body: fc.Arbitrary<any[]>) => body.map((each): Shape => ({ type, body: each }));
  const few = (item: fc.Arbitrary<any>, minLength = 0) => fc.array(item, { minLength, maxLength: 3 });
  const simple = fc.oneof(
    of(1, fc.array(position, { maxLength: 1 })),
    of(2, fc.oneof(line, fc.constant([]))),
    of(3, few(ring)),
    of(4, few(of(1, fc.tuple(position)))),
    of(5, few(of(2, line))),
    of(6, few(of(3, few(ring, 1)))),
  );
  return fc.oneof(simple, simple, of(7, few(fc.oneof(simple, of(7, few(simple))))));
}

/** A plain encoder. `isLittle` is asked for each geometry and member. */
export function toWkb({ type, body }: Shape, dimensions: Dimensions, isLittle = () => true): Buffer {
  const { z, m } = dimensions;
  const little = isLittle();
  const number = (kind: 'UInt32' | 'Double', value: number) => {
    const bytes = Buffer.alloc(kind === 'Double' ? 8 : 4);
    bytes[`write${kind}${little ? 'LE' : 'BE'}`](value);
    return bytes;
  };
  const position = (all: number[]) =>
    Buffer.concat(all.filter((_, axis) => [true, true, z, m][axis]).map((value) => number('Double', value)));
  const list = (items: any[], encode: (item: any) => Buffer) =>
    Buffer.concat([number('UInt32', items.length), ...items.map(encode)]);
  const bodies = [
    () => position(body[0] ?? [NaN, NaN, NaN, NaN]),
    () => list(body, position),
    () => list(body, (ring) => list(ring, position)),
  ];
  const rest = bodies[type - 1]?.() ?? list(body, (member) => toWkb(member, dimensions, isLittle));
  return Buffer.concat([Buffer.of(+little), number('UInt32', type + 1000 * +z + 2000 * +m), rest]);
}
