// AssemblyScript names an import's module after the file that declares it.

export declare function lw_abi_version(): i32;
/** Prepares a new memory. TypeScript's is prepared already. */
export declare function lw_set_up(): i32;
/** Makes the instance a new thread, and gives its id. */
export declare function lw_join(): i32;
/** Makes the instance stand for the thread that it runs on, which has that id already. */
export declare function lw_join_as(id: i32): i32;
export declare function lw_thread(): i32;
export declare function lw_leave(): i32;
/** Cleans up after a thread that will certainly never run again. */
export declare function lw_reap(id: i32): i32;
/** The code of the last call whose result is a pointer, a counter's value or an f64. */
export declare function lw_status(): i32;

/** Zeroed and aligned to 16, or 0. Any thread may free it. */
export declare function lw_alloc(bytes: i32): usize;
/** The same, but the calling thread's own, and freed when that ends. */
export declare function lw_alloc_local(bytes: i32): usize;
export declare function lw_free(pointer: usize): i32;

// Each gives an address, with one reference for `lw_release`.
export declare function lw_make_lock(flags: i32): i32;
export declare function lw_make_counter(): i32;
export declare function lw_make_channel(capacity: i32): i32;
export declare function lw_make_ring(elementBytes: i32, capacity: i32): i32;
/** The seed keys the hash function. Give random bits, so that nobody can choose keys that collide. */
export declare function lw_make_map(seedLow: u64, seedHigh: u64): i32;
export declare function lw_retain(address: i32): i32;
export declare function lw_release(address: i32): i32;

/** LW_OK or LW_ABANDONED once it is held. */
export declare function lw_lock(lock: i32, timeout: f64): i32;
export declare function lw_unlock(lock: i32): i32;

// Each gives the value before.
export declare function lw_fixnum_get(counter: i32): i64;
export declare function lw_fixnum_add(counter: i32, diff: i64): i64;
export declare function lw_fixnum_exchange(counter: i32, value: i64): i64;
export declare function lw_fixnum_cas(counter: i32, expected: i64, value: i64): i64;
export declare function lw_word_get(counter: i32): u64;
export declare function lw_word_add(counter: i32, diff: u64): u64;
export declare function lw_word_exchange(counter: i32, value: u64): u64;
export declare function lw_word_cas(counter: i32, expected: u64, value: u64): u64;

export declare function lw_send_number(channel: i32, value: f64, timeout: f64): i32;
export declare function lw_send_bytes(channel: i32, from: usize, length: i32, timeout: f64): i32;
export declare function lw_close(channel: i32): i32;
/** Takes a message in hand: LW_NUMBER, LW_BYTES or LW_OTHER. Take, forward or discard it before the next. */
export declare function lw_recv(channel: i32, timeout: f64): i32;
export declare function lw_take_number(): f64;
export declare function lw_held_size(): i32;
/** Gives the length. After LW_TOO_SMALL the message is still in hand. */
export declare function lw_take_bytes(to: usize, capacity: i32): i32;
/** Sends on the message in hand, if that needs no wait. */
export declare function lw_forward(channel: i32): i32;
export declare function lw_discard(): i32;

// Each waits until it can copy one element, copies as many as it can, and gives their bytes. `lw_close` closes a ring.
export declare function lw_ring_write(ring: i32, from: usize, bytes: i32, timeout: f64): i32;
export declare function lw_ring_read(ring: i32, to: usize, bytes: i32, timeout: f64): i32;
/** In bytes. */
export declare function lw_ring_size(ring: i32): i32;

// A key is any bytes. Those that are UTF-8 are the same key as that string in TypeScript.
export declare function lw_map_set_number(map: i32, key: usize, keyLength: i32, value: f64): i32;
export declare function lw_map_set_bytes(map: i32, key: usize, keyLength: i32, from: usize, length: i32): i32;
export declare function lw_map_get_number(map: i32, key: usize, keyLength: i32): f64;
/** Gives the value's length. If that is above the capacity, it has copied nothing. */
export declare function lw_map_get_bytes(map: i32, key: usize, keyLength: i32, to: usize, capacity: i32): i32;
/** Adds to a number, starting from 0, and gives the value before. */
export declare function lw_map_add(map: i32, key: usize, keyLength: i32, diff: f64): f64;
export declare function lw_map_delete(map: i32, key: usize, keyLength: i32): i32;
export declare function lw_map_clear(map: i32): i32;
export declare function lw_map_size(map: i32): i32;
