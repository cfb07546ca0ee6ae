// The constants of the ABI. A value, once released, never changes; lockword.h has the same ones.

/** Grows when exports are added. Nothing is ever removed or changed. */
export const LW_ABI_VERSION: i32 = 3;

export const LW_OK: i32 = 0;
/** The lock is taken, and its last holder ended without releasing it. */
export const LW_ABANDONED: i32 = 1;
// What `lw_recv` received.
export const LW_NUMBER: i32 = 2;
export const LW_BYTES: i32 = 3;
export const LW_OTHER: i32 = 4;

// Every failure is negative, and has changed nothing.
export const LW_TIMED_OUT: i32 = -1;
export const LW_CLOSED: i32 = -2;
export const LW_HEAP_FULL: i32 = -3;
export const LW_NOT_OWNER: i32 = -4;
export const LW_DEADLOCK: i32 = -5;
export const LW_DEAD_OWNER: i32 = -6;
export const LW_INTERRUPTED: i32 = -7;
export const LW_OVER_LIMIT: i32 = -8;
export const LW_BAD_ARGUMENT: i32 = -9;
export const LW_NOT_JOINED: i32 = -10;
export const LW_NOT_SET_UP: i32 = -11;
export const LW_WRONG_BUILD: i32 = -12;
export const LW_ALREADY: i32 = -13;
export const LW_TOO_SMALL: i32 = -14;
export const LW_WRONG_TYPE: i32 = -15;
export const LW_HAND_FULL: i32 = -16;
export const LW_NOT_FOUND: i32 = -17;

// Flags for `lw_make_lock`.
export const LW_IMPORTANT: i32 = 1;
export const LW_UNSAFE: i32 = 2;
export const LW_NOT_RECURSIVE: i32 = 4;

/** A channel's capacity. */
export const LW_UNBOUNDED: i32 = -1;
// Time-outs, which are otherwise milliseconds.
export const LW_TRY: f64 = 0;
export const LW_FOREVER: f64 = -1;

/** The memory below this address belongs to guests. */
export const LW_GUEST_BYTES: i32 = 1048576;
/** The smallest memory that `lw_set_up` accepts, in pages of 64 KiB. */
export const LW_MIN_PAGES: i32 = 512;
