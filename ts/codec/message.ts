// What a finished message's header says about it.

import * as L from "../../assembly/layout.js";
import { i32, wasm } from "../runtime/instance.js";

/** @internal How many shared objects a token's message keeps alive. */
export function referenceCount(token: number): number {
  return token < L.HEAP ? 0 : i32[(token + L.MESSAGE_REFS) >> 2];
}

/** @internal The address of one of those objects, by its place in the message. */
export function referencedObject(token: number, index: number): number {
  return i32[(wasm.message_ref(token, index, false) + L.REF_TARGET) >> 2];
}

/** @internal The addresses of them all, in order. */
export function referencedObjects(token: number): number[] {
  const addresses: number[] = [];
  for (let i = 0; i < referenceCount(token); i++) addresses.push(referencedObject(token, i));
  return addresses;
}
