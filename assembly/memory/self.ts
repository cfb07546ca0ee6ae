// Who is calling. Globals belong to an instance, and an instance to a thread.
//
// A thread can be killed at any instruction, so whatever it holds is written down in its record, where its
// reaper finds it. One rule keeps that safe: erase the entry just before giving a thing away, and write the entry
// just after getting it. A kill between the two steps leaks that one thing, and never frees it twice. Engines stop
// a thread only at calls and loops, so there is neither between the two steps: that is what `inline.always` is for.

import { R_ID, R_RANDOM, RECORD_BYTES, RECORDS, SLOT_MASK } from "../layout";
import { get, read64, set } from "./access";

/** The caller's record. While a thread reaps another, it is the dead thread's. */
export let me: i32 = 0;
export let myId: i32 = 0;

export function become(id: i32): void {
  myId = id;
  me = recordOf(id);
}

export function mySlot(): i32 {
  return myId & SLOT_MASK;
}

/** Takes an id, a slot number or a lock word. Slot 0 is never given out. */
export function recordOf(id: i32): i32 {
  return RECORDS + (id & SLOT_MASK) * RECORD_BYTES;
}

export function idAt(record: i32): i32 {
  return <i32>read64(record + R_ID);
}

/** 16 pseudo-random bits. */
export function random(): i32 {
  const state = get(me + R_RANDOM) * 1664525 + 1013904223;
  set(me + R_RANDOM, state);
  return state >>> 16;
}
