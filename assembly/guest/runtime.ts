// AssemblyScript's runtime over lockword's heap, for modules that `loadGuest` loads. It is a mark-and-sweep collector.
// Its state is in wasm globals, so each thread's instance collects its own objects and never waits for another.
//
// The roots are the module's globals, its pinned objects and the compiler's shadow stack. Static objects are shared by all
// threads, so they are never marked; transform.mjs sees to it that none of them points to the heap.
//
// The host lists every block as the instance's, and frees them all after a trap, a kill or the end of the guest.

import { allocate, release, runOut, stackTop } from "./lockword-runtime";

/** What precedes an object. The compiler fixes its size and the last two fields. */
@unmanaged
class Header {
  pins: u32;
  /** The next of all objects, newest first. */
  next: usize;
  /** 0 unless the object is marked. Until it has been scanned, it is the next one to scan, or LAST. */
  mark: usize;
  id: u32;
  bytes: u32;
}

const HEADER_BYTES: usize = 20;
/** The host's blocks have room for the header's first word before them. */
const PREFIX_BYTES: usize = 16;
const MOST_BYTES: usize = (1 << 30) - 32;
/** Blocks come in multiples of this, so an empty object costs no less. */
const BLOCK_BYTES: usize = 64;
/** How much a call may allocate before its first collection. */
const LEAST_GROWTH: usize = 1 << 18;
const LAST: usize = 1;

let newest: usize = 0;
let toScan: usize = LAST;
let totalBytes: usize = 0;
/** The total at which a running call collects, and the total above which one that returns does. */
let limitInCall: usize = LEAST_GROWTH;
let limitAtReturn: usize = 0;

function headerOf(object: usize): Header {
  return changetype<Header>(object - HEADER_BYTES);
}

function costOf(bytes: usize): usize {
  return bytes + BLOCK_BYTES;
}

@global
function __visit(object: usize, _cookie: u32): void {
  if (object < __data_end || headerOf(object).mark) return;
  headerOf(object).mark = toScan;
  toScan = object;
}

function mark(): void {
  __visit_globals(0);
  for (let at = __stack_pointer; at < stackTop; at += 4) __visit(load<usize>(at), 0);
  for (let object = newest; object; object = headerOf(object).next) {
    if (headerOf(object).pins) __visit(object, 0);
  }
  while (toScan !== LAST) {
    const object = toScan;
    toScan = headerOf(object).mark;
    __visit_members(object, 0);
  }
}

function sweep(): void {
  let kept: usize = 0;
  for (let object = newest; object; ) {
    const header = headerOf(object);
    const next = header.next;
    if (header.mark) {
      header.mark = 0;
      kept = object;
    } else {
      if (kept) headerOf(kept).next = next;
      else newest = next;
      totalBytes -= costOf(header.bytes);
      release(object - PREFIX_BYTES);
    }
    object = next;
  }
}

@global
function __collect(): void {
  mark();
  sweep();
  limitInCall = totalBytes + max(totalBytes, LEAST_GROWTH);
}

/** The host calls this after each call. A module that keeps no objects in its globals is left with none. */
export function __lw_returned(): void {
  if (totalBytes <= limitAtReturn) return;
  __collect();
  limitAtReturn = 2 * totalBytes;
}

function allocateOrThrow(bytes: usize): usize {
  if (bytes > MOST_BYTES) throw new Error("Allocation too large");
  let block = allocate(PREFIX_BYTES + bytes);
  if (!block) {
    __collect();
    block = allocate(PREFIX_BYTES + bytes);
    if (!block) runOut();
  }
  return block + PREFIX_BYTES;
}

@global
function __new(bytes: usize, id: u32): usize {
  if (totalBytes >= limitInCall) __collect();
  const object = allocateOrThrow(bytes);
  memory.fill(object - HEADER_BYTES, 0, HEADER_BYTES + bytes);
  const header = headerOf(object);
  header.next = newest;
  header.id = id;
  header.bytes = <u32>bytes;
  newest = object;
  totalBytes += costOf(bytes);
  return object;
}

/** The old object is left to the collector, since the shadow stack may still name it. */
@global
function __renew(old: usize, bytes: usize): usize {
  // The standard library may hold it as a bare pointer, which is no root.
  __pin(old);
  const object = __new(bytes, headerOf(old).id);
  __unpin(old);
  memory.copy(object, old, min(bytes, <usize>headerOf(old).bytes));
  return object;
}

/** A collection runs to its end, so stores need no barrier. */
@global
function __link(_parent: usize, _child: usize, _expectMultiple: bool): void {}

@global
function __pin(object: usize): usize {
  if (object >= __data_end) headerOf(object).pins++;
  return object;
}

@global
function __unpin(object: usize): void {
  if (object >= __data_end && headerOf(object).pins) headerOf(object).pins--;
}

// The memory of `heap.alloc` and of unmanaged classes. Its prefix has the size, and the instance's `stackTop` until it is
// freed, which tells a block of another thread's, or one that was freed before.

@global
function __alloc(bytes: usize): usize {
  const pointer = allocateOrThrow(bytes);
  store<usize>(pointer - 8, stackTop);
  store<usize>(pointer - 4, bytes);
  return pointer;
}

@global
function __realloc(old: usize, bytes: usize): usize {
  const pointer = __alloc(bytes);
  if (old) memory.copy(pointer, old, min(bytes, load<usize>(old - 4)));
  __free(old);
  return pointer;
}

@global
function __free(pointer: usize): void {
  if (pointer < __data_end) return;
  if (load<usize>(pointer - 8) !== stackTop) throw new Error("heap.free() of memory that is not this thread's");
  store<usize>(pointer - 8, 0);
  release(pointer - PREFIX_BYTES);
}
