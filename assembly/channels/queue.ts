// The lock-free queue: any number of producers and consumers, over a list of segments of write-once slots.
//
// Invariants:
//   - Slots fill in order, each by one CAS from empty to the message's word (see values/word.ts). That CAS is the
//     whole enqueue, so a producer that stops anywhere is in nobody's way.
//   - HEAD has the position of the first message (mod 2^32) in its high half, and that message's segment in its low
//     half, or an earlier segment until the next `peek`. One CAS on it is the whole dequeue.
//   - TAIL is HEAD's segment or a later one, and every segment before TAIL is full.
//   - TOKEN_CLOSED, in a slot or as a segment's link, is the last thing ever written, and is never passed.
//   - In a bounded queue, a slot is filled only if its position is less than the capacity ahead of HEAD. To spare
//     producers from reading HEAD, TAIL_LIMIT remembers that bound from some earlier time. HEAD only grows, so a stale
//     limit is too low, and it is refreshed before anyone is refused. The one exception is a `push` with `pastCapacity`,
//     after which others are refused until the queue is below its capacity again.
//
// Until the CAS that publishes a word, its message or job is also named at `pendingAt`, where the producer's reaper
// would find and free it. In a job queue a filled slot may be filled again; see jobs/compaction.ts.

import {
  BATCH,
  CAPACITY,
  CLOSED,
  DONE,
  HEAD,
  HEAP_FULL,
  JOB_QUEUE,
  JOBS_FINISHED,
  KIND,
  MOST_SLOTS,
  NEXT,
  R_RETIRING,
  SEGMENT_LENGTH,
  SEGMENT_SLOTS,
  SEGMENT_START,
  TAIL,
  TAIL_HINT,
  TAIL_LIMIT,
  TOKEN_CLOSED,
  UNBOUNDED,
  WAIT,
} from "../layout";
import { cas, cas64, get, get64, highHalf, pair, read, read64, set, set64, write64 } from "../memory/access";
import { protect, protects, retire, TAIL_HAZARDS } from "../memory/hazard";
import { alloc, allocZeroed, clearHeldBlock, free, holdBlock } from "../memory/heap";
import { me } from "../memory/self";
import { isNumber, numberWord } from "../values/word";

// Only a segment's NEXT and its slots change once it is linked.
/** Segments start at 64 bytes, since programs make a channel for each request, and grow to BATCH slots. */
const FIRST_LENGTH = 6;
const ONE_POSITION: u64 = (<u64>1) << 32;

/** The HEAD at which the last `peek` found its word. */
export let peeked: u64 = 0;
/** The segment in which the last `findEnd` stopped. */
let last: i32 = 0;

function slotAt(segment: i32, index: i32): i32 {
  return segment + SEGMENT_SLOTS + (index << 3);
}

function headHazard(queue: i32): i32 {
  return (queue >> 8) & (TAIL_HAZARDS - 1);
}

function indexOf(head: u64): i32 {
  return highHalf(head) - <i32>get64(<i32>head + SEGMENT_START);
}

/** Allocates an empty segment, which stays the thread's held block (see memory/heap.ts) until it is linked; or 0. */
function newSegment(length: i32, start: u64): i32 {
  const segment = allocZeroed(slotAt(0, length));
  if (segment) {
    set(segment + SEGMENT_LENGTH, length);
    set64(segment + SEGMENT_START, start);
  }
  return segment;
}

export function setUpQueue(queue: i32, start: u64): bool {
  const segment = newSegment(FIRST_LENGTH, start);
  if (!segment) return false;
  set(queue + TAIL, segment);
  set64(queue + JOBS_FINISHED, start);
  clearHeldBlock();
  set64(queue + HEAD, pair(<i32>start, segment));
  return true;
}

/** Sets `last` to the final segment, and gives the index of its first slot without a message, or its length if full. */
function findEnd(queue: i32): i32 {
  const hazard = headHazard(queue) + TAIL_HAZARDS;
  while (true) {
    const segment = read(queue + TAIL);
    if (!protects(hazard, segment)) {
      protect(hazard, segment);
      continue;
    }
    const length = get(segment + SEGMENT_LENGTH);
    // TAIL_HINT is written with plain stores and may be stale, so it is trusted only if the slot before it is full.
    let index = get(queue + TAIL_HINT) - <i32>get64(segment + SEGMENT_START);
    if (<u32>(index - 1) >= <u32>length || read64(slotAt(segment, index - 1)) <= <u64>TOKEN_CLOSED) index = 0;
    while (index < length && read64(slotAt(segment, index)) > <u64>TOKEN_CLOSED) index++;
    const next = index < length ? 0 : read(segment + NEXT);
    if (next <= TOKEN_CLOSED) {
      last = segment;
      return index;
    }
    cas(queue + TAIL, segment, next);
  }
}

/** Rereads the slot or link at which `findEnd` stopped. It is 0 unless the queue has been closed or added to. */
function wordAtEnd(index: i32): u64 {
  return index < get(last + SEGMENT_LENGTH) ? read64(slotAt(last, index)) : <u64>read(last + NEXT);
}

/** How many of `wanted` messages fit from `index` on, or -1 if another thread has filled that slot meanwhile. */
function roomAt(queue: i32, index: i32, wanted: i32): i32 {
  const capacity = get(queue + CAPACITY);
  if (capacity === UNBOUNDED) return wanted;
  const position = get64(last + SEGMENT_START) + <u64>index;
  if (position + <u64>wanted <= read64(queue + TAIL_LIMIT)) return wanted;
  // A job takes up room until it is finished, not only while it is queued.
  const gone =
    get(queue + KIND) === JOB_QUEUE ? <i32>read64(queue + JOBS_FINISHED) : highHalf(read64(queue + HEAD));
  // If the slot is still empty, HEAD has not passed it, so the difference is right however long this thread paused.
  if (wordAtEnd(index)) return -1;
  const room = min(capacity - (<i32>position - gone), capacity);
  if (room > 1) write64(queue + TAIL_LIMIT, position + <u64>room);
  return max(min(room, wanted), 0);
}

/** Links the held segment behind `last`, or frees it. */
function link(segment: i32): bool {
  clearHeldBlock();
  if (cas(last + NEXT, 0, segment)) return true;
  holdBlock(segment);
  free();
  return false;
}

/** Publishes the word in an empty slot. False if another thread has filled it. */
function fill(slot: i32, word: u64, pendingAt: i32): bool {
  const pending = pendingAt ? get64(pendingAt) : 0;
  if (pendingAt) set64(pendingAt, 0);
  if (cas64(slot, 0, word)) return true;
  if (pendingAt) set64(pendingAt, pending);
  return false;
}

/** The usual case of `push`, in which TAIL_HINT is right and TAIL_LIMIT shows room. It has no call and no loop. */
export function pushAtHint(queue: i32, word: u64, pendingAt: i32): bool {
  const segment = read(queue + TAIL);
  if (!protects(headHazard(queue) + TAIL_HAZARDS, segment)) return false;
  const hint = get(queue + TAIL_HINT);
  const start = get64(segment + SEGMENT_START);
  const index = hint - <i32>start;
  if (<u32>(index - 1) >= <u32>(get(segment + SEGMENT_LENGTH) - 1)) return false;
  if (read64(slotAt(segment, index - 1)) <= <u64>TOKEN_CLOSED) return false;
  if (get(queue + CAPACITY) !== UNBOUNDED && start + <u64>index >= read64(queue + TAIL_LIMIT)) return false;
  if (!inline.always(fill(slotAt(segment, index), word, pendingAt))) return false;
  set(queue + TAIL_HINT, hint + 1);
  return true;
}

/** Enqueues a word. Gives DONE, WAIT when at capacity, CLOSED or HEAP_FULL. `pendingAt` is 0 if it has no message. */
export function push(queue: i32, word: u64, pendingAt: i32, pastCapacity: bool = false): i32 {
  if (inline.always(pushAtHint(queue, word, pendingAt))) return DONE;
  while (true) {
    const index = findEnd(queue);
    const segment = last;
    const room = pastCapacity ? 1 : roomAt(queue, index, 1);
    if (!room) return WAIT;
    const length = get(segment + SEGMENT_LENGTH);
    if (room > 0 && index < length && inline.always(fill(slotAt(segment, index), word, pendingAt))) {
      set(queue + TAIL_HINT, <i32>get64(segment + SEGMENT_START) + index + 1);
      return DONE;
    }
    const found = wordAtEnd(index);
    if (found === <u64>TOKEN_CLOSED) return CLOSED;
    if (found) continue;
    const most = get(queue + MOST_SLOTS);
    const next = newSegment(
      min(length * 4 + 6, most ? most : BATCH),
      get64(segment + SEGMENT_START) + <u64>length,
    );
    if (!next) return HEAP_FULL;
    link(next);
  }
}

/** Enqueues some of the `count` numbers at `from`, and gives how many. It fails as `push` does. */
export function pushNumbers(queue: i32, from: i32, count: i32): i32 {
  const index = findEnd(queue);
  // Behind a full segment, one CAS can link another that is full already.
  const length = index === get(last + SEGMENT_LENGTH) ? roomAt(queue, index, count) : 0;
  const segment = length >= 4 ? alloc(slotAt(0, length)) : 0;
  if (segment) {
    const start = get64(last + SEGMENT_START) + <u64>index;
    set(segment + NEXT, 0);
    set(segment + SEGMENT_LENGTH, length);
    set64(segment + SEGMENT_START, start);
    for (let i = 0; i < length; i++)
      set64(slotAt(segment, i), numberWord(load<f64>(<usize>(from + (i << 3)))));
    if (link(segment)) {
      set(queue + TAIL_HINT, <i32>start + length);
      return length;
    }
  }
  const result = push(queue, numberWord(load<f64>(<usize>from)), 0);
  return result === DONE ? 1 : result;
}

/** Gives false if the queue was closed already. It allocates nothing, so it works when the heap is full. */
export function closeQueue(queue: i32): bool {
  while (true) {
    const index = findEnd(queue);
    if (wordAtEnd(index) === <u64>TOKEN_CLOSED) return false;
    const inSlot = index < get(last + SEGMENT_LENGTH);
    if (inSlot ? cas64(slotAt(last, index), 0, <u64>TOKEN_CLOSED) : cas(last + NEXT, 0, TOKEN_CLOSED))
      return true;
  }
}

export function queue_closed(queue: i32): bool {
  while (true) {
    const found = wordAtEnd(findEnd(queue));
    if (found <= <u64>TOKEN_CLOSED) return found !== 0;
  }
}

/** How many messages it has ever accepted. */
export function queue_accepted(queue: i32): f64 {
  const index = findEnd(queue);
  return <f64>(get64(last + SEGMENT_START) + <u64>index);
}

/** How many messages have ever been dequeued, modulo 2^32. */
export function dequeuedCount(queue: i32): i32 {
  return highHalf(read64(queue + HEAD));
}

/** The size at some moment during the call. */
export function queue_size(queue: i32): i32 {
  while (true) {
    const head = highHalf(read64(queue + HEAD));
    const index = findEnd(queue);
    const size = <i32>get64(last + SEGMENT_START) + index - highHalf(read64(queue + HEAD));
    if (highHalf(read64(queue + HEAD)) === head || wordAtEnd(index) <= <u64>TOKEN_CLOSED) return size;
  }
}

/** The first word, left in place: 0 if there is none, TOKEN_CLOSED if there never will be. */
export function peek(queue: i32): u64 {
  const hazard = headHazard(queue);
  while (true) {
    const head = read64(queue + HEAD);
    const segment = <i32>head;
    if (!protects(hazard, segment)) {
      protect(hazard, segment);
      continue;
    }
    const index = indexOf(head);
    if (index < get(segment + SEGMENT_LENGTH)) {
      peeked = head;
      return read64(slotAt(segment, index));
    }
    const next = read(segment + NEXT);
    if (next <= TOKEN_CLOSED) return <u64>next;
    if (read(queue + TAIL) === segment) cas(queue + TAIL, segment, next);
    if (cas64(queue + HEAD, head, pair(highHalf(head), next))) {
      set(me + R_RETIRING, segment | hazard);
      protect(hazard, 0);
      retire();
    }
  }
}

/** Dequeues the word that `peek` gave, and `count - 1` after it. False if another thread was first. */
export function advance(queue: i32, count: i32): bool {
  return cas64(queue + HEAD, peeked, peeked + ONE_POSITION * <u64>count);
}

/** The usual case of a dequeue, in which a number is at the front. Otherwise gives 0. It has no call and no loop. */
export function popNumber(queue: i32): u64 {
  const head = read64(queue + HEAD);
  const segment = <i32>head;
  if (!protects(headHazard(queue), segment)) return 0;
  const index = inline.always(indexOf(head));
  if (index >= get(segment + SEGMENT_LENGTH)) return 0;
  const word = read64(slotAt(segment, index));
  return isNumber(word) && cas64(queue + HEAD, head, head + ONE_POSITION) ? word : 0;
}

/** Dequeues up to `limit` numbers from the front, writes them at `to`, and gives how many. */
export function popNumbers(queue: i32, to: i32, limit: i32): i32 {
  while (isNumber(peek(queue))) {
    const index = indexOf(peeked);
    const first = slotAt(<i32>peeked, index);
    const most = min(limit, get(<i32>peeked + SEGMENT_LENGTH) - index);
    let count = 0;
    for (; count < most; count++) {
      const word = read64(first + (count << 3));
      if (!isNumber(word)) break;
      set64(to + (count << 3), ~word);
    }
    if (advance(queue, count)) return count;
  }
  return 0;
}

/**
 * Walks on from `segment`, which is protected, to the one that has `position`. Gives 0 if there is none, or if HEAD is
 * no longer `head`. A thread can make two walks at once: one with the hazard of the head, and one with that of the tail.
 */
export function seekSegment(queue: i32, head: u64, segment: i32, position: i32, withTailHazard: bool): i32 {
  while (position - <i32>get64(segment + SEGMENT_START) >= get(segment + SEGMENT_LENGTH)) {
    segment = read(segment + NEXT);
    if (segment <= TOKEN_CLOSED) return 0;
    protect(headHazard(queue) + (withTailHazard ? TAIL_HAZARDS : 0), segment);
    if (read64(queue + HEAD) !== head) return 0;
  }
  return segment;
}

export function slotIn(segment: i32, position: i32): i32 {
  return slotAt(segment, position - <i32>get64(segment + SEGMENT_START));
}

/**
 * For taking apart a queue that nobody refers to, so that hazards do not matter. Gives its first word, or 0 when the
 * last segment has been freed.
 */
export function firstLeftover(queue: i32): u64 {
  for (let head = get64(queue + HEAD); <i32>head > TOKEN_CLOSED; head = get64(queue + HEAD)) {
    const segment = <i32>head;
    const index = indexOf(head);
    const word = index < get(segment + SEGMENT_LENGTH) ? get64(slotAt(segment, index)) : 0;
    if (word) return word;
    set64(queue + HEAD, pair(highHalf(head), get(segment + NEXT)));
    holdBlock(segment);
    free();
  }
  return 0;
}

/** Removes the word that `firstLeftover` gave. */
export function dropLeftover(queue: i32): void {
  set64(queue + HEAD, get64(queue + HEAD) + ONE_POSITION);
}
