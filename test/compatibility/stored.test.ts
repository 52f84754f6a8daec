// released/<version>/ holds job files, their inputs, and what that release's command line wrote from them.
// Never write them again: add a folder for a release that changes what is stored.
import { cpSync, readdirSync, rmSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { read, write } from '../../index.ts';
import { collect } from '../../layers/core/concurrency.ts';
import { info } from '../../local/info/info.ts';
import { verify } from '../../local/verify.ts';
import { openTileset } from '../../web/maplibre.ts';
import { CLI, start } from '../support/cli.ts';
import { filesIn, readJson, snapshot, tempFolder } from '../support/files.ts';
import { expectTiles, mvt, type Tile } from '../support/tiles.ts';
import { served } from '../web/serving.ts';

const RELEASED = `${import.meta.dirname}/released`;

function tileAt(address: string): Tile {
  const [z, x, y] = address.split('/').map(Number);
  return { z, x, y, bytes: mvt({ places: { address } }) };
}

const TILES = ['0/0/0', '1/0/0', '1/1/1', '2/0/0', '2/1/1'].map(tileAt);
const PLACES = [
  { label: 'MILL', geom_0: 'POINT (1 2)' },
  { label: 'LANE', geom_0: 'LINESTRING (0 0, 3 4)' },
  { label: 'WELL', geom_0: 'POINT (5 6)' },
];

const inWords = (tiles: any[]) =>
  tiles.map(({ z, x, y, bytes }) => `${z}/${x}/${y} ${Buffer.from(bytes).toString('hex')}`).sort();

async function geoshardIn(cwd: string, ...args: string[]): Promise<string> {
  const finished = await start(process.execPath, [CLI, ...args], { cwd }).finished;
  expect(finished).toMatchObject({ code: 0 });
  return finished.stdout;
}

async function expectPlaces(folder: string) {
  const lines = (await geoshardIn(folder, 'read', 'places')).trimEnd().split('\n');
  expect(lines.map((line) => JSON.parse(line))).toMatchObject(PLACES);
  expect(await verify(`${folder}/places`)).toMatchObject({ kind: 'manifest', files: 2, rows: 3, faults: [] });
}

describe.each(readdirSync(RELEASED).filter((name) => /^\d/.test(name)))('what %s stored', (version) => {
  function copy(): string {
    const folder = tempFolder();
    cpSync(`${RELEASED}/${version}`, folder, { recursive: true });
    return folder;
  }

  describe.each(['stac', 'tilejson'])('as a tileset with catalog=%s', (name) => {
    it('is written again by its job file, under the same names', async () => {
      const folder = copy();
      const before = filesIn(`${folder}/${name}`);
      rmSync(`${folder}/${name}`, { recursive: true });
      await geoshardIn(folder, 'run', `${name}.job.json`);
      expect(filesIn(`${folder}/${name}`)).toEqual(before);
      await expectTiles(`${folder}/${name}`, TILES);
    });

    it('is verified, described, read and served', async () => {
      const output = `${copy()}/${name}`;
      expect(await verify(output)).toMatchObject({ kind: 'tileset', rows: 5, faults: [] });
      expect(await info(output)).toMatchObject({
        tiles: { tileType: 'mvt', shardZoom: 1, catalog: name, minzoom: 0, maxzoom: 2 },
        metadata: { vector_layers: [{ id: 'places', fields: { address: 'String' } }] },
      });
      expect(inWords(await collect(read(output)))).toEqual(inWords(TILES));
      const tileset = openTileset(`${(await served(output)).url}tileset/catalog.json`);
      for (const { z, x, y, bytes } of TILES)
        expect(Buffer.from((await tileset.getTile(z, x, y))!)).toEqual(bytes);
    });

    it('is updated, keeping its settings and the archives that are not touched', async () => {
      const output = `${copy()}/${name}`;
      const kept = () => {
        const { maxzoom, metadata, ...settings } = readJson(`${output}/tileset/catalog.json`)[
          'geoshard:tileset'
        ];
        return [settings, metadata.name, snapshot(output, /1\/1\/1.pmtiles|overview/)];
      };
      const before = kept();
      const input = [{ ...tileAt('2/1/1'), bytes: mvt({ places: { address: 'new' } }) }, tileAt('3/0/0')];
      await write({ input, output, format: 'pmtiles', mode: 'update' });
      await expectTiles(output, [...TILES.slice(0, -1), ...input]);
      expect(await verify(output)).toMatchObject({ rows: 6, faults: [] });
      expect(kept()).toEqual(before);
    });
  });

  describe('as a GeoJSONL folder', () => {
    it('is verified and read', () => expectPlaces(copy()));

    it('is overwritten by its job file, leaving none of its parts', async () => {
      const folder = copy();
      const before = filesIn(`${folder}/places`);
      await geoshardIn(folder, 'run', 'places.job.json');
      expect(filesIn(`${folder}/places`).filter((name) => before.includes(name))).toEqual(['_SUCCESS']);
      await expectPlaces(folder);
    });
  });
});
