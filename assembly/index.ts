// The module's exports. Those of abi/ are stable, for guests; the rest serve the bindings of the same
// build, and are left out of the wasm file that ships.

export {
  channel_recv_blocking,
  channel_send_blocking,
  lock_acquire_blocking,
  ring_transfer_blocking,
  select_blocking,
} from "./abi/blocking";
export * from "./abi/index";
export {
  channel_close,
  channel_has_message,
  channel_recv,
  channel_recv_numbers,
  channel_recv_spinning,
  channel_send,
  channel_send_numbers,
  channel_size,
  channel_stamp,
} from "./channels/channel";
export { exchange_send } from "./channels/exchange";
export { queue_accepted, queue_closed, queue_size } from "./channels/queue";
export {
  ring_begin,
  ring_close,
  ring_closed,
  ring_commit,
  ring_copy,
  ring_size,
  ring_transfer,
} from "./channels/ring";
export { select_add, select_new, select_poll, select_withdraw } from "./channels/select";
export {
  subscription_advance,
  subscription_behind,
  subscription_start,
  topic_close,
  topic_closed,
} from "./channels/topic";
export { job_collect, job_pause, job_state, job_time } from "./jobs/job";
export { job_name_find } from "./jobs/names";
export { job_news } from "./jobs/news";
export { job_next_running, job_runner, job_running_as } from "./jobs/running";
export { job_count, job_ran, job_waited } from "./jobs/tally";
export { cache_bytes, cache_evictions, cache_lookups, cache_max_bytes } from "./maps/cache";
export {
  fetch_block,
  fetch_follow,
  fetch_followers,
  fetch_is_mine,
  fetch_outcome,
  fetch_settle,
  fetch_state,
  fetch_unblock,
  fetch_waiters,
} from "./maps/computation";
export { fetch_is_claim, fetch_version } from "./maps/fetch";
export { map_entry, map_expiry, map_size, map_version } from "./maps/map";
export { value_hold } from "./memory/hazard";
export { heap_allocated, heap_allow_reserve, heap_refused } from "./memory/heap";
export { object_next } from "./memory/object-table";
export { ref_new } from "./memory/ownership";
export { heap_largest_free } from "./memory/pages";
export * from "./sweeping";
export {
  barrier_arrive,
  barrier_leave,
  barrier_parties,
  barrier_passed,
  barrier_waiting,
} from "./sync/barrier";
export {
  condition_broadcast,
  condition_enter,
  condition_leave,
  condition_notified,
  condition_notify,
} from "./sync/condition";
export {
  fixnum_add,
  fixnum_cas,
  fixnum_exchange,
  fixnum_get,
  word_add,
  word_cas,
  word_exchange,
  word_get,
} from "./sync/counter";
export { gate_passed, gate_set, gate_state } from "./sync/gate";
export { lock_acquire, lock_release, lock_restore, lock_suspend } from "./sync/lock";
export {
  rwlock_end_read,
  rwlock_end_write,
  rwlock_read,
  rwlock_reads,
  rwlock_write,
} from "./sync/rwlock";
export { semaphore_count, semaphore_signal, semaphore_take } from "./sync/semaphore";
export { deadlock_end, deadlock_lock, deadlock_waiter } from "./threads/deadlock";
export {
  guest_alloc,
  guest_begin_load,
  guest_end_instance,
  guest_end_load,
  guest_free,
} from "./threads/guest";
export { thread_end, thread_launched, thread_reap } from "./threads/reaper";
export { drop } from "./threads/sweep";
export {
  memory_set_up,
  thread_enter,
  thread_flag,
  thread_interrupt,
  thread_reserve,
} from "./threads/thread";
export { workers_mark, workers_mark_idle, workers_set_up } from "./threads/workers";
export { message_attach, message_new, message_reattach, message_ref, message_trim } from "./values/message";
export { shape_intern } from "./values/shapes";
export { word_take } from "./values/word";
export { clock_now } from "./waiting/clock";
export { turn_begin, turn_leave } from "./waiting/fairness";
export { wait_enlist, wait_leave, wait_relax, wait_sleep, wake_all } from "./waiting/wait-list";
