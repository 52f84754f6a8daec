import fc from 'fast-check';
import { expect, it } from 'vitest';
import { NULL_OFFSET, PackedColumn } from '../../layers/core/table/packed-column.ts';
import { Tally } from '../../layers/core/table/tally.ts';
import { inRowGroups } from '../gpkg/support.ts';
import { CLI, start } from '../support/cli.ts';
import { tempFolder } from '../support/files.ts';
import { check, randomFrom, SEED } from '../support/random.ts';
import { cellTexts, linesFrom } from './kernel.ts';
import { points, toWkb } from './support.ts';

const TEXT = { name: 'a"', type: 'text' } as const;
const point = (x: number, m = false) => toWkb({ type: 1, body: [[x, 0, 0, 0]] }, { z: false, m });

/** Rows that pick from `words`, as those of a dictionary do. */
function picked(words: string[], picks: (number | null)[]) {
  let at = 0;
  const offsets = [0, ...words.map((word) => (at += Buffer.byteLength(word)))];
  const edge = (step: number) =>
    Int32Array.from(picks, (pick) => (pick === null ? NULL_OFFSET : offsets[pick + step]));
  const column = new PackedColumn(Buffer.from(words.join('')), edge(0), edge(1), true);
  return { column, wanted: picks.map((pick) => JSON.stringify(pick === null ? null : words[pick])) };
}

it('escapes text as JSON.stringify does, wherever in a run of bytes the character falls', () => {
  const characters = [...Array(0x80).keys()].map((code) => String.fromCharCode(code)).concat([...'ß€😀']);
  const words = characters.flatMap((each) =>
    [0, 1, 14, 15, 16, 17, 31, 32].map((gap) => `${'x'.repeat(gap)}${each}`),
  );
  const { column, wanted } = picked(
    ['', ...words, characters.join('')],
    [null, ...Array(words.length + 2).keys()],
  );
  expect(cellTexts(column, TEXT)).toEqual(wanted);
});

it('takes a few rows from a large dictionary, and many megabytes in slices', () => {
  const random = randomFrom(SEED);
  const words = Array.from({ length: 300 }, (_, index) => `${index}\n`.repeat(random.below(2000)));
  for (const rows of [5, 3000]) {
    const { column, wanted } = picked(
      words,
      Array.from({ length: rows }, (_, row) => (row % 4 === 1 ? null : random.below(300))),
    );
    expect(cellTexts(column, TEXT).filter((text, row) => text === wanted[row])).toHaveLength(rows);
  }
});

it.each([
  ['binary', Buffer.alloc(2 ** 20)],
  ['text', 'x'.repeat(2 ** 20)],
  ['nested', [{ a: ['x'.repeat(2 ** 20)] }]],
] as const)('renders only a few megabytes at a time of a %s value that every row shares', (type, value) => {
  let furthest = 0;
  const at = (row: number): any => {
    furthest = Math.max(furthest, row);
    return value;
  };
  const [[line]] = linesFrom({ column: { length: 8192, at }, field: { name: 'a', type } });
  expect([line.length > 2 ** 20, furthest]).toEqual([true, 3]);
});

it('names the remedy when addresses are limited, and does not blame a sound file', async () => {
  const input = inRowGroups(points(10));
  const write = (env: string) =>
    start('sh', [
      '-c',
      `ulimit -v 8000000; ${env} exec "$@"`,
      '',
      process.execPath,
      CLI,
      'write',
      input,
      `${tempFolder()}/out.geojson`,
    ]).finished;
  expect((await write('')).stderr).toMatch(
    /^geoshard: WebAssembly could not get.*NODE_OPTIONS=--disable-wasm-trap-handler/,
  );
  expect(await write('NODE_OPTIONS=--disable-wasm-trap-handler')).toMatchObject({ code: 0 });
});

it('grows for a row larger than its memory, and writes the numbers after it', () => {
  const huge = `${'x'.repeat(34 * 2 ** 20)}\0`;
  const { column, wanted } = picked(['a', huge], [0, 1, 0]);
  const lines = [...linesFrom({ column, field: TEXT, wkbs: [1e-7, 2e-7, 3e-7].map((x) => point(x)) })].flat();
  expect(
    lines.map((line, row) => line.includes(`:${wanted[row]}}`) && JSON.parse(line).geometry.coordinates[0]),
  ).toEqual([1e-7, 2e-7, 3e-7]);
});

it('rejects a row whose JSON might not fit its memory, and goes on', () => {
  const [tally, bytes] = [new Tally(), Buffer.alloc(620e6)];
  const column = new PackedColumn(bytes, Int32Array.of(0, 0), Int32Array.of(bytes.length, 1), true);
  expect(cellTexts(column, TEXT, tally)).toEqual(['"\\u0000"']);
  expect(tally.toData().warnings[0][1].notes).toEqual([
    expect.stringMatching(/^0: the feature is too large/),
  ]);
});

it('writes integers and doubles as their plain text', () =>
  check(
    fc.asyncProperty(
      fc.array(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n)),
      fc.array(fc.option(fc.oneof(fc.double(), fc.integer()))),
      async (wholes, doubles) => {
        const shifted = [-(2n ** 63n), ...wholes.map((whole, index) => whole >> BigInt((index * 7) % 64))];
        for (const column of [shifted, BigInt64Array.from(shifted), shifted.map((whole) => whole >> 11n)])
          expect(cellTexts(column, { name: 'n', type: 'int64' })).toEqual(Array.from(column, String));
        const tally = new Tally();
        const texts = cellTexts(doubles, { name: 'n', type: 'float64' }, tally);
        expect(texts.map((text) => JSON.parse(text))).toEqual(
          doubles.map((each) => (Number.isFinite(each) ? each : null)),
        );
        expect(texts.filter((text) => /^-?\d+$/.test(text))).toEqual([]);
        const lost = doubles.filter((each) => each !== null && !Number.isFinite(each)).length;
        expect(tally.toData().warnings[0]?.[1].count ?? 0).toBe(lost);
      },
    ),
    300,
  ));

it('leaves out a rejected row whole, and does not count what it would have lost', () => {
  const tally = new Tally();
  const wkbs = [Infinity, 1, Infinity, -Infinity, 2, Infinity].map((x) => point(x, true));
  const lines = [...linesFrom({ wkbs }, tally)].flat();
  expect(lines.map((line) => JSON.parse(line).geometry.coordinates[0])).toEqual([1, 2]);
  const { badRow, droppedM } = Object.fromEntries(tally.toData().warnings);
  expect([badRow.notes.map((note) => note[0]).join(''), droppedM.count]).toEqual(['0235', 2]);
});

it('keeps apart two tasks that take turns on one thread', () => {
  const rowsOf = (sign: number) => ({
    wkbs: Array.from({ length: 9000 }, (_, row) => point(sign * (row + 0.25))),
    precision: sign > 0 ? 0 : 2,
  });
  const alone = [1, -1].map((sign) => [...linesFrom(rowsOf(sign))]);
  const tasks = [1, -1].map((sign) => linesFrom(rowsOf(sign)));
  expect(alone[0].length).toBeGreaterThan(1);
  for (const turn of alone[0].keys())
    for (const [task, lines] of tasks.entries())
      expect(String(lines.next().value)).toBe(String(alone[task][turn]));
});
