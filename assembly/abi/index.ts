// The stable exports for "guests": other wasm modules that share the heap. docs/wasm.md is their contract, and guest/
// declares them. Each checks its caller and its arguments, and exposes no offset or code of layout.ts.

export {
  lw_close,
  lw_discard,
  lw_forward,
  lw_held_size,
  lw_make_channel,
  lw_recv,
  lw_send_bytes,
  lw_send_number,
  lw_take_bytes,
  lw_take_number,
} from "./channels";
export { lw_status } from "./checks";
export {
  lw_fixnum_add,
  lw_fixnum_cas,
  lw_fixnum_exchange,
  lw_fixnum_get,
  lw_make_counter,
  lw_word_add,
  lw_word_cas,
  lw_word_exchange,
  lw_word_get,
} from "./counters";
export { lw_lock, lw_make_lock, lw_unlock } from "./locks";
export {
  lw_make_map,
  lw_map_add,
  lw_map_clear,
  lw_map_delete,
  lw_map_get_bytes,
  lw_map_get_number,
  lw_map_set_bytes,
  lw_map_set_number,
  lw_map_size,
} from "./maps";
export { lw_make_ring, lw_ring_read, lw_ring_size, lw_ring_write } from "./rings";
export { lw_alloc, lw_alloc_local, lw_free, lw_release, lw_retain } from "./storage";
export { lw_abi_version, lw_join, lw_join_as, lw_leave, lw_reap, lw_set_up, lw_thread } from "./threads";
