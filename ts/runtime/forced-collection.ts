// Ballast (see weight.ts) starts a collection, but V8 runs that in the background, and a program can drop arrays faster.
// Pages are taken lowest first, so the place of a new array tells how full the heap is. When a thread's arrays in the
// upper half are using up the room that is left, it has V8 finish a collection at once.

import * as L from "../../assembly/layout.js";
import { isWebKit } from "../platform/host.js";
import { capacity, now } from "./instance.js";

/** V8 stops to collect when buffers grow by half of its own heap's limit, and also when it cannot allocate one. */
const BYTES_THAT_FORCE_COLLECTION = 2 ** 32;
/** Less garbage than this share of the heap is not worth a pause. */
const LEAST_SHARE = 1 / 64;
/**
 * A collection may free nothing because it only finished one that began before the arrays were made. After this many
 * such in a row the arrays are taken to be in use, and each further one waits for BACK_OFF times its own length.
 */
const MOST_IN_VAIN = 8;
const BACK_OFF = 20;

/** The bytes of each array in the upper half. */
const sizes = new WeakMap<object, number>();
/** The bytes of those that this thread has met since the last collection, and has not disposed of. */
let uncollected = 0;
let inVain = 0;
let notBefore = 0;
let finalizers: FinalizationRegistry<undefined> | undefined;

function forceCollection(): void {
  const began = now();
  try {
    new ArrayBuffer(BYTES_THAT_FORCE_COLLECTION);
  } catch {
    // The engine has collected before it refused.
  }
  uncollected = 0;
  if (++inVain >= MOST_IN_VAIN) notBefore = now() + BACK_OFF * (now() - began);
}

/** @internal For a new reference to an array of that many bytes. */
export function watchIfHigh(reference: { readonly address: number }, bytes: number): void {
  const room = L.HEAP + L.RESERVE_BYTES + capacity - reference.address - bytes;
  // WebKit would write zeros over the whole buffer.
  if (room > capacity / 2 || isWebKit) return;
  if (uncollected >= Math.max(room / 3, LEAST_SHARE * capacity) && now() >= notBefore) forceCollection();
  uncollected += bytes;
  sizes.set(reference, bytes);
  finalizers ??= new FinalizationRegistry(() => {
    uncollected = inVain = notBefore = 0;
  });
  finalizers.register(reference, undefined, reference);
}

/** @internal For a reference that is disposed of. */
export function stopWatching(reference: object): void {
  if (finalizers?.unregister(reference)) uncollected = Math.max(uncollected - (sizes.get(reference) ?? 0), 0);
}
