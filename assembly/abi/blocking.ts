// The blocking forms, for guests. They follow the same steps as ts/waiting/blocking.ts: enlist on the wait list, try
// again, and only then sleep. A time-out is in milliseconds; a negative one means for ever.

import { channel_recv, channel_send } from "../channels/channel";
import { ring_transfer } from "../channels/ring";
import {
  caseChannel,
  caseSends,
  select_add,
  select_new,
  select_poll,
  select_withdraw,
} from "../channels/select";
import { now } from "../env";
import {
  AS_SLEEPER,
  AS_WATCHER,
  BLOCKING,
  CAPACITY,
  CLOSED,
  DEADLOCK,
  DONE,
  FLAGS,
  HEAP,
  HEAP_FULL,
  INTERRUPTED,
  R_OUT,
  R_THREAD,
  RECEIVERS,
  RESERVED,
  RESERVED_NAP,
  SAFE,
  SELECT_COUNT,
  SELECT_RESULT,
  SENDERS,
  THREAD_INTERRUPT,
  TIMED_OUT,
  WAIT,
  WAITERS,
} from "../layout";
import { get, read, set, swap } from "../memory/access";
import { discard } from "../memory/ownership";
import { me } from "../memory/self";
import { deadlock_begin } from "../sweeping";
import { lock_acquire } from "../sync/lock";
import { deadlock_end } from "../threads/deadlock";
import { drop, sweep } from "../threads/sweep";
import { word_take } from "../values/word";
import { turn_begin, turn_leave } from "../waiting/fairness";
import { wait_enlist, wait_leave, wait_sleep } from "../waiting/wait-list";

function deadlineOf(timeout: f64): f64 {
  return timeout < 0 ? f64.POSITIVE_INFINITY : now() + timeout;
}

/** Sleeps after a try that gave WAIT or RESERVED. Gives WAIT to try again, or INTERRUPTED or TIMED_OUT. */
function sleep(result: i32, deadline: f64): i32 {
  const interrupt = get(me + R_THREAD) + THREAD_INTERRUPT;
  if (read(interrupt) && swap(interrupt, 0)) return INTERRUPTED;
  const left = deadline - now();
  if (!(left > 0)) return TIMED_OUT;
  wait_sleep(result === RESERVED ? min(left, <f64>RESERVED_NAP) : left);
  return WAIT;
}

export function lock_acquire_blocking(lock: i32, timeout: f64): i32 {
  let result = lock_acquire(lock, BLOCKING, 0);
  if (result !== WAIT && result !== RESERVED) return result;
  const since = turn_begin();
  const deadline = deadlineOf(timeout);
  const cycle = timeout < 0 && get(lock + FLAGS) & SAFE ? deadlock_begin(lock, false) : 0;
  if (cycle) discard(cycle);
  sweep();
  for (result = cycle ? DEADLOCK : WAIT; result === WAIT; ) {
    wait_enlist(lock + WAITERS, AS_SLEEPER);
    result = lock_acquire(lock, BLOCKING, since);
    if (result === WAIT || result === RESERVED) result = sleep(result, deadline);
  }
  deadlock_end();
  wait_leave(lock + WAITERS, AS_SLEEPER, result < 0);
  if (result < 0) turn_leave(lock, since);
  return result;
}

/** The index of the case that happened, or a code. The caller drops the select. */
export function select_blocking(select: i32, timeout: f64): i32 {
  let result = select_poll(select, false);
  if (result !== WAIT) return result;
  const deadline = deadlineOf(timeout);
  while (result === WAIT) {
    for (let index = get(select + SELECT_COUNT) - 1; index >= 0; index--) {
      wait_enlist(caseChannel(select, index) + (caseSends(select, index) ? SENDERS : RECEIVERS), AS_WATCHER);
    }
    result = select_poll(select, true);
    if (result === WAIT) result = sleep(result, deadline);
  }
  wait_leave(0, AS_WATCHER, false);
  const late = select_withdraw(select);
  if (late < 0) return result;
  if (result === INTERRUPTED) swap(get(me + R_THREAD) + THREAD_INTERRUPT, 1);
  return late;
}

/**
 * Waits at a channel of capacity 0, as a select with one case, and gives its result as `channel_recv` does. A send
 * receives no value, so it leaves WAIT in R_OUT when it has succeeded.
 */
function rendezvous(channel: i32, sends: bool, number: f64, token: i32, timeout: f64): f64 {
  const select = select_new(1);
  if (select) select_add(select, channel, sends, number, token, false);
  else if (token >= HEAP) drop(token);
  const result = select ? select_blocking(select, timeout) : HEAP_FULL;
  const value = result < 0 ? f64.NaN : word_take(select + SELECT_RESULT);
  if (result < 0) set(me + R_OUT, result);
  if (select) drop(select);
  return value;
}

/** Consumes the value's message, whether or not it is sent. */
export function channel_send_blocking(channel: i32, number: f64, token: i32, timeout: f64): i32 {
  let result = channel_send(channel, number, token);
  if (result === WAIT && !get(channel + CAPACITY)) {
    rendezvous(channel, true, number, token, timeout);
    return get(me + R_OUT) === WAIT ? DONE : get(me + R_OUT);
  }
  if (result === WAIT) {
    const deadline = deadlineOf(timeout);
    while (result === WAIT) {
      wait_enlist(channel + SENDERS, AS_SLEEPER);
      result = channel_send(channel, number, token);
      if (result === WAIT) result = sleep(result, deadline);
    }
    wait_leave(channel + SENDERS, AS_SLEEPER, result !== DONE && result !== CLOSED);
  }
  if (result !== DONE && token >= HEAP) drop(token);
  return result;
}

function isWait(value: f64): bool {
  return F64.isNaN(value) && get(me + R_OUT) === WAIT;
}

export function channel_recv_blocking(channel: i32, timeout: f64): f64 {
  let value = channel_recv(channel);
  if (!isWait(value)) return value;
  if (!get(channel + CAPACITY)) return rendezvous(channel, false, 0, 0, timeout);
  const deadline = deadlineOf(timeout);
  while (isWait(value)) {
    wait_enlist(channel + RECEIVERS, AS_SLEEPER);
    value = channel_recv(channel);
    if (isWait(value)) set(me + R_OUT, sleep(WAIT, deadline));
  }
  // Giving up right after a failed try leaves no message behind, so only a late wake-up is passed on.
  wait_leave(channel + RECEIVERS, AS_SLEEPER, false);
  return value;
}

/** Waits until at least one element can be transferred. Gives the count, or a code. */
export function ring_transfer_blocking(ring: i32, writes: bool, buffer: i32, wanted: i32, timeout: f64): i32 {
  const deadline = deadlineOf(timeout);
  let result = WAIT;
  while (result === WAIT) {
    wait_enlist(ring + (writes ? SENDERS : RECEIVERS), AS_WATCHER);
    result = ring_transfer(ring, writes, buffer, wanted);
    if (result === WAIT) result = sleep(result, deadline);
  }
  wait_leave(0, AS_WATCHER, false);
  return result;
}
