/* The core's ABI, for a C or C++ module built for wasm32. The host binds these imports, of the module
 * "lockword", to an instance of core.wasm. docs/wasm.md has the contract and the compiler's flags.
 *
 * A time-out is in milliseconds, LW_TRY or LW_FOREVER. A result below 0 is one of the failures. */

#ifndef LOCKWORD_H
#define LOCKWORD_H

#include <stdint.h>

/* Grows when functions are added. Nothing is ever removed or changed. */
#define LW_ABI_VERSION 3

#define LW_OK 0
/* The lock is taken, and its last holder ended without releasing it. */
#define LW_ABANDONED 1
/* What lw_recv received. */
#define LW_NUMBER 2
#define LW_BYTES 3
#define LW_OTHER 4

/* Every failure is negative, and has changed nothing. */
#define LW_TIMED_OUT (-1)
#define LW_CLOSED (-2)
#define LW_HEAP_FULL (-3)
#define LW_NOT_OWNER (-4)
#define LW_DEADLOCK (-5)
#define LW_DEAD_OWNER (-6)
#define LW_INTERRUPTED (-7)
#define LW_OVER_LIMIT (-8)
#define LW_BAD_ARGUMENT (-9)
#define LW_NOT_JOINED (-10)
#define LW_NOT_SET_UP (-11)
#define LW_WRONG_BUILD (-12)
#define LW_ALREADY (-13)
#define LW_TOO_SMALL (-14)
#define LW_WRONG_TYPE (-15)
#define LW_HAND_FULL (-16)
#define LW_NOT_FOUND (-17)

/* Flags for lw_make_lock. */
#define LW_IMPORTANT 1
#define LW_UNSAFE 2
#define LW_NOT_RECURSIVE 4

/* A channel's capacity. */
#define LW_UNBOUNDED (-1)
#define LW_TRY 0
#define LW_FOREVER (-1)

/* The memory below this address belongs to guests. */
#define LW_GUEST_BYTES 1048576
/* The smallest memory that lw_set_up accepts, in pages of 64 KiB. */
#define LW_MIN_PAGES 512

/* A lock, counter, channel, ring or map. */
typedef int32_t lw_address;

#ifdef __cplusplus
extern "C" {
#endif

#define LW_IMPORT(name) __attribute__((import_module("lockword"), import_name(#name))) name

int32_t LW_IMPORT(lw_abi_version)(void);
/* Prepares a new memory. TypeScript's is prepared already. */
int32_t LW_IMPORT(lw_set_up)(void);
/* Makes the instance a new thread, and gives its id. */
int32_t LW_IMPORT(lw_join)(void);
/* Makes the instance stand for the thread that it runs on, which has that id already. */
int32_t LW_IMPORT(lw_join_as)(int32_t id);
int32_t LW_IMPORT(lw_thread)(void);
int32_t LW_IMPORT(lw_leave)(void);
/* Cleans up after a thread that will certainly never run again. */
int32_t LW_IMPORT(lw_reap)(int32_t id);
/* The code of the last call whose result is a pointer, a counter's value or a double. */
int32_t LW_IMPORT(lw_status)(void);

/* Zeroed and aligned to 16, or null. Any thread may free it. */
void *LW_IMPORT(lw_alloc)(int32_t bytes);
/* The same, but the calling thread's own, and freed when that ends. */
void *LW_IMPORT(lw_alloc_local)(int32_t bytes);
int32_t LW_IMPORT(lw_free)(void *pointer);

/* Each gives an address, with one reference for lw_release. */
lw_address LW_IMPORT(lw_make_lock)(int32_t flags);
lw_address LW_IMPORT(lw_make_counter)(void);
lw_address LW_IMPORT(lw_make_channel)(int32_t capacity);
lw_address LW_IMPORT(lw_make_ring)(int32_t element_bytes, int32_t capacity);
/* The seed keys the hash function. Give random bits, so that nobody can choose keys that collide. */
lw_address LW_IMPORT(lw_make_map)(uint64_t seed_low, uint64_t seed_high);
int32_t LW_IMPORT(lw_retain)(lw_address address);
int32_t LW_IMPORT(lw_release)(lw_address address);

/* LW_OK or LW_ABANDONED once it is held. */
int32_t LW_IMPORT(lw_lock)(lw_address lock, double timeout);
int32_t LW_IMPORT(lw_unlock)(lw_address lock);

/* Each gives the value before. */
int64_t LW_IMPORT(lw_fixnum_get)(lw_address counter);
int64_t LW_IMPORT(lw_fixnum_add)(lw_address counter, int64_t diff);
int64_t LW_IMPORT(lw_fixnum_exchange)(lw_address counter, int64_t value);
int64_t LW_IMPORT(lw_fixnum_cas)(lw_address counter, int64_t expected, int64_t value);
uint64_t LW_IMPORT(lw_word_get)(lw_address counter);
uint64_t LW_IMPORT(lw_word_add)(lw_address counter, uint64_t diff);
uint64_t LW_IMPORT(lw_word_exchange)(lw_address counter, uint64_t value);
uint64_t LW_IMPORT(lw_word_cas)(lw_address counter, uint64_t expected, uint64_t value);

int32_t LW_IMPORT(lw_send_number)(lw_address channel, double value, double timeout);
int32_t LW_IMPORT(lw_send_bytes)(lw_address channel, const void *from, int32_t length, double timeout);
int32_t LW_IMPORT(lw_close)(lw_address channel);
/* Takes a message in hand: LW_NUMBER, LW_BYTES or LW_OTHER. Take, forward or discard it before the next. */
int32_t LW_IMPORT(lw_recv)(lw_address channel, double timeout);
double LW_IMPORT(lw_take_number)(void);
int32_t LW_IMPORT(lw_held_size)(void);
/* Gives the length. After LW_TOO_SMALL the message is still in hand. */
int32_t LW_IMPORT(lw_take_bytes)(void *to, int32_t capacity);
/* Sends on the message in hand, if that needs no wait. */
int32_t LW_IMPORT(lw_forward)(lw_address channel);
int32_t LW_IMPORT(lw_discard)(void);

/* Each waits until it can copy one element, copies as many as it can, and gives their bytes. lw_close closes a ring. */
int32_t LW_IMPORT(lw_ring_write)(lw_address ring, const void *from, int32_t bytes, double timeout);
int32_t LW_IMPORT(lw_ring_read)(lw_address ring, void *to, int32_t bytes, double timeout);
/* In bytes. */
int32_t LW_IMPORT(lw_ring_size)(lw_address ring);

/* A key is any bytes. Those that are UTF-8 are the same key as that string in TypeScript. */
int32_t LW_IMPORT(lw_map_set_number)(lw_address map, const void *key, int32_t key_length, double value);
int32_t LW_IMPORT(lw_map_set_bytes)(lw_address map, const void *key, int32_t key_length, const void *from, int32_t length);
double LW_IMPORT(lw_map_get_number)(lw_address map, const void *key, int32_t key_length);
/* Gives the value's length. If that is above the capacity, it has copied nothing. */
int32_t LW_IMPORT(lw_map_get_bytes)(lw_address map, const void *key, int32_t key_length, void *to, int32_t capacity);
/* Adds to a number, starting from 0, and gives the value before. */
double LW_IMPORT(lw_map_add)(lw_address map, const void *key, int32_t key_length, double diff);
int32_t LW_IMPORT(lw_map_delete)(lw_address map, const void *key, int32_t key_length);
int32_t LW_IMPORT(lw_map_clear)(lw_address map);
int32_t LW_IMPORT(lw_map_size)(lw_address map);

#undef LW_IMPORT

#ifdef __cplusplus
}
#endif

#endif
