// The allocator's hooks for the checking build, which tests/model compiles with `--use CHECKING_BUILD=1`. Every
// call is under `if (CHECKING)`, so the core that ships has none of this.
//
// A shadow map records which bytes of the heap are allocated. A freed block is filled with poison, and the poison
// must be whole when the block is next allocated, which catches writes from JavaScript. tests/model/build.mjs
// makes each of the core's own loads and stores consult the map, and tests/model/audit.mjs reads it to find blocks.
//
// The functions that mark a block have no loop, and callers inline them. So they add no point at which an engine can
// stop a thread, and a kill finds the map in step with the allocator.

import { GUEST_BYTES, HEAP } from "../layout";
import { cas, get64, write } from "./access";
import {
  DOUBLE_ALLOCATION,
  DOUBLE_FREE,
  FAULT,
  FAULT_ADDRESS,
  HEAP_TOO_LARGE,
  INSIDE,
  POISON,
  POISONED,
  READ_ONLY,
  SHADOW,
  START,
  START_WITH_KIND,
  UNCHECKED,
  WRITE_TO_FREE_BLOCK,
} from "./checking-layout";

export const CHECKING = isDefined(CHECKING_BUILD);

function shadowOf(at: i32): usize {
  return <usize>(SHADOW + ((at - HEAP) >> 6));
}

/** The fault is recorded first, since the bindings may catch the trap or the thread may be killed. */
function trap(fault: i32, at: i32): void {
  if (cas(FAULT, 0, fault)) write(FAULT_ADDRESS, at);
  unreachable();
}

export function checkHeapSize(bytes: i32): void {
  if (bytes >> 6 > GUEST_BYTES - SHADOW) trap(HEAP_TOO_LARGE, bytes);
}

/** Checks free bytes that the caller alone is about to use. It can be cut short, or repeated. */
export function checkFree(start: i32, bytes: i32): void {
  for (let unit = start; unit < start + bytes; unit += 64) {
    const state = <i32>load<u8>(shadowOf(unit));
    if (state >= INSIDE) trap(DOUBLE_ALLOCATION, unit);
    store<u8>(shadowOf(unit), UNCHECKED);
    if (state !== POISONED) continue;
    for (let at = unit; at < unit + 64; at += 8) {
      if (get64(at) !== (u64.MAX_VALUE / 255) * <u64>POISON) trap(WRITE_TO_FREE_BLOCK, at);
    }
  }
}

export function markAllocated(block: i32, bytes: i32): void {
  memory.fill(inline.always(shadowOf(block)), <u8>INSIDE, <usize>(bytes >> 6));
  store<u8>(inline.always(shadowOf(block)), START);
}

export function markWithKind(block: i32): void {
  store<u8>(inline.always(shadowOf(block)), START_WITH_KIND);
}

export function checkAllocated(block: i32): void {
  if (<i32>load<u8>(shadowOf(block)) < START) trap(DOUBLE_FREE, block);
}

/** A block of a listed class keeps its contents, since its count of zero is what tells a walk that it is free. */
export function markFree(start: i32, bytes: i32, listed: bool): void {
  memory.fill(inline.always(shadowOf(start)), <u8>(listed ? READ_ONLY : POISONED), <usize>(bytes >> 6));
  if (!listed) memory.fill(<usize>start, <u8>POISON, <usize>bytes);
}
