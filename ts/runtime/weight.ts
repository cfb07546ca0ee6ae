// The garbage collector sees a handle as a few bytes, whatever it keeps allocated in the shared heap, and so would
// be in no hurry to collect it. Engines do count the sizes of ArrayBuffers. So the reference to an array also
// holds a buffer of matching size, its ballast, which is never touched and therefore takes no real memory.

import * as L from "../../assembly/layout.js";
import { isWebKit } from "../platform/host.js";
import { capacity, i32, read, unique } from "./instance.js";

/** About how many bytes of new buffers make an engine collect. */
const ENGINE_THRESHOLD = isWebKit ? 2 ** 30 : 64 * 2 ** 20;
/** All threads' uncollected arrays together should take about this share of the heap. */
const GARBAGE_SHARE = 1 / 8;
/**
 * glibc may cut a smaller buffer from memory that it has used before, and then writes zeros over it, which takes time
 * and real memory. So small arrays add up until this size.
 */
const LEAST_BALLAST = 2 ** 25;
const MOST_BALLAST = 2 * ENGINE_THRESHOLD;

/** The serial numbers of arrays that this thread met lately. One that comes with every job is weighed once. */
const recent = new Int32Array(256);
/** The weight of the small arrays that have no ballast yet. */
let unweighed = 0;
/**
 * Small arrays have one ballast in common, which no single `dispose()` may drop. Being registered here keeps it for
 * as long as a dropped handle would stay, which in V8 is until the next full collection.
 */
let commonBallast: FinalizationRegistry<undefined> | undefined;

/** @internal What this file uses of a Reference. */
export interface Weighable {
  readonly address: number;
  readonly owner: Weighable;
  /** A large array's own ballast, or the weight that a small one has added to the common one. */
  ballast: object | number | undefined;
}

/** @internal For an array that has just been allocated, and that no other thread knows yet. */
export function recordSize(array: number, bytes: number): void {
  i32[(array + L.ARRAY_BYTES) >> 2] = bytes;
  i32[(array + L.ARRAY_SERIAL) >> 2] = unique();
}

/** @internal The size of an array's elements in all; 0 for a single place. */
export function sizeOf(array: number): number {
  return i32[(array + L.ARRAY_BYTES) >> 2];
}

/** WebKit writes zeros over an ArrayBuffer of any size, but leaves the pages of a WebAssembly memory alone. */
function untouched(weight: number): object {
  const bytes = Math.min(Math.floor(weight), MOST_BALLAST);
  const pages = Math.floor(bytes / 2 ** 16);
  return isWebKit ? new WebAssembly.Memory({ initial: pages, maximum: pages }) : new ArrayBuffer(bytes);
}

function addToCommonBallast(weight: number): void {
  unweighed += weight;
  if (unweighed < LEAST_BALLAST) return;
  const sum = unweighed;
  unweighed = 0;
  commonBallast ??= new FinalizationRegistry(() => {});
  commonBallast.register(untouched(sum), undefined);
}

/** @internal Gives a new reference its ballast, so that the collector accounts for the array behind it. */
export function weigh(reference: Weighable): void {
  const serial = i32[(reference.address + L.ARRAY_SERIAL) >> 2];
  if (!serial || reference.owner !== reference || recent[serial & 255] === serial) return;
  recent[serial & 255] = serial;
  const threads = read(L.G_SLOT_HIGH) - 1;
  const weight =
    ((L.DATA + sizeOf(reference.address)) * ENGINE_THRESHOLD * threads) / (GARBAGE_SHARE * capacity);
  try {
    reference.ballast = weight < LEAST_BALLAST ? weight : untouched(weight);
    if (weight < LEAST_BALLAST) addToCommonBallast(weight);
  } catch {
    // The address space is short. The engine has then collected already, which is all that was wanted.
  }
}

/** @internal A reference that was disposed of gives the collector no reason to hurry. */
export function unweigh(reference: Weighable): void {
  if (typeof reference.ballast === "number") unweighed = Math.max(unweighed - reference.ballast, 0);
  reference.ballast = undefined;
}
