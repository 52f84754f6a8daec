// What the kernel and its host agree on. Every word is a u32, and a row is written as one step after another.
//
//   step     kind, the literal that comes before its cell, values, starts, ends
//   literal  length, then UTF-8
//
// Cells of the last three kinds are the bytes from `values + starts[row]` up to `values + ends[row]`, or null if the
// start is negative.

export const STEP_BYTES = 20;
/** The openings of the geometry types are literals, this far apart. */
export const OPENING_BYTES = 64;
/** Bytes move sixteen at a time, so this many must follow whatever is read or written. */
export const SLACK_BYTES = 64;

/** No cell: the row's last step. */
export const END = 0;
export const INT64S = 1;
/** Doubles that are safe integers, or NaN for null. */
export const WHOLE_NUMBERS = 2;
/** Null unless finite. */
export const DOUBLES = 3;
export const TEXT = 4;
export const JSON_TEXT = 5;
export const WKB = 6;

// Why a row was not written.
export const NO_FAULT = 0;
export const NOT_FINITE = 1;
export const TOO_LARGE = 2;
