// What a finished message's header says about it.

import * as L from "../../assembly/layout.js";
import { i32 } from "../runtime/instance.js";

/** @internal The bytes of a token's message; 0 for a token that has none. */
export function messageBytes(token: number): number {
  return token < L.HEAP ? 0 : i32[(token + L.MESSAGE_END) >> 2];
}

/** @internal How many shared objects a token's message keeps alive. */
export function referenceCount(token: number): number {
  return token < L.HEAP ? 0 : i32[(token + L.MESSAGE_REFS) >> 2];
}
