// The garbage collector sees a handle as a few bytes, whatever it keeps allocated in the shared heap, and so would
// be in no hurry to collect it. Engines do count the sizes of ArrayBuffers. So for the arrays that a thread meets it
// also allocates buffers of matching size, their ballast, which is never touched and therefore takes no real memory.

import * as L from "../../assembly/layout.js";
import { isWebKit } from "../platform/host.js";
import { stopWatching, watchIfHigh } from "./forced-collection.js";
import { capacity, i32, read, unique } from "./instance.js";

/** About how many bytes of new buffers make an engine collect. */
const ENGINE_THRESHOLD = isWebKit ? 2 ** 30 : 64 * 2 ** 20;
/** All threads' uncollected arrays together should take about this share of the heap. */
const GARBAGE_SHARE = 1 / 8;
/**
 * Each buffer costs a system call, so small arrays add up until this weight. It must not be much larger, because V8
 * advances a collection by one step for each new buffer.
 */
const LEAST_BALLAST = ENGINE_THRESHOLD / 64;
/** An array of this weight has a ballast of its own, which its reference holds. */
const OWN_BALLAST = ENGINE_THRESHOLD / 2;
const MOST_BALLAST = 2 * ENGINE_THRESHOLD;
/** glibc may cut a smaller plain buffer from memory that was used before, and then writes zeros over it. */
const LEAST_FRESH_BUFFER = 2 ** 25;
const MOST_COMMON_RECORDS = 4096;

/** The serial numbers of arrays that this thread met lately. One that comes with every job is weighed once. */
const recent = new Int32Array(256);
/** The weight of the smaller arrays that have no ballast yet. */
let unweighed = 0;
let commonBallast: FinalizationRegistry<undefined> | undefined;
let commonCount = 0;

/** @internal What this file uses of a Reference. */
export interface Weighable {
  readonly address: number;
  readonly owner: Weighable;
  /** The bytes of ballast that its array counts for. */
  weight: number;
  ballast: object | undefined;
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

/**
 * A resizable buffer gets fresh pages whatever its size. WebKit writes zeros over any ArrayBuffer, but leaves the pages
 * of a WebAssembly memory alone.
 */
function newBallast(weight: number): object | undefined {
  const bytes = Math.min(Math.floor(weight), MOST_BALLAST);
  const pages = Math.floor(bytes / 2 ** 16);
  try {
    if (isWebKit) return new WebAssembly.Memory({ initial: pages, maximum: pages });
    return new ArrayBuffer(bytes, bytes < LEAST_FRESH_BUFFER ? { maxByteLength: bytes } : undefined);
  } catch {
    // The address space is short. The engine has then collected already, which is all that was wanted.
    return undefined;
  }
}

/**
 * The smaller arrays have their ballast in common, so no single `dispose()` may drop it. Being registered keeps it for as
 * long as a dropped handle would stay, which in V8 is until the next full collection.
 */
function addCommonBallast(): void {
  const ballast = newBallast(unweighed);
  unweighed = 0;
  commonBallast ??= new FinalizationRegistry(() => {});
  // In a thread whose event loop never turns, nothing else would remove the registry's records.
  if (++commonCount % MOST_COMMON_RECORDS === 0) commonBallast.unregister(commonBallast);
  if (ballast) commonBallast.register(ballast, undefined, commonBallast);
}

/** @internal Makes the collector account for the array behind a new reference. */
export function weigh(reference: Weighable): void {
  const serial = i32[(reference.address + L.ARRAY_SERIAL) >> 2];
  if (!serial || reference.owner !== reference || recent[serial & 255] === serial) return;
  recent[serial & 255] = serial;
  const bytes = L.DATA + sizeOf(reference.address);
  watchIfHigh(reference, bytes);
  // This comes before the new array is counted, so that arrays which are disposed of one by one need no ballast.
  if (unweighed >= LEAST_BALLAST) addCommonBallast();
  const threads = read(L.G_SLOT_HIGH) - 1;
  const weight = (bytes * ENGINE_THRESHOLD * threads) / (GARBAGE_SHARE * capacity);
  reference.weight = weight;
  if (weight < OWN_BALLAST) unweighed += weight;
  else reference.ballast = newBallast(weight);
}

/** @internal A reference that was disposed of gives the collector no reason to hurry. */
export function unweigh(reference: Weighable): void {
  const { weight } = reference;
  if (!weight) return;
  stopWatching(reference);
  if (weight < OWN_BALLAST) unweighed = Math.max(unweighed - weight, 0);
  reference.ballast = undefined;
}
