// The form of a job queue's names and of their tallies. Like ../layout.ts, this is plain TypeScript too.

// A name is a block of BYTES, linked by NEXT; see names.ts.
/** The address of the tally that ends the block, or 0 if it has none. */
export const NAME_TALLY = 4;
export const NAME_BYTES = 12;
/** The text, which the bindings write and read. A selector that is in the heap has this address, above two low bits. */
export const NAME_TEXT = 16;

// A tally is all 64-bit words; see tally.ts. It begins with a count for each way in which a job can end.
export const TALLY_COMPLETED = 0;
export const TALLY_FAILED = 8;
export const TALLY_CANCELLED = 16;
export const TALLY_LOST = 24;
// Its two histograms are interleaved: add one of these to each of the offsets below.
export const OF_WAITS = 0;
export const OF_RUNS = 8;
/**
 * The sum of the times' whole milliseconds, and that of the nanoseconds left over. One word of nanoseconds would wrap: the
 * waits of a million queued jobs add up to centuries within hours.
 */
export const TALLY_SUM_MS = 32;
export const TALLY_SUM_NS = 48;
/** The bits of a number of milliseconds. It seldom changes, so it is not on the line of the counts. */
export const TALLY_MAX = 64;
export const TALLY_BUCKETS = 128;
export const BUCKET_BYTES = 16;

/**
 * Each doubling of the time has 2^BUCKET_BITS buckets of equal width, so the middle of one is within 1/32 of all that it
 * holds. They go from 2^LEAST_EXPONENT ms, which is 122 ns, to 37 hours. The first and the last take what lies beyond.
 */
export const BUCKET_BITS = 4;
export const LEAST_EXPONENT = -13;
export const TIME_BUCKETS = 40 << BUCKET_BITS;
export const TALLY_BYTES = TALLY_BUCKETS + TIME_BUCKETS * BUCKET_BYTES;
