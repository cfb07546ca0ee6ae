// The blocks that a thread works in while it freezes, and all access to them. The bindings allocate and free them, so
// this module touches nothing that another thread can see, and a kill may stop it anywhere.
//
// In the checking build, an access that is not wholly within one of the blocks traps.

import { MESSAGE_BODY, MESSAGE_END } from "../layout";
import { resize } from "./bindings";
import { BODY, KEYS, RECENT, SLACK, VALUES } from "./layout";

const CHECKING = isDefined(CHECKING_BUILD);

export let body = 0;
export let recent = 0;
export let keys = 0;
export let values = 0;
export let window = 0;

export function forgetBlocks(): void {
  body = recent = keys = values = window = 0;
}

export function roomOf(block: i32): i32 {
  return load<i32>(<usize>block, MESSAGE_END);
}

/** As `resize`, but gives the new block's room. */
export function enlarge(which: i32, keep: i32, least: i32): i32 {
  const block = resize(which, keep, least);
  if (which === BODY) body = block;
  else if (which === RECENT) recent = block;
  else if (which === KEYS) keys = block;
  else if (which === VALUES) values = block;
  else window = block;
  return roomOf(block);
}

function isWithin(block: i32, at: i32, bytes: i32): bool {
  return block !== 0 && at - block >= MESSAGE_BODY && at - block <= roomOf(block) + SLACK - bytes;
}

export function checked(at: i32, bytes: i32): usize {
  if (CHECKING) {
    const isInStack = isWithin(keys, at, bytes) || isWithin(values, at, bytes);
    const isInOther = isWithin(body, at, bytes) || isWithin(recent, at, bytes) || isWithin(window, at, bytes);
    if (!isInStack && !isInOther) unreachable();
  }
  return <usize>at;
}

export function get8(at: i32): i32 {
  return <i32>load<u8>(checked(at, 1));
}
export function set8(at: i32, value: i32): void {
  store<u8>(checked(at, 1), <u8>value);
}
export function get16(at: i32): i32 {
  return <i32>load<u16>(checked(at, 2));
}
export function set16(at: i32, value: i32): void {
  store<u16>(checked(at, 2), <u16>value);
}
export function get(at: i32): i32 {
  return load<i32>(checked(at, 4));
}
export function set(at: i32, value: i32): void {
  store<i32>(checked(at, 4), value);
}
export function get64(at: i32): u64 {
  return load<u64>(checked(at, 8));
}
export function set64(at: i32, value: u64): void {
  store<u64>(checked(at, 8), value);
}

/** May copy up to 7 bytes more. On shared memory, a loop is faster than `memory.copy`. */
export function copy(to: i32, from: i32, bytes: i32): void {
  for (let i = 0; i < bytes; i += 8) set64(to + i, get64(from + i));
}

export function zero(at: i32, bytes: i32): void {
  memory.fill(checked(at, bytes), 0, <usize>bytes);
}
