// Locks for guests, who always take them for the thread.

import {
  LW_BAD_ARGUMENT,
  LW_IMPORTANT,
  LW_NOT_JOINED,
  LW_NOT_RECURSIVE,
  LW_UNSAFE,
} from "../guest/constants";
import { DATA, IMPORTANT, LOCK, RECURSIVE, RESERVED, SAFE, TRYING, WAIT } from "../layout";
import { object_new } from "../memory/ownership";
import { lock_acquire, lock_release } from "../sync/lock";
import { lock_acquire_blocking } from "./blocking";
import { checkObject, checkWait, codeOf, isJoined } from "./checks";
import { forGuest } from "./storage";
import { beginWait, endWait, ON_LOCK } from "./waits";

export function lw_make_lock(flags: i32): i32 {
  if (!isJoined()) return LW_NOT_JOINED;
  if (flags & ~(LW_IMPORTANT | LW_UNSAFE | LW_NOT_RECURSIVE)) return LW_BAD_ARGUMENT;
  const kept =
    (flags & LW_IMPORTANT ? IMPORTANT : 0) |
    (flags & LW_UNSAFE ? 0 : SAFE) |
    (flags & LW_NOT_RECURSIVE ? 0 : RECURSIVE);
  return forGuest(object_new(LOCK, DATA, kept, 0));
}

export function lw_lock(lock: i32, timeout: f64): i32 {
  const code = checkWait(lock, LOCK, timeout);
  if (code < 0) return code;
  const result = lock_acquire(lock, TRYING, 0);
  if (timeout === 0 || (result !== WAIT && result !== RESERVED)) return codeOf(result);
  return codeOf(endWait(lock_acquire_blocking(lock, beginWait(ON_LOCK, timeout))));
}

export function lw_unlock(lock: i32): i32 {
  const code = checkObject(lock, LOCK);
  return code < 0 ? code : codeOf(lock_release(lock, false));
}
