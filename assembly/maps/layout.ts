// The offsets and codes of maps and caches. Like ../layout.ts this file is plain TypeScript too, and fields
// are 32 bits wide unless marked 64.

// A map starts with an object's header. The fields that lookups read come first.
/** The key of the hash function (128). */
export const MAP_SEED = 16;
/** A cache's bounds. Both are 0 in a map that is not a cache. */
export const MAP_MAX_ENTRIES = 36;
export const MAP_MAX_BYTES = 40;
/** The depth of the leaves of a cache's tree of expiries. */
export const CACHE_LEAF_DEPTH = 44;
/** The sentinel of bucket 0 (64), where the list starts. */
export const MAP_HEAD = 48;
/** How many buckets there are besides bucket 0. */
export const MAP_BUCKETS = 56;
/** The bindings set it to 1 before they store a cache's first expiry. Until then they need no clock. */
export const CACHE_EXPIRES = 60;
/** The address of each level's directory; see table.ts. */
export const MAP_LEVELS = 64;
export const LEVEL_COUNT = 26;
// The fields that writers change have a cache line of their own.
/** The number of entries times 2^32, plus a cache's bytes (64). */
export const MAP_TOTALS = 192;
/** Rises with each stamp that is given to a value, and with each write to a cache (64). */
export const MAP_STAMP = 200;
/** Entries that were last used before this value of MAP_STAMP may be evicted (64, a float); see eviction.ts. */
export const MAP_CUTOFF = 208;
/** How many entries were evicted (64). */
export const MAP_EVICTIONS = 216;
/** The order at which the next search for an entry to evict starts. */
export const MAP_HAND = 224;
/** How many entries hold a placeholder. They count towards the number of buckets, and nothing else. */
export const MAP_PLACEHOLDERS = 228;
export const MAP_BYTES = 256;
/** A cache goes on with a count of hits (64) and one of misses (64) on each of several cache lines. */
export const CACHE_COUNTS = MAP_BYTES;
export const CACHE_STRIPES = 8;
/** It ends with its tree of expiries, whose root comes first; see expiry.ts. */
export const CACHE_EXPIRIES = CACHE_COUNTS + 64 * CACHE_STRIPES;

// A node of the list: a sentinel, which has only these two fields, or an entry.
export const NODE_LINK = 0;
/** In a link: the node that it leads to is a sentinel. */
export const TO_SENTINEL = 2;
export const NODE_ORDER = 4;
export const SENTINEL_BYTES = 8;
/** The value word (64); see value.ts. */
export const ENTRY_VALUE = 8;
/** In a cache, when the entry was last used; see age.ts. */
export const ENTRY_USE = 16;
export const ENTRY_KEY_FORM = 20;
/** The key's bytes, padded with zeros to a multiple of 8. */
export const ENTRY_KEY = 24;

// A key's form is its length in bytes, shifted left by KEY_TYPE_BITS, plus one of these types.
export const KEY_LATIN1 = 0;
export const KEY_UTF16 = 1;
export const KEY_NUMBER = 2;
/** The version of a stale value (64). Its entry only ever holds the placeholder of that value's refresh. */
export const KEY_VERSION = 3;
export const KEY_TYPE_BITS = 2;
/** The form that starts an iteration. */
export const NO_KEY = -1;

/** Any block that is an entry's value has a stamp (64) where an owned block has its links. */
export const VALUE_STAMP = 0;
// An EXPIRING block. Its fields are 64 bits wide, and its times are milliseconds.
export const EXPIRING_WORD = 16;
export const EXPIRING_AT = 24;
/** When the value is to be removed. Between the two times it is *stale*. */
export const EXPIRING_KEPT_UNTIL = 32;
/** How long before its expiry the value's time started. */
export const EXPIRING_TTL = 40;
export const EXPIRING_BYTES = 48;
/** In place of an expiry: the new value has the times of the one that it replaces, which must have some. */
export const SAME_TIMES = -1;

// Results, besides those of ../layout.ts.
export const ABSENT = -20;
/** The entry is no longer what the caller read. */
export const CHANGED = -21;
export const NOT_A_NUMBER = -22;

// Why an entry is read.
/** It does not count as a use. */
export const PEEK = 0;
/** A cache keeps the entry longer. */
export const USE = 1;
/** As USE, and a cache counts a hit or a miss. */
export const COUNTED_USE = 2;
/** As USE, and a cache counts a hit. After a miss, a second read does the counting. */
export const COUNTED_HIT = 3;

// The states of a computation; see computation.ts.
export const FETCH_RUNNING = 0;
export const FETCH_RETURNED = 1;
export const FETCH_THREW = 2;
export const FETCH_ABANDONED = 3;
