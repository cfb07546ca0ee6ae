/** Milliseconds on the calling thread's own clock. waiting/clock.ts makes from it one that threads can compare. */
export declare function now(): f64;
