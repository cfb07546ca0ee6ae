// The ring: a stream of elements from one writer to one reader. Every operation of theirs is wait-free.
//
//   word    counts the elements ever   who may change it
//   TAIL    written                    the writer, by CAS; anyone may set its CLOSED_BIT
//   HEAD    read                       the reader
//
// The elements from HEAD to TAIL are the reader's, and the rest are the writer's. The counts have 63 bits and so never
// wrap, and an element lies at its count modulo the capacity, which can therefore be any number.
//
// A transfer has three steps: begin, copy, commit. Only the last changes what the other side sees, in one instruction.
// So a thread that is killed has transferred all or nothing, and leaves its reaper no work. A close fails the commit
// of a write that has begun, so nothing arrives after a reader has seen the end.
//
// Each role belongs to the first thread that asks for it. Nothing gives it up: the next thread that asks finds that
// the holder has ended, and takes its place.

import {
  CAPACITY,
  CLOSED,
  HEAD,
  NOT_OWNER,
  R_GENERATION,
  R_ID,
  R_OUT,
  R_THREAD,
  RECEIVERS,
  RING_ELEMENT_BYTES,
  RING_ELEMENTS,
  RING_READER,
  RING_WRITER,
  SENDERS,
  TAIL,
  WAIT,
} from "../layout";
import { cas64, get, highHalf, or64, pair, read, read64, set } from "../memory/access";
import { me, myId, recordOf } from "../memory/self";
import { wake_all } from "../waiting/wait-list";

const CLOSED_BIT: u64 = (<u64>1) << 63;
/**
 * After each count: the low half of how far its side may go, as it last found. Only that side uses it, to leave the
 * other's cache line alone until it gets there. The other's count only rises, so it holds for the role's next thread too.
 */
const LIMIT = 8;

/**
 * A thread has ended from when its reaper begins. The reads are in the order in which a slot changes hands: R_ID
 * names the reaper, then R_THREAD is cleared, and then the generation rises, before the next thread has an object.
 */
function hasEnded(holder: u64): bool {
  const record = recordOf(<i32>holder);
  return (
    highHalf(read64(record + R_ID)) !== 0 ||
    !read(record + R_THREAD) ||
    read(record + R_GENERATION) !== highHalf(holder)
  );
}

/** An id has room for only part of its slot's generation, and so comes round again. A role holds the whole. */
function takeRole(role: i32): bool {
  const self = pair(read(me + R_GENERATION), myId);
  const holder = read64(role);
  return holder === self || ((!holder || hasEnded(holder)) && cas64(role, holder, self));
}

/**
 * Gives how many elements the caller may transfer, `wanted` at most, and leaves the index of the first in R_OUT.
 * If there are none it gives WAIT or CLOSED, and if another thread has the role, NOT_OWNER.
 */
export function ring_begin(ring: i32, writes: bool, wanted: i32): i32 {
  if (!takeRole(ring + (writes ? RING_WRITER : RING_READER))) return NOT_OWNER;
  const capacity = get(ring + CAPACITY);
  const own = ring + (writes ? TAIL : HEAD);
  const position = read64(own);
  if (position & CLOSED_BIT) return CLOSED;
  let available = get(own + LIMIT) - <i32>position;
  if (available < wanted || !available) {
    const other = read64(ring + (writes ? HEAD : TAIL));
    available = <i32>(other - position) + (writes ? capacity : 0);
    if (!available) return other & CLOSED_BIT ? CLOSED : WAIT;
    set(own + LIMIT, <i32>position + available);
  }
  set(me + R_OUT, <i32>(position % <u64>capacity));
  return min(available, wanted);
}

function copyBetween(elements: i32, buffer: i32, bytes: i32, writes: bool): void {
  if (bytes)
    memory.copy(<usize>(writes ? elements : buffer), <usize>(writes ? buffer : elements), <usize>bytes);
}

/** Copies `count` elements from or to the buffer. `index` may be up to one lap past the end. */
export function ring_copy(ring: i32, writes: bool, index: u32, buffer: i32, count: i32): void {
  const capacity = <u32>get(ring + CAPACITY);
  const size = get(ring + RING_ELEMENT_BYTES);
  if (index >= capacity) index -= capacity;
  const beforeEnd = min(count, <i32>(capacity - index)) * size;
  copyBetween(ring + RING_ELEMENTS + <i32>index * size, buffer, beforeEnd, writes);
  copyBetween(ring + RING_ELEMENTS, buffer + beforeEnd, count * size - beforeEnd, writes);
}

/** Ends a transfer. Gives `count`, or CLOSED for a write that a close has overtaken. */
export function ring_commit(ring: i32, writes: bool, count: i32): i32 {
  const at = ring + (writes ? TAIL : HEAD);
  const position = read64(at) & ~CLOSED_BIT;
  if (!cas64(at, position, position + <u64>count)) return CLOSED;
  wake_all(ring + (writes ? RECEIVERS : SENDERS));
  return count;
}

/** A whole transfer, from or to a buffer in the memory. Gives the count, or a code of `ring_begin`'s. */
export function ring_transfer(ring: i32, writes: bool, buffer: i32, wanted: i32): i32 {
  const count = ring_begin(ring, writes, wanted);
  if (count <= 0) return count;
  ring_copy(ring, writes, get(me + R_OUT), buffer, count);
  return ring_commit(ring, writes, count);
}

export function ring_close(ring: i32): void {
  or64(ring + TAIL, CLOSED_BIT);
  wake_all(ring + RECEIVERS);
  wake_all(ring + SENDERS);
}

export function ring_closed(ring: i32): bool {
  return (read64(ring + TAIL) & CLOSED_BIT) !== 0;
}

/** For any thread. HEAD only rises, so if it is the same afterwards, it was that when TAIL was read. */
export function ring_size(ring: i32): i32 {
  while (true) {
    const head = read64(ring + HEAD);
    const tail = read64(ring + TAIL);
    if (read64(ring + HEAD) === head) return <i32>(tail - head);
  }
}
