type Flag = boolean | number;
type At = number;

/** The core's exports. assembly/ says what each does; a truth value comes back as 0 or 1. */
export interface Core {
  memory_set_up(heapBytes: number, reserveBytes: number, objectTable: At): void;
  heap_allocated(): number;
  heap_largest_free(): number;
  heap_refused(): number;
  heap_allow_reserve(bytes: number): void;
  heap_used(): number;
  work_remains(): number;
  drop(block: At): void;
  object_new(kind: number, bytes: number, flags: number, meta: At): At;
  object_next(object: At): At;
  object_visit(object: At): number;
  ref_new(object: At): At;
  listed_next(object: At): At;
  listed_ref(object: At): At;
  word_take(at: At): number;

  message_new(bytes: number, draft: At, end: number): At;
  message_copy(message: At): At;
  message_trim(message: At, bytes: number, end: number): void;
  message_attach(message: At, object: At): number;
  message_reattach(message: At, index: number, object: At): number;
  message_ref(message: At, index: number, adopt: Flag): At;
  shape_intern(from: At, bytes: number): number;
  cell_read(cell: At): At;
  value_hold(): void;
  value_release(held: Flag): void;
  cell_write(cell: At, message: At, version: number, always: Flag): number;

  wait_enlist(list: At, how: number): void;
  wait_leave(list: At, how: number, gaveUp: Flag): void;
  wait_sleep(ms: number): void;
  wait_relax(steps: number): number;
  wake_all(list: At): void;

  thread_reserve(service: Flag): number;
  thread_enter(id: number): void;
  thread_describe(id: number, flags: number, meta: At): At;
  thread_launched(id: number, launcher: number): number;
  thread_flag(thread: At, flags: number): number;
  thread_interrupt(thread: At): void;
  thread_end(id: number): void;
  thread_reap(id: number): void;

  fixnum_get(place: At): number;
  fixnum_add(place: At, diff: number): number;
  fixnum_exchange(place: At, value: number): number;
  fixnum_cas(place: At, expected: number, value: number): number;
  word_get(place: At): bigint;
  word_add(place: At, diff: bigint): bigint;
  word_exchange(place: At, value: bigint): bigint;
  word_cas(place: At, expected: bigint, value: bigint): bigint;

  lock_acquire(lock: At, how: number, since: number): number;
  lock_release(lock: At, byTask: Flag): number;
  lock_suspend(lock: At, byTask: Flag): number;
  lock_restore(lock: At, byTask: Flag, depth: number): void;
  turn_begin(): number;
  turn_leave(object: At, since: number): void;
  deadlock_begin(lock: At, writing: Flag): At;
  deadlock_end(): void;
  deadlock_waiter(search: At, slot: number): number;
  deadlock_lock(search: At, slot: number): At;
  rwlock_new(flags: number, meta: At): At;
  rwlock_reads(lock: At, slot: number): number;
  rwlock_read(lock: At, how: number, since: number): number;
  rwlock_write(lock: At, how: number, since: number): number;
  rwlock_end_read(lock: At): void;
  rwlock_end_write(lock: At): void;
  semaphore_count(semaphore: At): number;
  semaphore_take(semaphore: At, count: number, how: number, since: number): number;
  semaphore_signal(semaphore: At, count: number): number;
  gate_state(gate: At): number;
  gate_passed(gate: At, arrival: number): number;
  gate_set(gate: At, open: Flag): number;
  barrier_parties(barrier: At): number;
  barrier_waiting(barrier: At): number;
  barrier_arrive(barrier: At): At;
  barrier_passed(barrier: At, ticket: At): number;
  barrier_leave(barrier: At, ticket: At): number;
  condition_enter(condition: At): At;
  condition_notified(ticket: At, withdraw: Flag): number;
  condition_leave(condition: At, ticket: At, used: Flag): void;
  condition_notify(condition: At): void;
  condition_broadcast(condition: At): void;

  channel_new(kind: number, capacity: number, meta: At, start: number): At;
  channel_send(channel: At, number: number, token: number): number;
  channel_recv(channel: At): number;
  channel_recv_spinning(channel: At, polls: number): number;
  exchange_send(channel: At, number: number, token: number, polls: number): number;
  channel_send_numbers(channel: At, from: At, count: number): number;
  channel_recv_numbers(channel: At, to: At, limit: number): number;
  channel_put_back(channel: At, message: At): number;
  channel_size(channel: At): number;
  channel_close(channel: At): number;
  channel_stamp(channel: At, sends: Flag, except: At): number;
  channel_has_message(channel: At): number;
  queue_closed(queue: At): number;
  queue_accepted(queue: At): number;
  queue_size(queue: At): number;
  topic_publish(topic: At, message: At): number;
  topic_close(topic: At): void;
  topic_closed(topic: At): number;
  subscription_start(subscription: At): void;
  subscription_peek(subscription: At): number;
  subscription_advance(subscription: At, position: number): number;
  subscription_behind(subscription: At): number;
  select_new(count: number): At;
  select_add(select: At, channel: At, sends: Flag, number: number, token: number, fair: Flag): void;
  select_poll(select: At, offer: Flag): number;
  select_withdraw(select: At): number;
  ring_begin(ring: At, writes: Flag, wanted: number): number;
  ring_copy(ring: At, writes: Flag, index: number, buffer: At, count: number): void;
  ring_commit(ring: At, writes: Flag, count: number): number;
  ring_close(ring: At): void;
  ring_closed(ring: At): number;
  ring_size(ring: At): number;

  map_new(meta: At, seedLow: bigint, seedHigh: bigint, maxEntries: number, maxBytes: number): number;
  map_size(map: At): number;
  map_version(): bigint;
  map_expiry(): number;
  map_get(map: At, key: At, form: number, now: number, purpose: number): number;
  map_release(): void;
  map_set(
    map: At,
    key: At,
    form: number,
    number: number,
    token: number,
    expiry: number,
    now: number,
    staleFor: number,
  ): number;
  map_replace(
    map: At,
    key: At,
    form: number,
    number: number,
    token: number,
    expiry: number,
    now: number,
    staleFor: number,
    expected: bigint,
  ): number;
  map_add(
    map: At,
    key: At,
    form: number,
    diff: number,
    expiry: number,
    now: number,
    staleFor: number,
  ): number;
  map_delete(map: At, key: At, form: number, now: number): number;
  map_clear(map: At): void;
  map_next(map: At, key: At, form: number, now: number): number;
  map_entry(): number;
  clock_now(): number;
  cache_touch(map: At, key: At, form: number, expiry: number, now: number, staleFor: number): number;
  cache_evict(map: At, count: number, now: number): number;
  cache_expire(map: At, now: number): void;
  cache_bytes(map: At): number;
  cache_max_bytes(map: At): number;
  cache_evictions(map: At): number;
  cache_lookups(map: At, hits: Flag): number;
  fetch_begin(map: At, key: At, form: number, now: number): number;
  fetch_is_claim(block: number): number;
  fetch_version(): bigint;
  fetch_withdraw(map: At, key: At, form: number, version: bigint): void;
  fetch_follow(ref: At): number;
  fetch_state(ref: At): number;
  fetch_waiters(ref: At): number;
  fetch_outcome(ref: At): number;
  fetch_followers(claim: At): number;
  fetch_settle(claim: At, state: number, message: At): void;
  fetch_is_mine(ref: At): number;
  fetch_block(ref: At): number;
  fetch_unblock(): void;

  job_submit(
    queue: At,
    number: number,
    token: number,
    wanted: Flag,
    selector: number,
    pastCapacity: Flag,
    tag: number,
    carries: Flag,
  ): At;
  job_time(job: At): void;
  job_news(): number;
  job_take_newest(queue: At): number;
  job_pause(job: At, paused: boolean): void;
  job_take(queue: At): At;
  job_collect(job: At): number;
  job_state(job: At): number;
  job_finish(job: At, phase: number, number: number, token: number): number;
  job_abort(job: At, kill: Flag): number;
  job_forget(job: At): void;
  job_take_unrun(queue: At): At;
  job_name_find(queue: At, text: At, bytes: number, tallied: Flag, most: number): At;
  job_count(selector: number, threw: Flag, ran: number): void;
  job_next_running(job: At): At;
  job_running_as(job: At): bigint;
  job_runner(job: At): number;
  job_waited(job: At, time: number): number;
  job_ran(job: At, time: number): number;

  guest_begin_load(): number;
  guest_end_load(): void;
  guest_new(meta: At): At;
  guest_alloc(guest: At, bytes: number): At;
  guest_free(pointer: At): void;
  guest_end_instance(guest: At): void;
  guest_abandon(lock: At): void;

  workers_set_up(owner: At, count: number, starting: number): void;
  workers_mark(owner: At, index: number, state: number): void;
  workers_mark_idle(owner: At, index: number, queue: At, idle: Flag): void;
  workers_count(owner: At, states: number): number;
  workers_take_unless_idle(owner: At, queue: At): At;
  workers_too_few(owner: At, queue: At): number;
  workers_kill(owner: At, id: number): void;
  workers_destroy(owner: At): void;
}
