// The page of `geoshard serve`.
import * as maplibre from 'maplibre-gl';
import { count, formatBytes } from '../amounts.ts';
import { type Bounds, type Catalog, isVector, toTileJson } from '../catalog.ts';
import { addProtocol } from '../maplibre.ts';
import { addShardOutlines } from './shard-outlines.ts';
import { byId, setText } from './text.ts';
import { addVectorLayers } from './vector-layers.ts';

const SOURCE = 'tileset';
const RASTER_TILE_PIXELS = 256;

/** What the server says of the tileset. `source` is the URL for a map source, and `focus` is where the data is. */
interface Described {
  source: string;
  focus: Bounds;
  catalog: Catalog;
}

function showProblem(error: unknown): void {
  setText('problem', error instanceof Error ? error.message : String(error));
}

async function describe(): Promise<Described> {
  const reply = await fetch('_preview/tileset.json');
  if (!reply.ok) throw new Error(await reply.text());
  return reply.json();
}

function showSummary({ metadata, archives, tileType, minzoom, maxzoom }: Catalog): void {
  const total = (key: 'tiles' | 'size'): number => archives.reduce((sum, archive) => sum + archive[key], 0);
  const tiles = `${count(total('tiles'), `${tileType} tile`)}, zooms ${minzoom} to ${maxzoom}`;
  if (typeof metadata.name === 'string') document.title = metadata.name;
  setText('name', metadata.name);
  setText('summary', `${tiles}\n${count(archives.length, 'archive')}, ${formatBytes(total('size'))}`);
  setText('metadata', JSON.stringify(metadata, null, 2));
  setText('attribution', metadata.attribution);
  byId('outline').hidden = !archives.some(({ cell }) => cell);
}

/** Fits the data, unless it would be too far out for any tile to be drawn. */
function fit(map: maplibre.MapLibreMap, { focus, catalog: { minzoom, maxzoom } }: Described): void {
  map.fitBounds(focus, { padding: 20, maxZoom: maxzoom + 1, animate: false });
  if (map.getZoom() < minzoom) map.setZoom(minzoom);
}

function addTiles(map: maplibre.MapLibreMap, { source: url, catalog }: Described): void {
  const { vector_layers: layers, tileSize = RASTER_TILE_PIXELS, encoding } = toTileJson(catalog, '');
  if (isVector(catalog)) {
    map.addSource(SOURCE, { type: 'vector', url });
    addVectorLayers(map, SOURCE, [...new Set((layers as { id: string }[]).map(({ id }) => id))]);
    return;
  }
  map.addSource(SOURCE, { type: encoding ? 'raster-dem' : 'raster', url, tileSize: Number(tileSize) });
  const layer = { id: SOURCE, source: SOURCE };
  map.addLayer(encoding ? { ...layer, type: 'hillshade' } : { ...layer, type: 'raster' });
}

async function start(): Promise<void> {
  const described = await describe();
  showSummary(described.catalog);
  addProtocol(maplibre);
  const hasView = location.hash !== '';
  const map = new maplibre.MapLibreMap({
    container: 'map',
    hash: true,
    maxZoom: 24,
    renderWorldCopies: false,
    // MapLibre's own would take the attribution as HTML.
    attributionControl: false,
    style: {
      version: 8,
      sources: {},
      layers: [{ id: 'background', type: 'background', paint: { 'background-color': '#f6f7f9' } }],
    },
  });
  // For trying out styles in the browser's console.
  Object.assign(globalThis, { map });
  map.on('error', ({ error }) => showProblem(error));
  map.addControl(new maplibre.NavigationControl());
  if (!hasView) fit(map, described);
  await map.once('load');
  addTiles(map, described);
  const outline = addShardOutlines(map);
  const box = byId('outline').querySelector('input') as HTMLInputElement;
  const redraw = async (): Promise<void> => {
    // Asked for again, since an update may have split shards.
    const { catalog } = await describe();
    showSummary(catalog);
    outline(box.checked ? catalog.archives : []);
  };
  box.addEventListener('change', () => redraw().catch(showProblem));
  if (box.checked) await redraw();
}

start().catch(showProblem);
