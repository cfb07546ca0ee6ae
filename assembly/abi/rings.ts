// Rings for guests. They count in bytes, so that a guest that mistakes the type of the elements stays within its buffer.

import { ring_size, ring_transfer } from "../channels/ring";
import { LW_BAD_ARGUMENT, LW_NOT_JOINED } from "../guest/constants";
import { MOST_ARRAY_BYTES, RING, RING_ELEMENT_BYTES, RING_ELEMENTS, WAIT } from "../layout";
import { get, set } from "../memory/access";
import { object_new } from "../memory/ownership";
import { ring_transfer_blocking } from "./blocking";
import { checkObject, checkWait, codeOf, isBuffer, isJoined } from "./checks";
import { forGuest } from "./storage";
import { beginWait, endWait, ON_RING } from "./waits";

export function lw_make_ring(elementBytes: i32, capacity: i32): i32 {
  if (!isJoined()) return LW_NOT_JOINED;
  if (elementBytes < 1 || capacity < 1 || capacity > MOST_ARRAY_BYTES / elementBytes) return LW_BAD_ARGUMENT;
  const ring = forGuest(object_new(RING, RING_ELEMENTS + elementBytes * capacity, capacity, 0));
  if (ring > 0) set(ring + RING_ELEMENT_BYTES, elementBytes);
  return ring;
}

function transfer(ring: i32, writes: bool, buffer: i32, bytes: i32, timeout: f64): i32 {
  const code = checkWait(ring, RING, timeout);
  if (code < 0) return code;
  const size = get(ring + RING_ELEMENT_BYTES);
  if (!bytes || !isBuffer(buffer, bytes) || bytes % size) return LW_BAD_ARGUMENT;
  let count = ring_transfer(ring, writes, buffer, bytes / size);
  if (count === WAIT && timeout !== 0)
    count = endWait(ring_transfer_blocking(ring, writes, buffer, bytes / size, beginWait(ON_RING, timeout)));
  return count < 0 ? codeOf(count) : count * size;
}

export function lw_ring_write(ring: i32, from: i32, bytes: i32, timeout: f64): i32 {
  return transfer(ring, true, from, bytes, timeout);
}

export function lw_ring_read(ring: i32, to: i32, bytes: i32, timeout: f64): i32 {
  return transfer(ring, false, to, bytes, timeout);
}

export function lw_ring_size(ring: i32): i32 {
  const code = checkObject(ring, RING);
  return code < 0 ? code : ring_size(ring) * get(ring + RING_ELEMENT_BYTES);
}
