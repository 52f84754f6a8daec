// The packed R-tree. Only the levels above the leaves are held in memory: under 3 bytes for each feature.
import { generateLevelBounds } from 'flatgeobuf/lib/mjs/packedrtree.js';
import { viewOf } from '../../store/bytes.ts';
import type { ByteSink } from '../../store/store.ts';
import type { Scratch, StoredFile } from '../contract.ts';
import { loadPart } from '../scratch-parts.ts';
import { BOX_BYTES, getUint64, NODE_BYTES, NODE_SIZE, setUint64 } from './layout.ts';

/** Features in their final order, and their leaves, whose offsets count from the first of these features. */
export interface SortedSegment {
  features: StoredFile;
  leaves: StoredFile;
}

/** The first node of a level, and the first of the level above it. */
interface Level {
  start: number;
  parents: number;
}

export async function writeIndex(sink: ByteSink, scratch: Scratch, segments: SortedSegment[]): Promise<void> {
  const count = segments.reduce((sum, { leaves }) => sum + leaves.size / NODE_BYTES, 0);
  const bounds = generateLevelBounds(count, NODE_SIZE);
  const levels = bounds.slice(1).map(([parents], below): Level => ({ start: bounds[below][0], parents }));
  const branches = new Uint8Array(levels[0].start * NODE_BYTES);
  const tree = viewOf(branches);
  let leaf = 0;
  for (const { leaves } of segments) {
    adopt(tree, levels[0], viewOf(await loadPart(scratch, leaves)), leaf);
    leaf += leaves.size / NODE_BYTES;
  }
  for (let level = 1; level < levels.length; level++) {
    const [start, end] = bounds[level];
    adopt(tree, levels[level], viewOf(branches.subarray(start * NODE_BYTES, end * NODE_BYTES)), 0);
  }
  await sink.write(branches);

  let base = 0;
  for (const segment of segments) {
    const leaves = await loadPart(scratch, segment.leaves);
    shiftOffsets(viewOf(leaves), leaves.length, base);
    await sink.write(leaves);
    base += segment.features.size;
  }
}

/** Makes `nodes`, which start with the `first`th of their level, children of their parents. */
function adopt(tree: DataView, { start, parents }: Level, nodes: DataView, first: number): void {
  const length = nodes.byteLength;
  for (let index = first, at = 0; at < length; index++, at += NODE_BYTES) {
    const parent = (parents + Math.floor(index / NODE_SIZE)) * NODE_BYTES;
    const isFirst = index % NODE_SIZE === 0;
    if (isFirst) setUint64(tree, parent + BOX_BYTES, start + index);
    for (let edge = 0; edge < BOX_BYTES; edge += 8) {
      const own = nodes.getFloat64(at + edge, true);
      const soFar = tree.getFloat64(parent + edge, true);
      if (isFirst || (edge < BOX_BYTES / 2 ? own < soFar : own > soFar))
        tree.setFloat64(parent + edge, own, true);
    }
  }
}

function shiftOffsets(leaves: DataView, length: number, base: number): void {
  for (let at = BOX_BYTES; at < length; at += NODE_BYTES) setUint64(leaves, at, getUint64(leaves, at) + base);
}
