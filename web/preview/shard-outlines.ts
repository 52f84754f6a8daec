// Outlines the shards' cells, and labels those in view. Labels are elements, since map text would need fonts.
import { type GeoJSONSource, type MapLibreMap, Marker, MercatorCoordinate } from 'maplibre-gl';
import { formatBytes } from '../amounts.ts';
import type { Archive } from '../catalog.ts';
import { element } from './text.ts';

const SOURCE = 'shards';
const TILE_PIXELS = 512;
const MIN_LABELLED_PIXELS = 90;

type Cell = NonNullable<Archive['cell']>;

function cornerOf({ z, x, y }: Cell, right: number, down: number): [number, number] {
  return new MercatorCoordinate((x + right) / 2 ** z, (y + down) / 2 ** z).toLngLat().toArray();
}

function outlineOf(cell: Cell): [number, number][] {
  return [
    cornerOf(cell, 0, 0),
    cornerOf(cell, 1, 0),
    cornerOf(cell, 1, 1),
    cornerOf(cell, 0, 1),
    cornerOf(cell, 0, 0),
  ];
}

/** Gives the function that sets which archives are outlined. */
export function addShardOutlines(map: MapLibreMap): (archives: Archive[]) => void {
  map.addSource(SOURCE, { type: 'geojson', data: { type: 'FeatureCollection', features: [] } });
  map.addLayer({
    id: SOURCE,
    source: SOURCE,
    type: 'line',
    paint: { 'line-color': '#b8402a', 'line-width': 1 },
  });
  let shards: { cell: Cell; size: number }[] = [];
  let labels: Marker[] = [];

  function relabel(): void {
    for (const label of labels) label.remove();
    const view = map.getBounds();
    labels = shards.flatMap(({ cell, size }) => {
      if (TILE_PIXELS * 2 ** (map.getZoom() - cell.z) < MIN_LABELLED_PIXELS) return [];
      const [[west, north], [east, south]] = [cornerOf(cell, 0, 0), cornerOf(cell, 1, 1)];
      // At the top left of the part that is in view.
      const [left, top] = [Math.max(west, view.getWest()), Math.min(north, view.getNorth())];
      if (left >= Math.min(east, view.getEast()) || top <= Math.max(south, view.getSouth())) return [];
      const label = element('div', `${cell.z}/${cell.x}/${cell.y} · ${formatBytes(size)}`);
      label.className = 'shard';
      return [new Marker({ element: label, anchor: 'top-left' }).setLngLat([left, top]).addTo(map)];
    });
  }

  map.on('moveend', relabel);
  return (archives) => {
    shards = archives.flatMap(({ cell, size }) => (cell ? [{ cell, size }] : []));
    const coordinates = shards.map(({ cell }) => outlineOf(cell));
    void map.getSource<GeoJSONSource>(SOURCE)?.setData({ type: 'MultiLineString', coordinates });
    relabel();
  };
}
