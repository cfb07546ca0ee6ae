// The first use of the library, and the making of objects.

import * as L from "../../assembly/layout.js";
import { discard, encode } from "../codec/encode.js";
import { basics } from "../platform/basics.js";
import { Claim, type Handle } from "../runtime/handle.js";
import type { HeapStats } from "../runtime/heap.js";
import {
  allocated,
  capacity,
  connect,
  enrol,
  enter,
  isConnected,
  myId,
  refuseUse,
  wasm,
} from "../runtime/instance.js";
import { createHeap } from "../runtime/memory.js";
import { ensureStack } from "../runtime/stack.js";
import { messageFor } from "./cell.js";

/** Makes sure that this thread has a heap and an identity in it. If there is no heap yet, this creates one. */
export function start(): void {
  if (myId) ensureStack();
  else enterHeap();
}

function enterHeap(): void {
  if (isConnected()) refuseUse();
  // A preload runs in the library's own workers before they boot.
  const message = basics.ownStartMessage?.();
  if (message) {
    connect(message.memory, message.module);
    enter(message.id);
    return;
  }
  createHeap();
  enrol(() => encode("main"));
}

/** Encodes an object's `meta`: its name and whatever else is fixed at its making. The core takes the message over. */
export function describe(meta: unknown): number {
  start();
  return messageFor(meta);
}

/** @internal */
export function newObject(kind: number, meta: unknown, flags = 0, bytes = L.DATA): Claim {
  const message = describe(meta);
  return new Claim(allocated(wasm.object_new(kind, bytes, flags, message)));
}

/** How large the shared heap is, how much of it is allocated, and how fragmented the rest is. */
export function heapStats(): HeapStats {
  start();
  return { capacity, used: wasm.heap_used(), largestFree: wasm.heap_largest_free() };
}

/** @internal The handle's address after an encoding, whose getters may have disposed of it. If so, frees `token`. */
export function stillLive(handle: Handle, token: number): number {
  if (!handle.$at) discard(token);
  return handle.$live();
}
