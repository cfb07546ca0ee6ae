// When a thread has its garbage collected. The collector sees a handle as a few bytes, whatever it keeps allocated in
// the shared heap, and so would be in no hurry. Sizes cannot be told to it handle by handle, since objects grow and
// hold each other. So collection is paced by the heap as a whole, as Go paces its own:
//
//   - A thread asks for a collection when the pages in use have grown by an allowance, which shrinks with the room left.
//   - The growth counts from the level at its last collection, so handles that are disposed of soon cause no more. Only
//     after the thread has been seen to drop something large does it count from the lowest level since.
//   - A thread that the library started also *tidies*: it collects a while after it has run, if it may have dropped handles.
//   - Engines collect in the background, and a program can outrun that. So once the heap is over half full a collection
//     is forced, though in the host's own threads only if the last request has yet to be met.
//
// Finalizers run only from the event loop, so all requests are made from there. A thread that never turns its loop
// makes none, and keeps nothing here.

import * as L from "../../assembly/layout.js";
import { basics } from "../platform/basics.js";
import {
  forceCollection,
  objectBytes,
  restBetweenCollections,
  suggestCollection,
} from "../platform/collector.js";
import { clearTimeout, setTimeout } from "../platform/host.js";
import { capacity, i32, myId, record } from "./instance.js";
import { retainedBytes } from "./retained.js";

/** The allowance is this share of the room that is left, but no less than that share of the heap. */
const SHARE_OF_ROOM = 1 / 8;
const LEAST_SHARE_OF_HEAP = 1 / 64;
/** It also has a ceiling between these two, which rises with the cost of a collection. V8 gives its own buffers the higher. */
const LOWEST_CEILING = 2 ** 24;
const HIGHEST_CEILING = 2 ** 26;
/** A dropped handle that kept less is of about the size that the collector sees. */
const LARGE_BYTES = 4096;
/** The base follows the heap down to this share of it in any case, or the heap could fill before the limit was reached. */
const HIGHEST_KEPT_BASE = 3 / 4;
/** The longest wait before a thread tidies, as a multiple of the shortest. */
const LONGEST_REST = 32;

/** The bytes in use from which growth counts, and those at which the allowance is spent. */
let base = 0;
let limit = 0;
let ceiling = LOWEST_CEILING;
let hasDroppedMuch = false;
let isReviewDue = false;
/** Whether a collection has been asked for and has yet to end. */
let isAwaited = false;
let collections: FinalizationRegistry<undefined> | undefined;

/** How many references the thread has that it made after its source had loaded. */
let suspects = 0;
/** How many times it has tidied since it last made one. Each doubles the wait, as those that are left are likely in use. */
let tidyings = 0;
/** Whether it has run since it last tidied. */
let hasRun = false;
let tidyTimer: ReturnType<typeof setTimeout> | undefined;

function bytesInUse(): number {
  return i32[L.G_PAGES_USED >> 2] * L.PAGE_BYTES;
}

/** Plain loads will do, since the thread has set these flags itself or had them from its start. */
function hasFlag(flag: number): boolean {
  return (i32[(i32[(record + L.R_THREAD) >> 2] + L.FLAGS) >> 2] & flag) !== 0;
}

function countFrom(used: number): void {
  const share = Math.max(SHARE_OF_ROOM * (capacity - used), LEAST_SHARE_OF_HEAP * capacity);
  base = used;
  limit = used + Math.min(share, ceiling);
}

function followHeapDown(): void {
  const lowest = Math.max(bytesInUse(), hasDroppedMuch ? 0 : HIGHEST_KEPT_BASE * capacity);
  if (lowest < base) countFrom(lowest);
}

function collect(force: boolean): void {
  ceiling = Math.min(Math.max(objectBytes(), LOWEST_CEILING), HIGHEST_CEILING);
  countFrom(bytesInUse());
  hasDroppedMuch = false;
  collections ??= new FinalizationRegistry(() => (isAwaited = false));
  if (!isAwaited) collections.register({}, undefined);
  isAwaited = true;
  if (!(force && forceCollection())) suggestCollection();
}

function review(): void {
  isReviewDue = false;
  const used = bytesInUse();
  if (!myId || used < limit) return;
  collect(used > capacity / 2 && (isAwaited || hasFlag(L.SPAWNED)));
}

function tidyLater(): void {
  clearTimeout(tidyTimer);
  tidyTimer = setTimeout(tidy, restBetweenCollections() * Math.min(2 ** tidyings, LONGEST_REST));
  Object(tidyTimer).unref?.();
}

function tidy(): void {
  tidyTimer = undefined;
  // A collection that was under way already when it was asked for finds nothing new, and is then still awaited.
  if (!myId || !suspects || !(hasRun || isAwaited)) return;
  collect(isAwaited);
  hasRun = false;
  tidyings++;
  tidyLater();
}

/** @internal For a thread that has made a reference or a message, or is about to wait. It takes a few loads. */
export function paceCollection(): void {
  if (!limit) countFrom(bytesInUse());
  followHeapDown();
  if (bytesInUse() >= limit && !isReviewDue) {
    isReviewDue = true;
    basics.soon(review);
  }
  hasRun = true;
  if (suspects && !tidyTimer) tidyLater();
}

/** @internal For a new reference. Gives whether it is a suspect. */
export function noteReference(): boolean {
  const isSuspect = hasFlag(L.LOADED);
  if (isSuspect) suspects++;
  if (isSuspect && tidyings) {
    tidyings = 0;
    tidyLater();
  }
  paceCollection();
  return isSuspect;
}

/** @internal For a reference that was disposed of or collected. */
export function noteReleased(wasSuspect: boolean): void {
  if (wasSuspect) suspects--;
  followHeapDown();
}

/** @internal For a reference that was collected, before it lets go of its object. */
export function noteDropped(object: number): void {
  hasDroppedMuch ||= retainedBytes(object) >= LARGE_BYTES;
}
