// Reaping is the cleaning up after a thread. One that ends in good order reaps itself; any other is reaped by another
// thread, once it is certainly dead. The reaper takes on the dead thread's identity and finishes what its record lists.
// Every step can be repeated, so if the reaper is killed too, its own reaper carries on.

import { reapExchange } from "../channels/exchange";
import { settleSelect } from "../channels/select";
import { reapJobs } from "../jobs/job";
import {
  CONDITION,
  ENDED,
  FETCH_CLAIM,
  G_SERVICES,
  G_SLOT_HIGH,
  GUEST,
  KIND,
  LOCK,
  NEXT,
  R_FREE_TICKETS,
  R_HELD_BLOCK,
  R_ID,
  R_IDLE_LIST,
  R_IDLE_ON,
  R_LAUNCHER,
  R_OWNED,
  R_PENDING_WORD,
  R_RESERVE_PAGES,
  R_RETIRING,
  R_SLEEPING_ON,
  R_STATUS,
  R_THREAD,
  R_TICKETS,
  R_VISITING,
  R_WATCHING,
  RWLOCK,
  SELECT,
  SERVICE,
  STATUS_BYTES,
} from "../layout";
import { endComputation, fetch_unblock } from "../maps/computation";
import {
  add,
  cas,
  cas64,
  get,
  highHalf,
  pair,
  read,
  read64,
  set,
  swap,
  write,
  write64,
} from "../memory/access";
import { dropHazards, retire } from "../memory/hazard";
import { flushCaches, free } from "../memory/heap";
import { endVisit, listed_next } from "../memory/listed";
import { reapRun } from "../memory/pages";
import { become, idAt, me, myId, recordOf } from "../memory/self";
import { scrap } from "../memory/trash";
import { countOut } from "../sync/barrier";
import { passOn } from "../sync/condition";
import { reapHolder } from "../sync/lock";
import { reapRwLock } from "../sync/rwlock";
import { shedWord } from "../values/word";
import { reapTurn } from "../waiting/fairness";
import { reclaimTicket } from "../waiting/offers";
import { disarm, subjectOf } from "../waiting/ticket";
import { stopIdling, wakeThread } from "../waiting/wait-list";
import { deadlock_end } from "./deadlock";
import { guest_end_instance, guest_end_load } from "./guest";
import { sweep } from "./sweep";
import { thread_flag } from "./thread";

/** Stands in for the reaper's id when the calling instance has not entered as any thread. */
const STRANGER = -1;
/** In R_LAUNCHER: the launcher ended before the thread was launched. */
const CALLED_OFF = -1;

/**
 * Finishes the step that the thread was in. The order matters: freeing a block uses these same words of the record,
 * so each must be dealt with before a later step overwrites it.
 */
function finishStep(): void {
  reapRun();
  // Only a page is ever retired while a block is held, and retiring a page leaves R_HELD_BLOCK alone.
  if (get(me + R_RETIRING)) retire();
  if (get(me + R_HELD_BLOCK)) free();
  shedWord(me + R_PENDING_WORD);
  endVisit();
  sweep();
}

function reapTickets(): void {
  set(me + R_FREE_TICKETS, 0);
  for (let ticket = get(me + R_TICKETS); ticket; ticket = get(ticket + NEXT)) {
    const subject = subjectOf(ticket);
    if (!subject) disarm(ticket);
    else if (get(subject + KIND) === SELECT) settleSelect(subject, ticket);
    else if (get(subject + KIND) === CONDITION) passOn(subject, ticket);
    else countOut(subject, ticket);
    reclaimTicket(ticket);
  }
}

function reapListed(): void {
  for (let object = listed_next(0); object; object = listed_next(object)) {
    const kind = get(object + KIND);
    if (kind >= LOCK) reapTurn(object);
    if (kind === LOCK) reapHolder(object);
    if (kind === RWLOCK) reapRwLock(object);
    if (kind === GUEST) guest_end_instance(object);
  }
  guest_end_load();
}

function dropOwned(): void {
  for (let block = get(me + R_OWNED); block; block = get(me + R_OWNED)) {
    set(me + R_OWNED, get(block + NEXT));
    inline.always(scrap(block));
  }
}

/** Freeing a claim on a cache's value releases its waiters. If the thread keeps its blocks, this does so instead. */
function endComputations(): void {
  for (let block = get(me + R_OWNED); block; block = get(block + NEXT)) {
    if (get(block + KIND) === FETCH_CLAIM) endComputation(block);
  }
}

function wakeEveryone(): void {
  for (let slot = read(G_SLOT_HIGH) - 1; slot > 0; slot--) wakeThread(recordOf(slot));
}

function cleanUp(killed: bool, keepMemory: bool): void {
  if (!killed) stopIdling();
  set(me + R_RESERVE_PAGES, 0);
  set(me + R_IDLE_LIST, 0);
  write(me + R_IDLE_ON, 0);
  write(me + R_SLEEPING_ON, 0);
  set(me + R_WATCHING, 0);
  write(me + R_STATUS, 0);
  write(me + R_STATUS + STATUS_BYTES, 0);
  deadlock_end();
  fetch_unblock();
  finishStep();
  // Tickets and jobs name objects that only the thread's own references keep alive.
  reapTickets();
  reapExchange();
  reapListed();
  reapJobs();
  if (keepMemory) endComputations();
  else dropOwned();
  dropHazards();
  sweep();
  const thread = read(me + R_THREAD);
  if (thread && (thread_flag(thread, ENDED) & (ENDED | SERVICE)) === SERVICE) add(G_SERVICES, -1);
  if (killed) wakeEveryone();
  set(me + R_VISITING, swap(me + R_THREAD, 0));
  endVisit();
  sweep();
  flushCaches();
}

/**
 * A thread has one reaper, which claims the work by writing its own id beside the thread's in R_ID. `instead`
 * is a dead reaper whose work may be taken over. The threads that this one had reserved and not launched, and
 * those that it was reaping, are reaped first.
 */
function reap(id: i32, reaper: i32, instead: i32, keepMemory: bool): void {
  const record = recordOf(id);
  const word = read64(record + R_ID);
  const other = highHalf(word);
  if (<i32>word !== id || (other && other !== id && other !== instead)) return;
  if (!cas64(record + R_ID, word, pair(reaper, id))) return;
  for (let slot = read(G_SLOT_HIGH) - 1; slot > 0; slot--) {
    const dependent = recordOf(slot);
    if (dependent === record) continue;
    // Its id is read first: once its launch is called off, another may reap it and a live thread may get the slot.
    const its = read64(dependent + R_ID);
    if (read(dependent + R_LAUNCHER) === id) cas(dependent + R_LAUNCHER, id, CALLED_OFF);
    // Whoever called it off may have been killed since.
    const calledOff = read(dependent + R_LAUNCHER) === CALLED_OFF;
    if (its && (calledOff || highHalf(its) === id)) reap(<i32>its, reaper, id, false);
  }
  become(id);
  cleanUp(id !== reaper, keepMemory);
  write(record + R_LAUNCHER, 0);
  write64(record + R_ID, keepMemory ? <u64>id : 0);
}

function reapAs(caller: i32, id: i32, keepMemory: bool): void {
  if (id > 0) reap(id, caller ? caller : STRANGER, 0, keepMemory);
  become(caller === id ? 0 : caller);
}

/** Reaps the caller itself, or a thread that will never run again. Does nothing the second time. */
export function thread_reap(id: i32): void {
  reapAs(myId, id, false);
}

/**
 * As `thread_reap`, but the thread keeps its slot and the blocks that it owns, since the system may still write
 * to them. `thread_reap` must follow, but only after this has returned. Any earlier, it would find a reaper at work
 * and do nothing.
 */
export function thread_end(id: i32): void {
  reapAs(myId, id, true);
}

/** Commits to starting a reserved thread, whatever becomes of its launcher. False if it has been called off already. */
export function thread_launched(id: i32, launcher: i32): bool {
  const record = recordOf(id);
  if (idAt(record) !== id) return false;
  if (!cas(record + R_LAUNCHER, launcher, 0) && read(record + R_LAUNCHER)) return false;
  // A reaper clears the launcher too, just before it frees the slot.
  const word = read64(record + R_ID);
  return word === <u64>id || word === pair(id, id);
}
