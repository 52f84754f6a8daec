import { InputError } from '../../errors.ts';
import { GeojsonGeometryParser } from '../../geometry/geojson-parse.ts';
import { CLOSE_OBJECT, type JsonKind, JsonScanner, OPEN_OBJECT, QUOTE } from '../../geometry/json-scanner.ts';
import { geometryTypeNamed } from '../../geometry/wkb-types.ts';
import type { StatedCrs } from '../../table/geometry-columns.ts';
import { crsFromGeojson } from '../vector-input/crs-names.ts';

/** A value in the record's bytes. A string's range leaves out its quotes. */
export interface Member {
  name: string;
  /** The name as the file spells it, by which the next record's is recognised without decoding. */
  spelling: Uint8Array;
  kind: JsonKind;
  start: number;
  end: number;
  hasEscapes: boolean;
  hasNonFinite: boolean;
}

const blankMember = (): Member => ({
  name: '',
  spelling: new Uint8Array(0),
  kind: 'null',
  start: 0,
  end: 0,
  hasEscapes: false,
  hasNonFinite: false,
});

/** One feature or plain row. It holds what `parse` found until the next call, and makes no object per value. */
export class JsonRecord {
  /** Its properties or columns: the first `count` of these. */
  readonly members: Member[] = [];
  count = 0;
  readonly id = blankMember();
  geometry: Uint8Array | null = null;
  wasPadded = false;
  crs: StatedCrs | undefined;
  /** The last member that GeoJSON does not define. */
  foreignMember: string | undefined;
  readonly #json = new JsonScanner();
  readonly #geometries = new GeojsonGeometryParser(this.#json);
  readonly #isFeature: boolean;
  #latestCrs: { text: string; crs: StatedCrs } | undefined;

  constructor(isFeature: boolean) {
    this.#isFeature = isFeature;
  }

  parse(bytes: Buffer, start: number, end: number): void {
    const json = this.#json.reset(bytes, start, end);
    this.count = 0;
    this.id.kind = 'null';
    this.geometry = null;
    this.wasPadded = false;
    this.crs = this.foreignMember = undefined;
    if (json.peek() !== OPEN_OBJECT) throw json.expected('an object');
    if (this.#isFeature) this.#feature();
    else this.#properties();
    json.finish();
  }

  #feature(): void {
    const json = this.#json;
    const start = json.at;
    let type: string | undefined;
    let hasGeometry = false;
    for (let more = json.enter(OPEN_OBJECT); more; more = json.hasMore(CLOSE_OBJECT)) {
      json.key();
      if (json.stringIs('type') && json.peek() === QUOTE) {
        json.scanString();
        type = json.stringIs('Feature') ? 'feature' : json.string().toLowerCase();
      } else if (json.stringIs('geometry')) {
        if (hasGeometry) throw new InputError('the feature has "geometry" twice. Keep one.');
        hasGeometry = true;
        if (json.peek() === OPEN_OBJECT) this.#featureGeometry();
        else if (json.skipValue() !== 'null')
          throw new InputError('its "geometry" is neither an object nor null. Repair it.');
      } else if (json.stringIs('properties')) this.#featureProperties();
      else if (json.stringIs('id')) this.#value(this.id);
      else if (json.stringIs('crs')) this.#crs(json.at);
      else {
        if (!['bbox', 'coordinates', 'geometries'].some((key) => json.stringIs(key)) || type === 'feature')
          this.foreignMember = json.stringIs('bbox') ? this.foreignMember : json.string();
        json.skipValue();
      }
    }
    if (type === 'feature' || (type === undefined && hasGeometry)) return;
    if (type === 'featurecollection')
      throw new InputError(
        'this is a FeatureCollection where a feature should be. Keep one collection to a file.',
      );
    if (!geometryTypeNamed(type ?? ''))
      throw new InputError(
        `its "type" is ${JSON.stringify(type?.slice(0, 40)) ?? 'missing'}, not Feature or a geometry type. Repair or remove it.`,
      );
    json.at = start;
    this.#geometry();
  }

  /** A bare geometry's members have already been seen, as if they were a feature's. */
  #featureGeometry(): void {
    this.#geometry();
    this.foreignMember ??= this.#geometries.foreignMember;
  }

  #geometry(): void {
    this.geometry = this.#geometries.parse();
    this.wasPadded = this.#geometries.wasPadded;
    const { at } = this.#json;
    if (this.#geometries.crsAt >= 0) this.#crs(this.#geometries.crsAt);
    this.#json.at = at;
  }

  #crs(start: number): void {
    const json = this.#json;
    json.at = start;
    json.skipValue();
    const text = json.bytes.toString('utf8', start, json.at);
    if (text !== this.#latestCrs?.text) this.#latestCrs = { text, crs: crsFromGeojson(json.parseAt(start)) };
    this.crs = this.#latestCrs.crs;
  }

  #featureProperties(): void {
    const json = this.#json;
    const start = json.peek() === OPEN_OBJECT ? -1 : json.at;
    if (start < 0) this.#properties();
    // PHP writes an empty object as [].
    else if (json.skipValue() !== 'null' && !/^\[\s*\]$/.test(json.bytes.toString('latin1', start, json.at)))
      throw new InputError('its "properties" are neither an object nor null. Repair it.');
  }

  #properties(): void {
    const json = this.#json;
    for (let more = json.enter(OPEN_OBJECT); more; more = json.hasMore(CLOSE_OBJECT)) {
      json.key();
      this.members[this.count] ??= blankMember();
      const member = this.members[this.count++];
      const { bytes, stringStart, stringEnd } = json;
      const { spelling } = member;
      let same = spelling.length === stringEnd - stringStart ? 0 : -1;
      while (same >= 0 && same < spelling.length && spelling[same] === bytes[stringStart + same]) same++;
      if (same !== spelling.length) {
        member.name = json.string();
        member.spelling = bytes.subarray(stringStart, stringEnd);
      }
      this.#value(member);
    }
  }

  #value(member: Member): void {
    const json = this.#json;
    json.peek();
    const start = json.at;
    json.sawNonFinite = false;
    member.kind = json.skipValue();
    const quotes = member.kind === 'string' ? 1 : 0;
    member.start = start + quotes;
    member.end = json.at - quotes;
    member.hasEscapes = json.hasEscapes;
    member.hasNonFinite = json.sawNonFinite;
  }
}
