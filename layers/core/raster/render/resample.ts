// Reads a window of scene pixels at fractional places. A tile pixel has data exactly when the scene pixel under its
// centre has, whatever the method; neighbours with no data are left out, and the other weights scaled up.
import { heightsOf, isSolid, OPAQUE, over, type PixelKind, storedHeight, toByte } from './pixels.ts';
import type { Resampling } from './settings.ts';

/** How far `average` reaches from a centre, in scene pixels. Planning keeps the need near 1. */
const MAX_RADIUS = 3;
/** The border that a window needs around the centres that it serves. */
export const KERNEL_MARGIN = MAX_RADIUS + 1;
/** A centre on the edge between two pixels falls in the second, however it was rounded. */
export const TIE_PIXELS = 1e-6;
/** Keeps the pixel under the centre within reach. */
const MIN_RADIUS = 2 * TIE_PIXELS;
const LANES = 0x00ff00ff;
const HALF_IN_LANES = 0x00800080;

interface SceneWindow {
  pixels: Int32Array;
  width: number;
  height: number;
}

/** Tile pixels in a row, with the first one's centre at (u, v) in the window. */
interface Run {
  start: number;
  length: number;
  u: number;
  v: number;
  /** The step from one pixel to the next. */
  du: number;
  dv: number;
  /** Half a tile pixel's width and height, in the window's pixels. */
  radiusU: number;
  radiusV: number;
}

/** Draws behind whatever the tile already holds. */
export class Resampler {
  readonly #tile: Int32Array;
  readonly #window: SceneWindow;
  readonly #heights: Float32Array;
  readonly #kind: PixelKind;
  readonly #method: Resampling;
  readonly #columnWeights = new Float64Array(2 * KERNEL_MARGIN);
  readonly #rowWeights = new Float64Array(2 * KERNEL_MARGIN);
  readonly #word = new Int32Array(1);
  readonly #wordAsHeight = heightsOf(this.#word);

  constructor(tile: Int32Array, window: SceneWindow, kind: PixelKind, method: Resampling) {
    this.#tile = tile;
    this.#window = window;
    this.#heights = heightsOf(window.pixels);
    this.#kind = kind;
    this.#method = method;
  }

  draw(run: Run): void {
    const { start, length, du, dv } = run;
    const { pixels, width, height } = this.#window;
    const tile = this.#tile;
    const kind = this.#kind;
    const method = this.#method;
    const isPlainBilinear = method === 'bilinear' && kind === 'colour';
    const first = KERNEL_MARGIN - TIE_PIXELS;
    const endU = width - KERNEL_MARGIN - TIE_PIXELS;
    const endV = height - KERNEL_MARGIN - TIE_PIXELS;
    for (let step = 0; step < length; step++) {
      const u = run.u + step * du;
      const v = run.v + step * dv;
      if (!(u >= first && u < endU && v >= first && v < endV)) continue;
      const front = tile[start + step];
      if (front !== 0 && isSolid(front, kind)) continue;
      let pixel = isPlainBilinear ? opaqueBilinear(pixels, width, u, v) : 0;
      if (pixel === 0) {
        pixel = pixels[((v + TIE_PIXELS) | 0) * width + ((u + TIE_PIXELS) | 0)];
        if (pixel === 0) continue;
        if (method === 'bilinear') pixel = this.#bilinear(u, v);
        else if (method === 'cubic') pixel = this.#cubic(u, v);
        else if (method === 'average') pixel = this.#average(u, v, run);
      }
      tile[start + step] = front === 0 ? pixel : over(front, pixel);
    }
  }

  #bilinear(u: number, v: number): number {
    const column = (u - 0.5) | 0;
    const row = (v - 0.5) | 0;
    linearWeights(this.#columnWeights, u - 0.5 - column);
    linearWeights(this.#rowWeights, v - 0.5 - row);
    return this.#weigh(row * this.#window.width + column, 2, 2);
  }

  #cubic(u: number, v: number): number {
    const { pixels, width } = this.#window;
    const column = (u - 0.5) | 0;
    const row = (v - 0.5) | 0;
    const corner = (row - 1) * width + column - 1;
    // With some weights negative, scaling up the rest could give anything.
    for (let at = corner; at < corner + 4 * width; at += width) {
      if (!(pixels[at] && pixels[at + 1] && pixels[at + 2] && pixels[at + 3])) return this.#bilinear(u, v);
    }
    cubicWeights(this.#columnWeights, u - 0.5 - column);
    cubicWeights(this.#rowWeights, v - 0.5 - row);
    return this.#weigh(corner, 4, 4);
  }

  #average(u: number, v: number, run: Run): number {
    const radiusU = Math.max(MIN_RADIUS, Math.min(run.radiusU, MAX_RADIUS));
    const radiusV = Math.max(MIN_RADIUS, Math.min(run.radiusV, MAX_RADIUS));
    return this.#weigh(
      ((v - radiusV) | 0) * this.#window.width + ((u - radiusU) | 0),
      boxWeights(this.#columnWeights, u - radiusU, u + radiusU),
      boxWeights(this.#rowWeights, v - radiusV, v + radiusV),
    );
  }

  #weigh(corner: number, columns: number, rows: number): number {
    return this.#kind === 'height'
      ? this.#weighHeights(corner, columns, rows)
      : this.#weighColours(corner, columns, rows);
  }

  #weighHeights(corner: number, columns: number, rows: number): number {
    const { pixels, width } = this.#window;
    let sum = 0;
    let total = 0;
    for (let row = 0; row < rows; row++) {
      for (let column = 0, at = corner + row * width; column < columns; column++, at++) {
        if (pixels[at] === 0) continue;
        const weight = this.#rowWeights[row] * this.#columnWeights[column];
        sum += weight * this.#heights[at];
        total += weight;
      }
    }
    this.#wordAsHeight[0] = storedHeight(sum / total);
    return this.#word[0];
  }

  #weighColours(corner: number, columns: number, rows: number): number {
    const { pixels, width } = this.#window;
    let red = 0;
    let green = 0;
    let blue = 0;
    let alpha = 0;
    let total = 0;
    for (let row = 0; row < rows; row++) {
      for (let column = 0, at = corner + row * width; column < columns; column++, at++) {
        const pixel = pixels[at];
        if (pixel === 0) continue;
        const weight = this.#rowWeights[row] * this.#columnWeights[column];
        const share = weight * (pixel >>> 24);
        red += share * (pixel & 255);
        green += share * ((pixel >> 8) & 255);
        blue += share * ((pixel >> 16) & 255);
        alpha += share;
        total += weight;
      }
    }
    const colour = toByte(red / alpha) | (toByte(green / alpha) << 8) | (toByte(blue / alpha) << 16);
    return colour | ((toByte(alpha / total) || 1) << 24);
  }
}

/** The common case, in whole numbers and two channels at a time. Gives 0 unless all four pixels are opaque. */
function opaqueBilinear(pixels: Int32Array, width: number, u: number, v: number): number {
  // In 256ths of a pixel, from the first pixel's centre.
  const fixedU = (u * 256 - 127.5) | 0;
  const fixedV = (v * 256 - 127.5) | 0;
  const at = (fixedV >> 8) * width + (fixedU >> 8);
  const a = pixels[at];
  const b = pixels[at + 1];
  const c = pixels[at + width];
  const d = pixels[at + width + 1];
  if ((a & b & c & d) >>> 24 !== 255) return 0;
  const across = fixedU & 255;
  const down = fixedV & 255;
  const redBlue = mix(mix(a & LANES, b & LANES, across), mix(c & LANES, d & LANES, across), down);
  // Green above and green below share one word.
  const left = ((a >> 8) & 255) | ((c << 8) & 0xff0000);
  const right = ((b >> 8) & 255) | ((d << 8) & 0xff0000);
  const greens = mix(left, right, across);
  return redBlue | (mix(greens & 255, greens >> 16, down) << 8) | OPAQUE;
}

function mix(from: number, to: number, share: number): number {
  return ((Math.imul(from, 256 - share) + Math.imul(to, share) + HALF_IN_LANES) >> 8) & LANES;
}

function linearWeights(weights: Float64Array, t: number): void {
  weights[0] = 1 - t;
  weights[1] = t;
}

/** Catmull-Rom. */
function cubicWeights(weights: Float64Array, t: number): void {
  weights[0] = ((-0.5 * t + 1) * t - 0.5) * t;
  weights[1] = (1.5 * t - 2.5) * t * t + 1;
  weights[2] = ((-1.5 * t + 2) * t + 0.5) * t;
  weights[3] = (0.5 * t - 0.5) * t * t;
}

/** How much of each pixel lies between two places. Gives the number of pixels. */
function boxWeights(weights: Float64Array, from: number, to: number): number {
  const first = from | 0;
  const count = Math.ceil(to) - first;
  if (count <= 1) {
    weights[0] = 1;
    return 1;
  }
  for (let index = 0; index < count; index++)
    weights[index] = Math.min(to, first + index + 1) - Math.max(from, first + index);
  return count;
}
