// Geometries as GeoPackage blobs for OGR, without what its driver would drop or change unreported.
import { InputError } from '../../core/errors.ts';
import { ByteWriter } from '../../core/formats/byte-writer.ts';
import { writeGeometryBlob } from '../../core/formats/gpkg/geometry-blob.ts';
import { FAMILIES } from '../../core/formats/shapefile/spooled-rows.ts';
import type { ChangeCounts } from '../../core/formats/vector/change-counts.ts';
import type { WkbRange } from '../../core/formats/vector/geometry-ranges.ts';
import { type GeometrySurvey, GeometrySurveyor } from '../../core/formats/vector/survey.ts';
import type { WkbInspector } from '../../core/geometry/wkb-inspect.ts';
import {
  GEOMETRY_COLLECTION,
  LINE_STRING,
  MULTI_POINT,
  POINT,
  POLYGON,
} from '../../core/geometry/wkb-types.ts';
import { GDAL_LIMIT, type Profile } from './profile.ts';
import { Reshaper } from './reshape.ts';

const change = (reason: string, note: string) => ({ reason, note });
const CHANGES = {
  emptied: change('emptyToNull', 'Empty geometries are written as null.'),
  emptyPoint: change(GDAL_LIMIT, 'GDAL writes an empty point as a null geometry.'),
  emptyPart: change(
    'droppedEmptyPart',
    'Empty parts of geometries were left out, since the format cannot hold them.',
  ),
  emptyMember: change(
    GDAL_LIMIT,
    'GDAL cannot write the empty members of some collections, so they were left out.',
  ),
  droppedM: change('droppedM', 'The format has no measures, so M values were left out.'),
  reversed: change('reversedRings', 'Rings were reversed, so that they run the way that the format wants.'),
  demoted: change('demotedGeometry', 'Multi-geometries of one part will be read back as single ones.'),
  promoted: change(
    'promotedGeometry',
    'Single lines and polygons will be read back as multi-geometries of one part.',
  ),
};

export class GeometryEncoder {
  /** Of the last geometry: an index of FAMILIES, or 0 where the format has one layer. */
  family = 0;
  readonly #profile: Profile;
  readonly #changes: ChangeCounts;
  readonly #surveyors = FAMILIES.map(() => new GeometrySurveyor());
  readonly #out = new ByteWriter();
  readonly #reshaper: Reshaper | undefined;
  #found: WkbInspector | null = null;

  constructor(profile: Profile, changes: ChangeCounts) {
    this.#profile = profile;
    this.#changes = changes;
    this.#reshaper = profile.shapes && new Reshaper(profile.shapes, this.#out);
  }

  /** The blob is good until the next call. Throws an InputError for a geometry that cannot be written. */
  encode(wkb: WkbRange | null): Uint8Array | null {
    const { driver, empties, layers, hasM, needsFiniteCoordinates, dialect } = this.#profile;
    const found = this.#surveyors[0].inspect(wkb);
    this.family = 0;
    this.#found = null;
    if (empties === 'refused' && (found?.isEmpty ?? true))
      throw new InputError(
        `GDAL's ${driver} driver would drop a row whose geometry is null or empty. Use the light tier, or write gpkg.`,
      );
    if (!wkb || !found) return null;
    if (found.isEmpty && (empties === 'nulled' || (dialect === 'json' && found.type === POINT))) {
      this.#changes.add(dialect === 'json' ? CHANGES.emptyPoint : CHANGES.emptied);
      return null;
    }
    if (needsFiniteCoordinates && !found.isFinite)
      throw new InputError(
        `a coordinate is NaN or infinite, which ${driver} cannot hold. Repair it, or write gpkg.`,
      );
    if (layers === 'byFamily') this.family = this.#familyOf(found);
    if (found.hasM && !hasM) this.#changes.add(CHANGES.droppedM);
    this.#found = found;
    this.#out.length = 0;
    writeGeometryBlob(this.#out, wkb, found, 0);
    if (this.#reshaper) this.#reshape(this.#reshaper, wkb, found);
    return this.#out.written();
  }

  /** Once the last geometry's row is sure to be written. */
  keep(): void {
    this.#surveyors[this.family].add(this.#found);
  }

  /** By family. */
  surveys(): GeometrySurvey[] {
    return this.#surveyors.map((surveyor) => surveyor.toData());
  }

  #familyOf({ type }: WkbInspector): number {
    if (type !== GEOMETRY_COLLECTION) return type < MULTI_POINT ? type : type - MULTI_POINT + 1;
    const format = this.#profile.label.replace(/^A/, 'a');
    throw new InputError(
      `${format} cannot hold a GeometryCollection. Split it into its members, or write gpkg.`,
    );
  }

  #reshape(reshaper: Reshaper, wkb: WkbRange, { type }: WkbInspector): void {
    const { dialect, layers } = this.#profile;
    const changes = this.#changes;
    this.#out.length -= wkb.length;
    reshaper.write(wkb);
    if (reshaper.hasReversed) changes.add(CHANGES.reversed);
    if (reshaper.hasDropped) changes.add(layers === 'byFamily' ? CHANGES.emptyPart : CHANGES.emptyMember);
    if (dialect === 'dbf' && type > MULTI_POINT && reshaper.members === 1) changes.add(CHANGES.demoted);
    if (dialect === 'gdb' && (type === LINE_STRING || type === POLYGON)) changes.add(CHANGES.promoted);
  }
}
