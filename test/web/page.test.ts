import { gzipSync } from 'node:zlib';
import { decode, encode } from 'fast-png';
import geojsonvt from 'geojson-vt';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import vtpbf from 'vt-pbf';
import { describeWith } from '../support/needs.ts';
import { pyramid } from '../support/tiles.ts';
import { browser, launch } from './browser.ts';
import { served, tilesetOf, update } from './serving.ts';

const [WIDTH, HEIGHT] = [480, 400];
/** On the prime meridian, between the shards 2/1/1 and 2/2/1. The panel covers the bottom left. */
const VIEW = '#4/30/0';
const [WEST, EAST] = [WIDTH / 2 - 30, WIDTH / 2 + 30];
const ROW = 40;
const MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>';
const BACKGROUND = [0xf6, 0xf7, 0xf9];
const RED = [255, 0, 0];
const GREEN = [0, 255, 0];
const BLUE = [0, 0, 255];

/** One polygon over nearly all the world. */
function vectorTiles() {
  const ring = [
    [-179, -80],
    [179, -80],
    [179, 80],
    [-179, 80],
    [-179, -80],
  ];
  const index = new geojsonvt({
    type: 'Feature',
    properties: { name: MARKUP },
    geometry: { type: 'Polygon', coordinates: [ring] },
  });
  return pyramid(4).flatMap(({ z, x, y }) => {
    const tile = index.getTile(z, x, y);
    return tile?.features.length
      ? [{ z, x, y, bytes: gzipSync(vtpbf.fromGeojsonVt({ [MARKUP]: tile }, { version: 2 })) }]
      : [];
  });
}

const solid = (color: number[]) => encode({ width: 1, height: 1, channels: 3, data: Uint8Array.from(color) });

describeWith([browser], 'the preview in Chromium', () => {
  let chromium: Browser;
  beforeAll(async () => {
    chromium = await launch();
  });
  afterAll(() => chromium.close());

  async function show(path: string, view = '') {
    const { url } = await served(path);
    const page = await chromium.newPage({ viewport: { width: WIDTH, height: HEIGHT } });
    page.setDefaultTimeout(90_000);
    const [requests, problems]: string[][] = [[], []];
    page.context().on('request', (request) => requests.push(request.url()));
    page.on('pageerror', (error) => problems.push(error.message));
    onTestFinished(() => page.close());
    const idle = () =>
      page.evaluate(`(async () => {
        while (!globalThis.map?.getSource?.('shards')) {
          const problem = document.getElementById('problem').textContent;
          if (problem) throw new Error(problem);
          await new Promise((resolve) => setTimeout(resolve, 50));
        }
        map.triggerRepaint();
        await map.once('idle');
      })()`);
    await page.goto(url + view);
    await idle();
    return {
      page,
      idle,
      archives: () =>
        [...new Set(requests.flatMap((each) => each.match(/(?<=tileset\/).*(?=\.pmtiles)/) ?? []))].sort(),
      async colours(columns = [WEST, EAST], row = ROW) {
        const { data, channels } = decode(await page.screenshot());
        return columns.map((x) => [...data.subarray((row * WIDTH + x) * channels).subarray(0, 3)]);
      },
      async expectNoProblems() {
        expect([await page.textContent('#problem'), problems]).toEqual(['', []]);
        expect(requests.filter((each) => /^https?:/.test(each) && !each.startsWith(url))).toEqual([]);
      },
    };
  }

  it('draws features across a shard boundary from the shards in view alone, and shows text as text', async () => {
    const metadata = { name: MARKUP, attribution: MARKUP };
    const { page, archives, colours, expectNoProblems } = await show(
      await tilesetOf(vectorTiles(), { shardZoom: 2, metadata }),
      VIEW,
    );
    const [west, east] = await colours();
    expect(west).not.toEqual(BACKGROUND);
    expect(east).toEqual(west);
    for (const x of [WEST, EAST])
      expect(
        await page.evaluate(`map.queryRenderedFeatures([${x}, ${ROW}]).map((f) => f.properties.name)`),
      ).toEqual([MARKUP]);
    expect(archives()).toEqual(['2/1/1', '2/2/1']);

    await page.check('#outline input');
    await page.waitForSelector('.shard');
    expect((await page.locator('.shard').allTextContents()).sort()).toEqual([
      expect.stringMatching(/^2\/1\/1 · [\d.]+ k?B$/),
      expect.stringMatching(/^2\/2\/1 · /),
    ]);
    await page.mouse.click(EAST, ROW);
    expect(await page.textContent('.features')).toBe(`${MARKUP}name${MARKUP}`);
    for (const id of ['#name', '#attribution', '#layers']) expect(await page.textContent(id)).toBe(MARKUP);
    expect(await page.locator('img, b').count()).toBe(0);
    await expectNoProblems();
  });

  it('draws pixels across adaptive shards, and carries on when they are replaced and split', async () => {
    const [red, blue, green] = [RED, BLUE, GREEN].map(solid);
    const tiles = pyramid(5, (address) => {
      const [z, x] = address.split('/').map(Number);
      return x < 2 ** z / 2 ? red : blue;
    });
    const output = await tilesetOf(tiles, { shardZoom: 1, targetTilesPerShard: 85, catalog: 'tilejson' });
    const { page, idle, archives, colours, expectNoProblems } = await show(output, VIEW);
    expect(await colours()).toEqual([RED, BLUE]);
    expect(archives()).toEqual(['2/1/1', '2/2/1']);

    const repainted = tiles.filter(({ z, y }) => z === 4 && y < 8).map((tile) => ({ ...tile, bytes: green }));
    await update(output, [...repainted, { z: 6, x: 32, y: 16, bytes: green }]);
    await page.evaluate('void map.setZoom(3)');
    await idle();
    expect(await colours()).toEqual([GREEN, GREEN]);
    expect(archives()).toContain('3/4/3');
    await expectNoProblems();
  });

  it('opens on a small area whose pyramid starts at zoom 0', async () => {
    const tiles = Array.from({ length: 10 }, (_, z) => ({
      z,
      x: 300 >> (9 - z),
      y: 200 >> (9 - z),
      bytes: solid(z === 9 ? RED : BLUE),
    }));
    const { colours } = await show(await tilesetOf(tiles));
    expect(await colours()).toEqual([RED, RED]);
  });

  it.each(['one.pmtiles', 'sharded'])(
    'fits the data of %s, and draws nothing where it has no tile',
    async (name) => {
      const tiles = [
        { z: 9, x: 300, y: 200, bytes: solid(RED) },
        { z: 9, x: 301, y: 201, bytes: solid(BLUE) },
      ];
      const { page, colours, expectNoProblems } = await show(await tilesetOf(tiles, {}, name));
      expect(await page.evaluate('map.getCenter().lng')).toBeCloseTo((301 / 512) * 360 - 180);
      expect(await colours()).toEqual([RED, BACKGROUND]);
      await expectNoProblems();
    },
  );
});
