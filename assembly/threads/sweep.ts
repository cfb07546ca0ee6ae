// The second half of freeing: emptying the thread's trash (see memory/trash.ts). This is the one file that
// knows what each kind of block holds.
//
// The block on top of the trash lets go of one thing at a time, which may push another block, and is freed
// once it holds nothing. So a chain of any length needs no recursion, and a reaper can take over at any step.

import { dropLeftover, firstLeftover } from "../channels/queue";
import { caseWordAt } from "../channels/select";
import { shedTopic } from "../channels/topic";
import { dropUnstarted } from "../jobs/job";
import {
  CELL,
  CHANNEL,
  CONDITION,
  EXPIRING,
  FETCH_CLAIM,
  GUEST,
  JOB,
  JOB_DEAD_RUNNER,
  JOB_INPUT,
  JOB_QUEUE,
  JOB_RESULT,
  JOB_STATE,
  JOBS_NAMES,
  KIND,
  LOCK,
  LOCK_DEAD_HOLDER,
  LOCK_READERS,
  MAP,
  MESSAGE,
  MESSAGE_REFS,
  META,
  NEXT,
  PLAIN,
  PUT_BACK,
  R_RETIRING,
  R_TRASH,
  RECV_OFFERS,
  REF,
  REF_TARGET,
  RING,
  SELECT,
  SELECT_COUNT,
  SELECT_RESULT,
  SEND_OFFERS,
  THREAD,
  TOPIC,
} from "../layout";
import { shedClaim } from "../maps/computation";
import { EXPIRING_WORD } from "../maps/layout";
import { shedMap } from "../maps/map";
import { get, set, write64 } from "../memory/access";
import { freeChain } from "../memory/chain";
import { OBJECT_HAZARD, retire } from "../memory/hazard";
import { free, holdBlock } from "../memory/heap";
import { removeObject } from "../memory/object-table";
import { discard } from "../memory/ownership";
import { me } from "../memory/self";
import { scrap, shedBlock, shedObject } from "../memory/trash";
import { refAt } from "../values/message";
import { isBlock, shedWord } from "../values/word";
import { freeInstances } from "./guest";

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
    return shedWord(block + JOB_INPUT) || shedWord(block + JOB_RESULT) || shedObject(block + JOB_DEAD_RUNNER);
  }
  if (kind === SELECT) {
    for (let count = get(block + SELECT_COUNT); count > 0; count--) {
      if (shedWord(caseWordAt(block, count - 1))) return true;
      set(block + SELECT_COUNT, count - 1);
    }
    return shedWord(block + SELECT_RESULT);
  }
  if (kind === EXPIRING) return shedWord(block + EXPIRING_WORD);
  if (kind === FETCH_CLAIM) return shedClaim(block);
  if (kind < PLAIN) return false;
  if (shedBlock(block + META)) return true;
  if (kind === RING) return false;
  if (kind === MAP) return shedMap(block);
  if (kind === TOPIC) return shedTopic(block);
  if (kind === PLAIN || kind === THREAD) return shedBlock(block + CELL);
  if (kind === GUEST) freeInstances(block);
  if (kind >= LOCK) {
    freeChain(block + LOCK_READERS);
    return shedObject(block + LOCK_DEAD_HOLDER);
  }
  if (shedBlock(block + PUT_BACK)) return true;
  freeChain(block + SEND_OFFERS);
  freeChain(block + RECV_OFFERS);
  if (kind === JOB_QUEUE) freeChain(block + JOBS_NAMES);
  const word = kind === CONDITION ? 0 : firstLeftover(block);
  if (!word) return false;
  if (kind !== CHANNEL) dropUnstarted(block, word);
  inline.always(dropLeftover(block));
  if (kind === CHANNEL && isBlock(word)) inline.always(scrap(<i32>word));
  return true;
}

/** Frees everything on the trash, and whatever only that kept alive. */
export function sweep(): void {
  for (let block = get(me + R_TRASH); block; block = get(me + R_TRASH)) {
    if (shed(block)) continue;
    const isWatched = get(block + KIND) >= PLAIN && removeObject(block);
    set(me + R_TRASH, get(block + NEXT));
    if (isWatched) {
      set(me + R_RETIRING, block | OBJECT_HAZARD);
      retire();
    } else {
      holdBlock(block);
      free();
    }
  }
}

/** Frees an owned block, and whatever only it kept alive. */
export function drop(block: i32): void {
  inline.always(discard(block));
  sweep();
}
