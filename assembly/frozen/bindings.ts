// What this module imports from ts/frozen/draft.ts. Any of these may throw, which ends the work in hand.

/**
 * Replaces one of the thread's blocks by one with room for `least` bytes or more, header included, and copies the first
 * `keep`. Gives its address. Its MESSAGE_END is its room.
 */
export declare function resize(block: i32, keep: i32, least: i32): i32;

/** Writes more of the JSON at `to`, as UTF-8. Gives the number of bytes, which is 0 only at the end. */
export declare function fill(to: i32, room: i32): i32;

/** The engine's own reading of a well-formed number. */
export declare function toNumber(from: i32, length: i32): f64;

/** Throws. `at` is the address of what was found, or 0 at the end of the JSON. */
export declare function refuse(cause: i32, at: i32, line: f64, column: f64): void;
