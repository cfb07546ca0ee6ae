// Wait lists: how a thread sleeps until an object changes. A waiter enlists, tries its operation once more, and only
// then sleeps. A waker changes the object and then reads the list. So at least one of the two sees the other.
//
// A list is a 64-bit word of two halves. In each, one bit stands for all the threads whose slots are equal modulo 32.
// Every thread sleeps on a word of its own record, and there are four ways to enlist:
//
//   sleeper   A blocked thread. Sleepers are in the low half, and wake one at a time. R_SLEEPING_ON holds the list.
//   watcher   A blocked thread that is on several lists, or that may be unable to use a wake-up which another needs.
//             Watchers are in the high half, all of which is woken every time. R_SLEEPING_ON holds ANY.
//   task      A promise. Its event loop may stay busy for ever, so it must not use up a wake-up, and is in the high
//             half too. It is woken through R_DIRTY and R_NOTIFIED.
//   idler     A promise whose thread has nothing else to do, such as a pool's idle worker. It is chosen like a sleeper,
//             through R_IDLE_ON, and woken like a task.
//
// A wake-up carries nothing: the woken thread just tries again. A sleeper or idler that was chosen, and will not try
// again, passes the wake-up on. When a thread is killed every thread is woken, which makes up for any wake-up that it
// had received or was about to give.

import {
  AS_IDLER,
  AS_SLEEPER,
  AS_WATCHER,
  BUCKETS,
  G_SLOT_HIGH,
  R_DIRTY,
  R_IDLE_LIST,
  R_IDLE_ON,
  R_NOTIFIED,
  R_RECHECK,
  R_SLEEPING_ON,
  R_WATCHING,
} from "../layout";
import {
  bit,
  cas,
  clear64,
  get,
  highHalf,
  or,
  or64,
  read,
  read64,
  set,
  swap,
  swap64,
  write,
} from "../memory/access";
import { me, mySlot, random, recordOf } from "../memory/self";

const ANY = 1;
const WATCHERS: u64 = (<u64>u32.MAX_VALUE) << 32;

function notify(at: i32): void {
  atomic.notify(<usize>at, -1);
}

/** Tells a thread's tasks to look at the list. R_DIRTY has a bit for each bucket, and R_NOTIFIED for each 32. */
function notifyTasks(record: i32, list: i32): void {
  const bucket = (list >> 6) & (BUCKETS - 1);
  const dirty = record + R_DIRTY + ((bucket >> 5) << 2);
  const summary = 1 << (bucket >> 5);
  if (!(read(dirty) & (1 << bucket))) or(dirty, 1 << bucket);
  if (!(read(record + R_NOTIFIED) & summary) && !or(record + R_NOTIFIED, summary))
    notify(record + R_NOTIFIED);
}

function wakeSleeper(record: i32, sleepingOn: i32): bool {
  const at = record + R_SLEEPING_ON;
  if (read(at) !== sleepingOn || !cas(at, sleepingOn, 0)) return false;
  notify(at);
  return true;
}

/** Wakes one thread, in whichever way it waits on the list. True if it was a sleeper or an idler. */
export function wakeOnList(record: i32, list: i32): bool {
  const chosen =
    wakeSleeper(record, list) || (read(record + R_IDLE_ON) === list && cas(record + R_IDLE_ON, list, 0));
  wakeSleeper(record, ANY);
  notifyTasks(record, list);
  return chosen;
}

function wakeSlots(slots: i32, list: i32): bool {
  let chosen = false;
  for (const end = read(G_SLOT_HIGH); slots; slots &= slots - 1) {
    for (let slot = ctz<i32>(slots); slot < end; slot += 32)
      if (wakeOnList(recordOf(slot), list)) chosen = true;
  }
  return chosen;
}

function wakeSome(list: i32): void {
  if (read64(list) & WATCHERS) wakeSlots(highHalf(clear64(list, WATCHERS)), list);
  // A bit stays set after its wait has ended, so go on until a thread was really woken. Starting at a random bit
  // gives each sleeper the same chance.
  for (let sleepers = <i32>read64(list); sleepers; sleepers = <i32>read64(list)) {
    const start = random();
    const index = (ctz<i32>(rotr<i32>(sleepers, start)) + start) & 31;
    if (clear64(list, bit(index)) & bit(index) && wakeSlots(1 << index, list)) return;
  }
}

/** Wakes one sleeper or idler, and every watcher and task. */
export function wakeOne(list: i32): void {
  if (read64(list)) wakeSome(list);
}

export function wake_all(list: i32): void {
  if (!read64(list)) return;
  const waiters = swap64(list, 0);
  wakeSlots(<i32>waiters | highHalf(waiters), list);
}

/** Wakes every wait of one thread, whatever state a killed waker left its words in. */
export function wakeThread(record: i32): void {
  write(record + R_SLEEPING_ON, 0);
  notify(record + R_SLEEPING_ON);
  write(record + R_IDLE_ON, 0);
  write(record + R_RECHECK, 1);
  for (let i = 0; i < BUCKETS / 8; i += 4) write(record + R_DIRTY + i, -1);
  write(record + R_NOTIFIED, -1);
  notify(record + R_NOTIFIED);
}

/** Enlists for one wake-up. With list 0, only an interrupt or the time-out ends the sleep. */
export function wait_enlist(list: i32, how: i32): void {
  if (how === AS_SLEEPER) write(me + R_SLEEPING_ON, list ? list : ANY);
  else if (how === AS_WATCHER) {
    // This is written once for all its lists. Writing again would erase a wake-up that came through an earlier one.
    if (!get(me + R_WATCHING)) write(me + R_SLEEPING_ON, ANY);
    set(me + R_WATCHING, 1);
  } else if (how === AS_IDLER) {
    set(me + R_IDLE_LIST, list);
    write(me + R_IDLE_ON, list);
  }
  if (list) or64(list, bit((mySlot() & 31) + (how === AS_SLEEPER || how === AS_IDLER ? 0 : 32)));
}

/** Ends a wait that enlisted. If it may have received a wake-up without acting on it, another waiter is woken. */
export function wait_leave(list: i32, how: i32, gaveUp: bool): void {
  let chosen = false;
  if (how === AS_IDLER) {
    set(me + R_IDLE_LIST, 0);
    chosen = !swap(me + R_IDLE_ON, 0);
  } else if (how <= AS_WATCHER) {
    set(me + R_WATCHING, 0);
    chosen = !swap(me + R_SLEEPING_ON, 0) && how === AS_SLEEPER;
  }
  if (list && (chosen || gaveUp)) wakeOne(list);
}

/** An idler whose thread is about to block or end is idle no longer. */
export function stopIdling(): void {
  const list = get(me + R_IDLE_LIST);
  if (!list) return;
  wait_leave(list, AS_IDLER, false);
  notifyTasks(me, list);
}

/** Blocks until woken, or for `ms`. Returns at once if woken since enlisting. */
export function wait_sleep(ms: f64): void {
  set(me + R_WATCHING, 0);
  stopIdling();
  const sleepingOn = read(me + R_SLEEPING_ON);
  if (sleepingOn) atomic.wait<i32>(<usize>(me + R_SLEEPING_ON), sleepingOn, <i64>(min(ms, 1e12) * 1e6));
}

/** Passes time without touching shared memory; wasm has no pause instruction. About 1 ns a step. */
export function wait_relax(steps: i32): i32 {
  let state = steps;
  while (steps-- > 0) state *= state | 3;
  return state;
}
