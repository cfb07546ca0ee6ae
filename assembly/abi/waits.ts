// What surrounds a guest's blocking wait, so that it looks to the rest of the library like any other.

import { DOOMED, FLAGS, G_VERSION, HALTED, INTERRUPTED, R_STATUS, R_THREAD } from "../layout";
import { get, read, write } from "../memory/access";
import { me } from "../memory/self";
import { thread_flag } from "../threads/thread";

// The core can have no strings, so these are "LOCK", "RING" and "CHANNEL", first letter lowest.
export const ON_LOCK: u64 = 0x4b434f4c;
export const ON_RING: u64 = 0x474e4952;
export const ON_CHANNEL: u64 = ((<u64>0x4c454e) << 32) | 0x4e414843;

let mayBlock = false;

function putLetter(index: i32, letter: i32): i32 {
  store<u16>(<usize>(me + R_STATUS + 4 + (index << 1)), <u16>letter);
  return index + 1;
}

/** Writes the likes of "#<LOCK>" for `dumpThreads`. Gives the time-out as the blocking forms take it. */
export function beginWait(subject: u64, timeout: f64): f64 {
  // An engine that forbids blocking here traps now, while the thread is not yet enlisted anywhere.
  if (!mayBlock) atomic.wait<i32>(<usize>G_VERSION, 0, 0);
  mayBlock = true;
  let length = putLetter(putLetter(0, 0x23), 0x3c);
  for (; subject; subject >>= 8) length = putLetter(length, <i32>subject & 255);
  write(me + R_STATUS, putLetter(length, 0x3e));
  return timeout === f64.POSITIVE_INFINITY ? -1 : timeout;
}

/** `destroy()` comes as an interrupt too, but must not let the guest tidy up, so the thread halts here. */
export function endWait(result: i32): i32 {
  write(me + R_STATUS, 0);
  const thread = get(me + R_THREAD);
  if (result === INTERRUPTED && read(thread + FLAGS) & DOOMED) {
    thread_flag(thread, HALTED);
    while (true) atomic.wait<i32>(<usize>G_VERSION, read(G_VERSION), -1);
  }
  return result;
}
