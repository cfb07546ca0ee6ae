// How a guest joins and leaves the heap. An instance either is a thread of its own, or stands for one that the bindings
// made. Two instances can share an identity because neither keeps anything in globals between calls.

import {
  LW_ABI_VERSION,
  LW_ALREADY,
  LW_BAD_ARGUMENT,
  LW_HEAP_FULL,
  LW_MIN_PAGES,
  LW_NOT_JOINED,
  LW_NOT_SET_UP,
  LW_OK,
  LW_OVER_LIMIT,
  LW_TOO_SMALL,
  LW_WRONG_BUILD,
} from "../guest/constants";
import { FLAGS, G_VERSION, HEAP, R_THREAD, SERVICE, SLOT_MASK, SLOTS, SPAWNED } from "../layout";
import { cas, get, read } from "../memory/access";
import { become, idAt, myId, recordOf } from "../memory/self";
import { thread_describe } from "../sweeping";
import { thread_reap } from "../threads/reaper";
import { drop } from "../threads/sweep";
import { memory_set_up, thisBuild, thread_reserve } from "../threads/thread";
import { forgetHeld, lw_discard } from "./channels";
import { isJoined } from "./checks";

/** In G_VERSION, in every build, while `lw_set_up` runs. */
const SETTING_UP = -1;

/** True after `lw_join_as`: the instance stands for an existing thread, which `lw_leave` must not end. */
let borrowed = false;

export function lw_abi_version(): i32 {
  return LW_ABI_VERSION;
}

/** Reads nothing but G_VERSION, which is all that two builds agree on. */
function checkMemory(): i32 {
  const build = memory.size() > G_VERSION >> 16 ? read(G_VERSION) : 0;
  if (!build || build === SETTING_UP) return LW_NOT_SET_UP;
  return build === thisBuild() ? LW_OK : LW_WRONG_BUILD;
}

export function lw_set_up(): i32 {
  const code = checkMemory();
  if (code !== LW_NOT_SET_UP) return code === LW_OK ? LW_ALREADY : code;
  if (memory.size() < LW_MIN_PAGES) return LW_TOO_SMALL;
  if (!cas(G_VERSION, 0, SETTING_UP)) return LW_ALREADY;
  memory_set_up((memory.size() << 16) - HEAP, 0, 0);
  return LW_OK;
}

/** Checks that the instance may join. It also forgets its former thread, which another instance may have reaped. */
function beginJoin(): i32 {
  if (isJoined()) return LW_ALREADY;
  become(0);
  forgetHeld();
  return checkMemory();
}

function isId(id: i32): bool {
  const slot = id & SLOT_MASK;
  return id > 0 && slot > 0 && slot < SLOTS;
}

export function lw_join(): i32 {
  const code = beginJoin();
  if (code < 0) return code;
  const id = thread_reserve(false);
  if (id < 0) return LW_OVER_LIMIT;
  become(id);
  const ref = thread_describe(id, 0, 0);
  if (!ref) {
    thread_reap(id);
    return LW_HEAP_FULL;
  }
  drop(ref);
  borrowed = false;
  return id;
}

export function lw_join_as(id: i32): i32 {
  const code = beginJoin();
  if (code < 0) return code;
  if (!isId(id) || idAt(recordOf(id)) !== id) return LW_BAD_ARGUMENT;
  become(id);
  borrowed = true;
  return id;
}

export function lw_thread(): i32 {
  return isJoined() ? myId : LW_NOT_JOINED;
}

export function lw_leave(): i32 {
  if (!isJoined()) return LW_NOT_JOINED;
  lw_discard();
  if (borrowed) become(0);
  else thread_reap(myId);
  return LW_OK;
}

/** The bindings' own threads are reaped by whoever started them, who first records how they ended. */
function isReapedByBindings(id: i32): bool {
  const thread = read(recordOf(id) + R_THREAD);
  return thread !== 0 && (get(thread + FLAGS) & (SPAWNED | SERVICE)) !== 0 && idAt(recordOf(id)) === id;
}

export function lw_reap(id: i32): i32 {
  if (!isJoined()) return LW_NOT_JOINED;
  if (!isId(id) || id === myId || isReapedByBindings(id)) return LW_BAD_ARGUMENT;
  thread_reap(id);
  return LW_OK;
}
