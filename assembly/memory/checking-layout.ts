// What the checking build keeps in memory; see checking.ts. It uses the first mebibyte, which is otherwise left to
// guests, so a checking core cannot have guests. This file is plain TypeScript too, for tests/model.

/** The first fault that any thread found, or 0, and the address at which it found it. */
export const FAULT = 1024;
export const FAULT_ADDRESS = 1028;
export const USE_AFTER_FREE = 1;
export const WRITE_TO_FREE_BLOCK = 2;
export const DOUBLE_FREE = 3;
export const DOUBLE_ALLOCATION = 4;
export const HEAP_TOO_LARGE = 5;

/** One byte for each 64 bytes of the heap, in one of the states below. */
export const SHADOW = 2048;
/** Free, and with contents that nobody vouches for. */
export const UNCHECKED = 0;
/** Free, and filled with POISON. */
export const POISONED = 1;
/** A free block of a listed class. Walks of the heap may read it, and fail to swap its count. */
export const READ_ONLY = 2;
/** Allocated, and not the start of its block. */
export const INSIDE = 3;
/** The start of an allocated block. */
export const START = 4;
/** The start of an allocated block that has a KIND. */
export const START_WITH_KIND = 5;

/** As an address it is out of bounds, and as a kind, a count or a tag it is absurd. */
export const POISON = 0xdb;
