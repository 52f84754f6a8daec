// The rare cases, which JavaScript does.

/** Writes any finite number, and gives where it ends. */
export declare function writeByString(at: usize, value: f64): usize;
export declare function toFixed(value: f64, decimals: i32): f64;
