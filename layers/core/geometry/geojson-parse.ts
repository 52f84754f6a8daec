import { InputError } from '../errors.ts';
import { CLOSE_ARRAY, CLOSE_OBJECT, JsonScanner, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from './json-scanner.ts';
import { WkbBuilder } from './wkb-builder.ts';
import { nestedTooDeeply } from './wkb-cursor.ts';
import {
  GEOMETRY_COLLECTION,
  GEOMETRY_NAMES,
  type GeometryType,
  geometryTypeNamed,
  LINE_STRING,
  MAX_NESTING,
  memberTypeOf,
  POINT,
  POLYGON,
} from './wkb-types.ts';

/** Thrown at a position longer than those before it: the geometry is then written again. */
const LONGER_POSITION = Symbol('longer position');

/** What was not read as it stood. */
export interface GeojsonChanges {
  wasPadded: boolean;
  foreignMember: string | undefined;
}

/** Writes GeoJSON geometry as WKB. A position's third number is Z, and its fourth M. */
export class GeojsonGeometryParser {
  /** The last geometry mixed positions of different lengths, and the short ones were filled with 0. */
  wasPadded = false;
  /** Where the last geometry's own `crs` member starts, or -1. */
  crsAt = -1;
  /** A member of the last geometry that GeoJSON does not define. */
  foreignMember: string | undefined;
  readonly #out = new WkbBuilder();
  readonly #json: JsonScanner;
  #dimensions = 2;

  constructor(json: JsonScanner) {
    this.#json = json;
  }

  /** Reads the object at the scanner's position. */
  parse(): Uint8Array {
    const start = this.#json.at;
    for (this.#dimensions = 2; ; this.#dimensions++) {
      this.#json.at = start;
      this.#out.reset();
      this.wasPadded = false;
      this.crsAt = -1;
      this.foreignMember = undefined;
      try {
        this.#object(0);
        return this.#out.take();
      } catch (error) {
        if (error !== LONGER_POSITION) throw error;
      }
    }
  }

  #object(depth: number): void {
    if (depth > MAX_NESTING) throw nestedTooDeeply();
    const json = this.#json;
    if (json.peek() !== OPEN_OBJECT) throw notGeojson('it is not an object');
    const start = json.at;
    const type = this.#findType();
    const bodyKey = type === GEOMETRY_COLLECTION ? 'geometries' : 'coordinates';
    let hasBody = false;
    json.at = start;
    for (let more = json.enter(OPEN_OBJECT); more; more = json.hasMore(CLOSE_OBJECT)) {
      json.key();
      if (json.stringIs(bodyKey)) {
        if (hasBody) throw notGeojson(`it has "${bodyKey}" twice`);
        hasBody = true;
        this.#geometry(type, depth);
      } else {
        if (depth === 0 && json.stringIs('crs')) this.crsAt = json.at;
        else if (!json.stringIs('type') && !json.stringIs('bbox')) this.foreignMember = json.string();
        json.skipValue();
      }
    }
    if (!hasBody) throw notGeojson(`a ${GEOMETRY_NAMES[type]} needs "${bodyKey}"`);
  }

  /** It is nearly always the first member. */
  #findType(): GeometryType {
    const json = this.#json;
    for (let more = json.enter(OPEN_OBJECT); more; more = json.hasMore(CLOSE_OBJECT)) {
      json.key();
      if (!json.stringIs('type') || json.peek() !== QUOTE) {
        json.skipValue();
        continue;
      }
      json.scanString();
      for (let type = POINT; type <= GEOMETRY_COLLECTION; type++)
        if (json.stringIs(GEOMETRY_NAMES[type])) return type as GeometryType;
      const type = geometryTypeNamed(json.string());
      if (type) return type;
      throw notGeojson(`its type is ${JSON.stringify(json.string().slice(0, 40))}`);
    }
    throw notGeojson('it has no "type"');
  }

  #geometry(type: GeometryType, depth: number): void {
    const hasZ = this.#dimensions > 2;
    const hasM = this.#dimensions > 3;
    this.#out.header(type, hasZ, hasM);
    if (type !== POINT) this.#list(type, depth);
    else if (this.#enter()) this.#position();
    else this.#out.emptyPoint(hasZ, hasM);
  }

  #list(type: GeometryType, depth: number): void {
    const position = this.#out.reserveCount();
    let count = 0;
    for (let more = this.#enter(); more; more = this.#json.hasMore(CLOSE_ARRAY), count++) {
      if (type === LINE_STRING) {
        if (!this.#enter()) throw notGeojson('a position is empty');
        this.#position();
      } else if (type === POLYGON) this.#list(LINE_STRING, depth);
      else if (type === GEOMETRY_COLLECTION) this.#object(depth + 1);
      else this.#geometry(memberTypeOf(type), depth + 1);
    }
    this.#out.setCount(position, count);
  }

  #enter(): boolean {
    if (this.#json.peek() !== OPEN_ARRAY)
      throw notGeojson('its coordinates are not nested as its type needs');
    return this.#json.enter(OPEN_ARRAY);
  }

  #position(): void {
    const json = this.#json;
    let count = 0;
    do {
      if (json.peek() === OPEN_ARRAY) throw notGeojson('its coordinates are not nested as its type needs');
      const value = json.number();
      if (!Number.isFinite(value)) throw notGeojson('a coordinate is too large');
      if (++count > 4) throw notGeojson('a position has more than four numbers');
      if (count > this.#dimensions) throw LONGER_POSITION;
      this.#out.ordinate(value);
    } while (json.hasMore(CLOSE_ARRAY));
    if (count < 2) throw notGeojson('a position has only one number');
    for (; count < this.#dimensions; count++) {
      this.#out.ordinate(0);
      this.wasPadded = true;
    }
  }
}

function notGeojson(reason: string): InputError {
  return new InputError(`the geometry is not valid GeoJSON: ${reason}. Repair it, or make it null.`);
}

const json = new JsonScanner();
const parser = new GeojsonGeometryParser(json);

/** For text that is one geometry object. */
export function geojsonToWkb(text: string): GeojsonChanges & { wkb: Uint8Array; crs: unknown } {
  json.reset(Buffer.from(text));
  const wkb = parser.parse();
  json.finish();
  const { wasPadded, foreignMember, crsAt } = parser;
  return { wkb, wasPadded, foreignMember, crs: crsAt < 0 ? undefined : json.parseAt(crsAt) };
}
