// The three tables behind SQLite's R-tree, packed by sort-tile-recursive: boxes are sorted into strips by x,
// and each strip into nodes by y. Inserting them through the virtual table takes over ten times as long.
//
//   node    depth (in the root only): u16, cells: u16, the cells, zeros up to NODE_BYTES
//   cell    rowid or child node: i64, minX maxX minY maxY: f32, all big-endian
import type { Scratch } from '../contract.ts';
import { BOX_BYTES, orderByCentre, X_AXIS, Y_AXIS } from './box-order.ts';
import { type LeafRun, type LeafWriter, writeLeaves } from './leaf-pages.ts';
import { RecordBuilder } from './record.ts';

/** A box, its node's number, and four words for the sort. */
export const RTREE_BYTES_PER_ROW = BOX_BYTES + 4 + 16;
const NODE_CELLS = 51;
const CELL_BYTES = 24;
const NODE_BYTES = 4 + NODE_CELLS * CELL_BYTES;
const ROOT = 1;
const OWNERS_AT_ONCE = 1024;

/** By the endings of the tables' names. */
type RtreeTables = Record<'node' | 'rowid' | 'parent', LeafRun[]>;

/** What the nodes of one level hold: rows, or the nodes of the level below, numbered from `firstId`. */
interface Level {
  boxes: Float32Array;
  firstId: number;
  /** Receives the node that holds each, by id less one. */
  owners: Uint32Array;
}

/** Some of a level, in the order in which they fill its nodes. */
interface Strip {
  boxes: Float32Array;
  /** Their indexes in the level. */
  members: Uint32Array;
}

/** `boxes` holds what `writeBox` wrote for rowids 1, 2 and so on. Nothing if no row has a box. */
export async function packRtree(scratch: Scratch, boxes: Float32Array): Promise<RtreeTables | undefined> {
  const nodeOfRow = new Uint32Array(boxes.length / 4);
  // Each level has a fiftieth of the nodes of the one below, rounded up.
  const parentOfNode = new Uint32Array(Math.ceil(nodeOfRow.length / (NODE_CELLS - 1)) + 16);
  let level: Level = { boxes, firstId: 1, owners: nodeOfRow };
  let order = orderByCentre(boxes, X_AXIS);
  if (order.length === 0) return undefined;
  let depth = 0;
  const lower = await writeLeaves(scratch, async (leaves) => {
    const nodes = new NodeWriter(leaves, ROOT + 1, 0);
    for (; order.length > NODE_CELLS; depth++) {
      level = { firstId: nodes.number, boxes: await nodes.addLevel(level, order), owners: parentOfNode };
      order = orderByCentre(level.boxes, X_AXIS);
    }
  });
  // The root is made last, but is the table's first row.
  const root = await writeLeaves(scratch, async (leaves) => {
    await new NodeWriter(leaves, ROOT, depth).addLevel(level, order);
  });
  return {
    node: [root, lower],
    rowid: [await writeOwners(scratch, nodeOfRow)],
    parent: [await writeOwners(scratch, parentOfNode)],
  };
}

class NodeWriter {
  /** Of the next node. */
  number: number;
  readonly #leaves: LeafWriter;
  readonly #depth: number;
  readonly #record = new RecordBuilder(2);

  constructor(leaves: LeafWriter, number: number, depth: number) {
    this.#leaves = leaves;
    this.number = number;
    this.#depth = depth;
  }

  /** Gives the boxes of the new nodes. */
  async addLevel({ boxes, firstId, owners }: Level, byX: Uint32Array): Promise<Float32Array> {
    const count = Math.ceil(byX.length / NODE_CELLS);
    const stripLength = NODE_CELLS * Math.ceil(Math.sqrt(count));
    const joined = new Float32Array(count * 4);
    for (let start = 0; start < byX.length; start += stripLength) {
      const strip = sortStrip(boxes, byX.subarray(start, start + stripLength));
      noteOwners(owners.subarray(firstId - 1), strip.members, this.number);
      joinBoxes(strip.boxes, joined.subarray((start / NODE_CELLS) * 4));
      for (let first = 0; first < strip.members.length; first += NODE_CELLS)
        this.#addNode(strip, first, firstId);
      await this.#leaves.flush();
    }
    return joined;
  }

  #addNode(strip: Strip, first: number, firstId: number): void {
    const { out } = this.#record;
    const start = this.#record.begin().null().out.length;
    out.reserve(NODE_BYTES);
    out.view.setUint16(start, this.#depth);
    const end = writeCells(out.view, start, strip, first, firstId);
    out.length += NODE_BYTES;
    if (end < out.length) out.bytes.fill(0, end, out.length);
    this.#leaves.add(this.number++, this.#record.endBlob(start));
  }
}

/** Fills the node at `start` from the strip's `first` member on, and gives the end of its cells. */
function writeCells(
  view: DataView,
  start: number,
  { boxes, members }: Strip,
  first: number,
  firstId: number,
): number {
  const end = Math.min(first + NODE_CELLS, members.length);
  view.setUint16(start + 2, end - first);
  let at = start + 4;
  for (let cell = first; cell < end; cell++, at += CELL_BYTES) {
    view.setUint32(at, 0);
    view.setUint32(at + 4, firstId + members[cell]);
    for (let edge = 0; edge < 4; edge++) view.setFloat32(at + 8 + 4 * edge, boxes[cell * 4 + edge]);
  }
  return at;
}

/** Gathered once, a strip's boxes fit in the processor's cache. */
function sortStrip(boxes: Float32Array, members: Uint32Array): Strip {
  const own = gatherBoxes(boxes, members);
  const byY = orderByCentre(own, Y_AXIS);
  return { boxes: gatherBoxes(own, byY), members: gatherMembers(members, byY) };
}

function gatherBoxes(all: Float32Array, places: Uint32Array): Float32Array {
  const boxes = new Float32Array(places.length * 4);
  for (let to = 0; to < boxes.length; to += 4) {
    const from = places[to >> 2] * 4;
    boxes[to] = all[from];
    boxes[to + 1] = all[from + 1];
    boxes[to + 2] = all[from + 2];
    boxes[to + 3] = all[from + 3];
  }
  return boxes;
}

function gatherMembers(all: Uint32Array, places: Uint32Array): Uint32Array {
  const members = new Uint32Array(places.length);
  for (let to = 0; to < members.length; to++) members[to] = all[places[to]];
  return members;
}

function noteOwners(owners: Uint32Array, members: Uint32Array, firstNode: number): void {
  for (let cell = 0; cell < members.length; cell++)
    owners[members[cell]] = firstNode + Math.floor(cell / NODE_CELLS);
}

/** Gives `joined` the box around each node's worth of `boxes`. */
function joinBoxes(boxes: Float32Array, joined: Float32Array): void {
  for (let first = 0, to = 0; first < boxes.length; first += 4 * NODE_CELLS, to += 4) {
    const end = Math.min(first + 4 * NODE_CELLS, boxes.length);
    for (let axis = 0; axis < 4; axis += 2) {
      let least = Infinity;
      let most = -Infinity;
      for (let edge = first + axis; edge < end; edge += 4) {
        if (boxes[edge] < least) least = boxes[edge];
        if (boxes[edge + 1] > most) most = boxes[edge + 1];
      }
      joined[to + axis] = least;
      joined[to + axis + 1] = most;
    }
  }
}

/** A table from rowids 1, 2 and so on to the node that holds each. Zero leaves one out. */
function writeOwners(scratch: Scratch, owners: Uint32Array): Promise<LeafRun> {
  return writeLeaves(scratch, async (leaves) => {
    for (let start = 0; start < owners.length; start += OWNERS_AT_ONCE) {
      addOwners(leaves, owners.subarray(start, start + OWNERS_AT_ONCE), start + 1);
      if (leaves.isFull) await leaves.flush();
    }
  });
}

function addOwners(leaves: LeafWriter, owners: Uint32Array, firstId: number): void {
  for (let index = 0; index < owners.length; index++)
    if (owners[index] > 0) leaves.addInteger(firstId + index, owners[index]);
}
