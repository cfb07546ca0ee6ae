// Freeing. A block that nothing refers to goes on its thread's trash, a stack, and sheds what it holds one
// thing at a time. So a chain of any length is freed without recursion, and a reaper can take over midway.

import { shedQueue } from "../channels/queue";
import { caseWordAt } from "../channels/select";
import {
  CELL,
  CHANNEL,
  CONDITION,
  JOB,
  JOB_CORPSE,
  JOB_INPUT,
  JOB_RESULT,
  JOB_STATE,
  KIND,
  LOCK,
  LOCK_CORPSE,
  LOCK_READERS,
  MESSAGE,
  MESSAGE_REFS,
  META,
  NEXT,
  PLAIN,
  R_TRASH,
  RECV_OFFERS,
  REF,
  REF_TARGET,
  REFS,
  SELECT,
  SELECT_COUNT,
  SELECT_RESULT,
  SEND_OFFERS,
  THREAD,
} from "../layout";
import { refAt } from "../values/message";
import { isBlock } from "../values/word";
import { add, get, get64, set, set64, write64 } from "./access";
import { enterLimbo, free } from "./heap";
import { me } from "./self";

export function scrap(block: i32): void {
  set(block + NEXT, get(me + R_TRASH));
  set(me + R_TRASH, block);
}

/** Gives up the counted reference stored at `at`. False if there is none. */
export function shedObject(at: i32): bool {
  const object = get(at);
  if (!object) return false;
  set(at, 0);
  if (add(object + REFS, -1) === 1) inline.always(scrap(object));
  return true;
}

export function shedBlock(at: i32): bool {
  const block = get(at);
  if (!block) return false;
  set(at, 0);
  inline.always(scrap(block));
  return true;
}

export function shedWord(at: i32): bool {
  const word = get64(at);
  if (!isBlock(word)) return false;
  set64(at, 0);
  inline.always(scrap(<i32>word));
  return true;
}

/** Frees a list of blocks that hold nothing. */
function freeChain(at: i32): void {
  for (let block = get(at); block; block = get(at)) {
    set(at, get(block + NEXT));
    enterLimbo(block);
    free();
  }
}

/** Lets go of one thing that the block holds. False once it holds nothing. */
function shed(block: i32): bool {
  const kind = get(block + KIND);
  if (kind === MESSAGE) {
    for (let count = get(block + MESSAGE_REFS); count > 0; count--) {
      if (shedBlock(refAt(block, count - 1))) return true;
      set(block + MESSAGE_REFS, count - 1);
    }
    return false;
  }
  if (kind === REF) return shedObject(block + REF_TARGET);
  if (kind === JOB) {
    write64(block + JOB_STATE, 0);
    return shedWord(block + JOB_INPUT) || shedWord(block + JOB_RESULT) || shedObject(block + JOB_CORPSE);
  }
  if (kind === SELECT) {
    for (let count = get(block + SELECT_COUNT); count > 0; count--) {
      if (shedWord(caseWordAt(block, count - 1))) return true;
      set(block + SELECT_COUNT, count - 1);
    }
    return shedWord(block + SELECT_RESULT);
  }
  if (kind < PLAIN) return false;
  if (shedBlock(block + META)) return true;
  if (kind === PLAIN || kind === THREAD) return shedBlock(block + CELL);
  if (kind >= LOCK) {
    freeChain(block + LOCK_READERS);
    return shedObject(block + LOCK_CORPSE);
  }
  freeChain(block + SEND_OFFERS);
  freeChain(block + RECV_OFFERS);
  return kind !== CONDITION && shedQueue(block, kind === CHANNEL);
}

export function sweep(): void {
  for (let block = get(me + R_TRASH); block; block = get(me + R_TRASH)) {
    if (shed(block)) continue;
    set(me + R_TRASH, get(block + NEXT));
    enterLimbo(block);
    free();
  }
}
