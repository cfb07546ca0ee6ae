// What a guest's call is checked for, and the codes that it gets. The checks catch mistakes, such as the
// wrong kind of address. They are no defence: a guest can write anywhere in the memory.

import {
  LW_ABANDONED,
  LW_BAD_ARGUMENT,
  LW_CLOSED,
  LW_DEAD_OWNER,
  LW_DEADLOCK,
  LW_HEAP_FULL,
  LW_INTERRUPTED,
  LW_NOT_JOINED,
  LW_NOT_OWNER,
  LW_OK,
  LW_TIMED_OUT,
} from "../guest/constants";
import {
  ABANDONED,
  CLOSED,
  DEAD_OWNER,
  DEADLOCK,
  DONE,
  G_PAGE_HIGH,
  GUEST_BYTES,
  HEAP,
  HEAP_FULL,
  INTERRUPTED,
  KIND,
  NOT_OWNER,
  PAGE_BITS,
  R_OUT,
  REFS,
} from "../layout";
import { get, read } from "../memory/access";
import { startsBlock } from "../memory/heap";
import { idAt, me, myId } from "../memory/self";

let status: i32 = 0;

/** The status of the last call that returns a value or a pointer, and so cannot return a status itself. */
export function lw_status(): i32 {
  return status;
}

/** Leaves the code for `lw_status`. True if it is LW_OK. */
export function report(code: i32): bool {
  status = code;
  return code === LW_OK;
}

/** The thread's record is checked too, since another instance may have reaped the thread that this one stands for. */
export function isJoined(): bool {
  return myId !== 0 && idAt(me) === myId;
}

export function inHeap(address: i32): bool {
  return address >= HEAP && address >> PAGE_BITS < read(G_PAGE_HIGH);
}

/** Whether the bytes lie in the guests' own memory, or else in the heap. */
export function isBuffer(address: i32, bytes: i32): bool {
  if (address < 0 || bytes < 0) return false;
  return !bytes || bytes <= GUEST_BYTES - address || (inHeap(address) && inHeap(address + bytes - 1));
}

export function isBlockStart(address: i32): bool {
  return inHeap(address) && startsBlock(address);
}

/** LW_OK if the caller may use that address as an object of that kind. */
export function checkObject(object: i32, kind: i32): i32 {
  if (!isJoined()) return LW_NOT_JOINED;
  return isBlockStart(object) && get(object + KIND) === kind && read(object + REFS) > 0
    ? LW_OK
    : LW_BAD_ARGUMENT;
}

export function checkWait(object: i32, kind: i32, timeout: f64): i32 {
  const code = checkObject(object, kind);
  return code === LW_OK && F64.isNaN(timeout) ? LW_BAD_ARGUMENT : code;
}

/** The token or the code that came with a value from the core; 0 for a number. */
export function tokenWith(number: f64): i32 {
  return F64.isNaN(number) ? get(me + R_OUT) : 0;
}

/** The guest's code for a result of the core's. WAIT and RESERVED become a time-out. */
export function codeOf(result: i32): i32 {
  switch (result) {
    case DONE:
      return LW_OK;
    case ABANDONED:
      return LW_ABANDONED;
    case CLOSED:
      return LW_CLOSED;
    case HEAP_FULL:
      return LW_HEAP_FULL;
    case NOT_OWNER:
      return LW_NOT_OWNER;
    case DEADLOCK:
      return LW_DEADLOCK;
    case DEAD_OWNER:
      return LW_DEAD_OWNER;
    case INTERRUPTED:
      return LW_INTERRUPTED;
    default:
      return LW_TIMED_OUT;
  }
}
