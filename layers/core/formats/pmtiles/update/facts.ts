// An update keeps what the tileset says of its tiles, and only adds to its list of vector layers.
import { InputError, JobError } from '../../../errors.ts';
import { decodeJson } from '../../../store/json.ts';
import type { VectorLayer } from '../../../table/tile-table.ts';
import { loadPart } from '../../scratch-parts.ts';
import type { TilesetFacts } from '../archive/header.ts';
import type { Base, PmtilesContext } from '../options.ts';
import type { Findings } from '../tile-inspector.ts';
import type { Catalog } from '../tileset/read-catalog.ts';

export async function loadBaseCatalog({ scratch }: PmtilesContext, { catalog }: Base): Promise<Catalog> {
  return decodeJson(await loadPart(scratch, catalog));
}

/** `incoming` is what the new tiles would say of themselves in a tileset of their own. */
export function updatedFacts(
  { facts, archives }: Catalog,
  incoming: TilesetFacts,
  findings: Findings[],
): TilesetFacts {
  const [first] = findings.flatMap(({ types }) => types);
  if (!first) return facts;
  if (archives.length === 0) {
    // With no tiles, the type and all that follows from it were only a guess.
    const { vector_layers: _layers, format: _format, ...metadata } = facts.metadata;
    return { ...incoming, metadata: { ...incoming.metadata, ...metadata } };
  }
  if (incoming.tileType !== facts.tileType) {
    const isRendered = incoming.metadata.tileSize !== undefined;
    const remedy = isRendered ? `Render them with -o tileType=${facts.tileType}` : 'Convert the tiles';
    throw new InputError(
      `this tile is ${incoming.tileType}, but the tileset's are ${facts.tileType}. ${remedy}, or write a new tileset.`,
      first[1],
    );
  }
  if (incoming.tileCompression !== facts.tileCompression) {
    throw new JobError(
      `The tiles' compression is ${incoming.tileCompression}, but the tileset's is ${facts.tileCompression}. Convert ` +
        `them, or if they are ${facts.tileCompression} already, say so with -o tileCompression=${facts.tileCompression}.`,
    );
  }
  refuseOtherRendering(facts.metadata, incoming.metadata);
  const added = layersIn(incoming.metadata);
  if (added.length === 0) return facts;
  return { ...facts, metadata: { ...facts.metadata, vector_layers: addLayers(facts.metadata, added) } };
}

/** Rendered tiles state their size and any height encoding, which their type alone does not show. */
function refuseOtherRendering(kept: Record<string, unknown>, incoming: Record<string, unknown>): void {
  if (kept.tileSize === undefined || incoming.tileSize === undefined) return;
  for (const key of ['tileSize', 'encoding']) {
    const [theirs, ours] = [incoming, kept].map((metadata) => String(metadata[key] ?? 'none'));
    if (theirs !== ours)
      throw new JobError(
        `The tiles' ${key} is ${theirs}, but the tileset's is ${ours}. Render them to match.`,
      );
  }
}

function layersIn({ vector_layers: layers }: Record<string, unknown>): VectorLayer[] {
  return Array.isArray(layers) ? layers.filter((layer) => typeof layer?.id === 'string') : [];
}

/** Keeps the order of what is there, so that tiles with nothing new leave the metadata's bytes as they are. */
function addLayers(metadata: Record<string, unknown>, added: VectorLayer[]): VectorLayer[] {
  const layers = new Map(layersIn(metadata).map((layer) => [layer.id, layer]));
  for (const layer of added) {
    const known = layers.get(layer.id);
    layers.set(layer.id, known ? widen(known, layer) : layer);
  }
  return [...layers.values()];
}

function widen(known: VectorLayer, { fields, minzoom, maxzoom }: VectorLayer): VectorLayer {
  const layer = { ...known };
  const fresh = Object.entries(fields ?? {}).filter(([name]) => !Object.hasOwn(known.fields ?? {}, name));
  if (fresh.length > 0) layer.fields = { ...known.fields, ...Object.fromEntries(fresh) };
  // A comparison with a zoom that either leaves out is false.
  if (Number(minzoom) < Number(known.minzoom)) layer.minzoom = minzoom;
  if (Number(maxzoom) > Number(known.maxzoom)) layer.maxzoom = maxzoom;
  return layer;
}
