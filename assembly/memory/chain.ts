import { NEXT } from "../layout";
import { get, set } from "./access";
import { free, holdBlock } from "./heap";

/** Frees a list of blocks that hold nothing. A reaper can take over at any step. */
export function freeChain(at: i32): void {
  for (let block = get(at); block; block = get(at)) {
    set(at, get(block + NEXT));
    holdBlock(block);
    free();
  }
}
