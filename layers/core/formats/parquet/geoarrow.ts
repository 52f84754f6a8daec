// GeoParquet's native encodings: a struct of x, y, z and m inside as many lists as the type needs.
import { InputError } from '../../errors.ts';
import { WkbBuilder } from '../../geometry/wkb-builder.ts';
import {
  GEOMETRY_NAMES,
  type GeometryType,
  isoTypeCode,
  LINE_STRING,
  memberTypeOf,
  POINT,
  POLYGON,
} from '../../geometry/wkb-types.ts';
import { Unreadable } from './leaf-values.ts';
import { type CursorOf, ShapeCursor } from './nested.ts';
import { type Leaf, leavesOf, type Shape } from './schema.ts';

const out = new WkbBuilder();
const HOLDS_NULL = new Unreadable(
  'a part or a coordinate of the geometry is null. Repair it, or make the whole null.',
);

/** The ISO type code of every row. */
export function geoArrowTypeCode(shape: Shape, type: GeometryType): number {
  const { hasZ, hasM } = dimensionsOf(shape);
  return isoTypeCode(type, hasZ, hasM);
}

/** Each call takes one row, as WKB. */
export function geoArrowReader(
  shape: Shape,
  type: GeometryType,
  cursorOf: CursorOf,
): () => Uint8Array | Unreadable | null {
  const { hasZ, hasM, ordinates } = dimensionsOf(shape);
  let nulls = 0;
  const misshapen = (): InputError =>
    new InputError(
      `its lists and doubles are not those of a GeoArrow ${GEOMETRY_NAMES[type]}. Write it again as WKB.`,
      {
        column: leavesOf(shape)[0].column,
      },
    );

  function geometry(part: Shape, partType: GeometryType): () => void {
    const writeBody = body(part, partType);
    return () => {
      out.header(partType, hasZ, hasM);
      writeBody();
    };
  }

  function body(part: Shape, partType: GeometryType): () => void {
    if (partType === POINT) return point(part);
    if (part.kind !== 'list') throw misshapen();
    const cursor = new ShapeCursor(part, cursorOf);
    const writeItem =
      partType <= POLYGON
        ? body(part.item, partType === POLYGON ? LINE_STRING : POINT)
        : geometry(part.item, memberTypeOf(partType));
    return () => {
      const position = out.reserveCount();
      const isNull = cursor.takeNull();
      if (isNull) nulls++;
      let count = 0;
      for (let more = !isNull && cursor.hasItems(); more; more = cursor.hasMoreItems(), count++) writeItem();
      out.setCount(position, count);
    };
  }

  function point(part: Shape): () => void {
    const members = part.kind === 'struct' ? part.members.map(([, member]) => member) : [];
    const isSound = ordinates.every(
      (leaf) => leaf && members.includes(leaf) && leaf.element.type === 'DOUBLE',
    );
    if (!isSound || members.length !== ordinates.length) throw misshapen();
    const cursors = (ordinates as Leaf[]).map(cursorOf);
    return () => {
      for (const cursor of cursors) {
        if (cursor.definition < cursor.leaf.definition) nulls++;
        out.ordinate(cursor.takeDouble());
      }
    };
  }

  const whole = new ShapeCursor(shape, cursorOf);
  const write = geometry(shape, type);
  return () => {
    if (whole.takeNull()) return null;
    out.reset();
    nulls = 0;
    write();
    const isEmptyPoint = type === POINT && nulls === ordinates.length;
    return nulls === 0 || isEmptyPoint ? out.take() : HOLDS_NULL;
  };
}

function dimensionsOf(shape: Shape): { hasZ: boolean; hasM: boolean; ordinates: (Leaf | undefined)[] } {
  const leaves = leavesOf(shape);
  const [x, y, z, m] = [...'xyzm'].map((name) => leaves.find(({ element }) => element.name === name));
  return { hasZ: z !== undefined, hasM: m !== undefined, ordinates: [x, y, ...[z, m].filter(Boolean)] };
}
