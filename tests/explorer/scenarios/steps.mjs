// What scenarios have in common: making objects and messages, and the bindings' ways of waiting.

import { layout } from "../engine/layout.mjs";
import { ASLEEP, READY, until, WAITING } from "../engine/thread.mjs";

const { AS_IDLER, AS_SLEEPER, AS_TASK, BUCKETS, HEAP, MESSAGE_BODY, R_NOTIFIED, R_DIRTY, R_THREAD } = layout;
const { REF_TARGET, RESERVED, RESERVED_NAP, TIMED_OUT, WAIT, WAITERS } = layout;

export const FOR_EVER = -1;
/** Values from here on travel as messages on the heap; smaller ones as numbers. */
export const BOXED = 100;

export function ensure(condition, problem) {
  if (!condition) throw new Error(problem);
}

export const targetOf = (t, ref) => t.memory.get(ref + REF_TARGET);
export const objectOf = (t) => t.memory.get(t.record + R_THREAD);

/** An object that `t` keeps alive until it ends. */
export function* make(t, kind, flags = 0, bytes = 64) {
  return targetOf(t, yield t.core.object_new(kind, bytes, flags, 0));
}

/** An owned message that holds `value` and references to `objects`, or 0. */
export function* message(t, value, objects = [], bytes = 64) {
  const block = yield t.core.message_new(bytes, 0, MESSAGE_BODY);
  if (!block) return 0;
  yield t.core.probe_set(block + MESSAGE_BODY, value);
  yield t.core.message_trim(block, bytes, MESSAGE_BODY + 4);
  for (const object of objects) yield t.core.message_attach(block, object);
  return block;
}

export function* tokenFor(t, value) {
  return value >= BOXED ? yield* message(t, value) : 0;
}

/** What a call gave as a number and R_OUT: the value, or a negative code. Frees the message. */
export function* open(t, number) {
  if (!Number.isNaN(number)) return number;
  const token = t.out;
  if (token < HEAP) return token;
  const value = yield t.core.probe_get(token + MESSAGE_BODY);
  yield t.core.drop(token);
  return value;
}

/** Sleeps until the thread is notified for one of the lists, as an event loop does, or for `ms`. */
function* awaitNotification(t, lists, ms) {
  const nanoseconds = ms === Number.POSITIVE_INFINITY ? -1n : BigInt(Math.ceil(ms * 1e6));
  for (let heard = false; !heard; ) {
    if ((yield t.core.probe_wait(t.record + R_NOTIFIED, 0, nanoseconds)) === 2) return;
    for (let words = yield t.core.probe_swap(t.record + R_NOTIFIED, 0); words; words &= words - 1) {
      const word = 31 - Math.clz32(words & -words);
      const buckets = lists
        .map((list) => (list >> 6) & (BUCKETS - 1))
        .filter((bucket) => bucket >> 5 === word);
      if (!buckets.length) continue;
      const dirty = yield t.core.probe_swap(t.record + R_DIRTY + 4 * word, 0);
      heard ||= buckets.some((bucket) => dirty & (1 << bucket));
    }
  }
}

/**
 * Repeats `attempt`, a generator function of `since`, for as long as it answers WAIT or RESERVED: enlist, try
 * again, and only then sleep. `how` is one of the ways to enlist. A wait that `takesTurns` is one under
 * the rules of fairness.ts; for any other, `since` only tells the first try, with 0, from the rest.
 */
export function* waitFor(t, state, { lists, how, attempt, timeout = FOR_EVER, takesTurns }) {
  const waits = (result) => result === WAIT || result === RESERVED;
  let result = yield* attempt(0);
  if (!waits(result)) return result;
  const since = takesTurns ? yield t.core.turn_begin() : 1;
  const deadline = timeout < 0 ? Number.POSITIVE_INFINITY : state.now() + timeout;
  while (true) {
    for (const list of lists) yield t.core.wait_enlist(list, how);
    result = yield* attempt(since);
    if (!waits(result)) break;
    const left = timeout < 0 ? deadline : deadline - state.now();
    if (left <= 0) break;
    const ms = result === RESERVED ? Math.min(left, RESERVED_NAP) : left;
    if (how === AS_TASK || how === AS_IDLER) yield* awaitNotification(t, lists, ms);
    else yield t.core.wait_sleep(ms);
  }
  yield t.core.wait_leave(how === AS_SLEEPER || how === AS_IDLER ? lists[0] : 0, how, waits(result));
  if (result < 0 && takesTurns) yield t.core.turn_leave(lists[0] - WAITERS, since);
  return waits(result) ? TIMED_OUT : result;
}

/** An `attempt` that is one call, whose result `verdict` may translate. */
export const calling = (call, verdict = (result) => result) =>
  function* (since) {
    return verdict(yield call(since));
  };

/** A thread's body that runs several in turn. */
export const inTurn = (...bodies) =>
  function* (t, state) {
    for (const body of bodies) yield* body(t, state);
  };

/** The thread ends in good order. */
export function* exit(t) {
  yield t.core.thread_reap(t.id);
}

/** Waits until the other thread sleeps, so that the search starts from there. */
export const onceAsleep = (index) =>
  function* (_, state) {
    const other = state.threads[index];
    yield until(() => other.status !== READY && other.status !== WAITING);
  };

/** False if a thread was stopped between two instructions where no engine stops one. */
export const stoppedCleanly = (state) => state.stops.every(({ stoppable }) => stoppable);

/** The threads that a scenario's `atRest` finds blocked. */
export const sleepers = (state) => state.threads.filter(({ status }) => status === ASLEEP);
