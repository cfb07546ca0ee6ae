// Offers: the waits on one side of a rendezvous channel, or on a condition, that other threads may complete.
//
// Each side has a list of queues, one for every thread slot that has ever waited there. A queue holds that thread's
// offers, oldest first. So posting, withdrawing and finding the oldest offer cost time in proportion to the number
// of threads, however many promises each has pending. The list only grows, and is freed with its object.
//
// Invariants:
//   - Only its owner links and unlinks a queue's offers. The forward links are whole at every instant, so an owner
//     that stops anywhere is in nobody's way.
//   - QUEUE_HEAD has a version in its high half, and the first offer that may still be armed in its low half. Anybody
//     may move it past an offer whose wait is over, so that those are not walked again while their owner is busy.
//   - The owner raises the version after it has unlinked an offer, and before it reuses it. Offers live in tickets,
//     which are never freed. So a reader may follow any link, and can trust what it read if the head is unchanged.
//   - The owner also raises the version after each offer becomes available. Two searches that find nothing and see
//     the same versions therefore prove that there was nothing in between.
//   - A thread's offers in one queue are completed in order, so when woken it looks only at its oldest waits. The
//     exception is when a paused offer is overtaken, and then the thread is told to look at them all.

import { NEXT, OFFER_COUNT } from "../layout";
import {
  add64,
  cas,
  cas64,
  get,
  highHalf,
  pair,
  read,
  read64,
  set,
  set64,
  write,
  write64,
} from "../memory/access";
import { allocZeroed, clearHeldBlock, holdBlock } from "../memory/heap";
import { me } from "../memory/self";
import { isNumber } from "../values/word";
import {
  arm,
  complete,
  isArmed,
  isNumberOutcome,
  isPaused,
  matchedCase,
  matchedWith,
  nextSibling,
  returnTicket,
  takeSibling,
  ticketState,
} from "./ticket";
import { wakeOnList, wakeThread } from "./wait-list";

// A queue. NEXT links those of one side.
/** The record of its owner. */
const QUEUE_OWNER = 4;
const QUEUE_HEAD = 8;
const QUEUE_LAST = 16;
const ONE_VERSION: u64 = (<u64>1) << 32;

// An offer, in the upper part of a ticket.
const OFFER_CASE = 28;
/** The ticket of its wait: itself for the first offer, and the first for its siblings. */
const OFFER_TICKET = 32;
/** The queue that it is in, or 0. */
const OFFER_QUEUE = 36;
const OFFER_WORD = 40;
const OFFER_BEFORE = 48;
const OFFER_AFTER = 52;
/** Tells which of two threads' offers is older (64). */
const OFFER_ORDER = 56;

// What the last search found, besides the offer.
let foundTicket: i32 = 0;
let foundKey: u64 = 0;
let foundOwner: i32 = 0;
let foundBehindPaused = false;
/** The sum of the versions of the queues in which the last `oldestOffer` found nothing. */
export let offersVersion: i32 = 0;

/** This thread's queue on the side whose list is at `side`, or 0 if the heap is full. */
function ownQueue(side: i32): i32 {
  let queue = read(side);
  while (queue && get(queue + QUEUE_OWNER) !== me) queue = get(queue + NEXT);
  if (queue) return queue;
  queue = allocZeroed(24);
  if (!queue) return 0;
  set(queue + QUEUE_OWNER, me);
  while (true) {
    const first = read(side);
    set(queue + NEXT, first);
    clearHeldBlock();
    if (cas(side, first, queue)) return queue;
    holdBlock(queue);
  }
}

function append(queue: i32, offer: i32): void {
  const last = get(queue + QUEUE_LAST);
  set(offer + OFFER_QUEUE, queue);
  set(offer + OFFER_BEFORE, last);
  if (get(offer + OFFER_AFTER)) write(offer + OFFER_AFTER, 0);
  set(queue + QUEUE_LAST, offer);
  if (last) write(last + OFFER_AFTER, offer);
  // Others move the head only from one offer to another, so whether it has one cannot change meanwhile.
  const hasFirst = <i32>read64(queue + QUEUE_HEAD) !== 0;
  add64(queue + QUEUE_HEAD, ONE_VERSION + <u64>(hasFirst ? 0 : offer));
}

function unlink(offer: i32): void {
  const queue = get(offer + OFFER_QUEUE);
  if (!queue) return;
  const before = get(offer + OFFER_BEFORE);
  const after = get(offer + OFFER_AFTER);
  if (before) write(before + OFFER_AFTER, after);
  set(after ? after + OFFER_BEFORE : queue + QUEUE_LAST, before);
  while (true) {
    const head = read64(queue + QUEUE_HEAD);
    const first = <i32>head === offer ? after : <i32>head;
    if (cas64(queue + QUEUE_HEAD, head, pair(highHalf(head) + 1, first))) break;
  }
  set(offer + OFFER_QUEUE, 0);
}

/**
 * Posts an offer of an armed ticket, for the case `index`, with the word that it sends or 0. The object must live
 * until `endOffers`. False if the heap is full.
 */
export function post(object: i32, side: i32, ticket: i32, index: i32, word: u64): bool {
  const queue = ownQueue(side);
  if (!queue) return false;
  const offer = get(ticket + OFFER_QUEUE) ? takeSibling(ticket) : ticket;
  if (!offer) return false;
  // A thread that is the only one ever to wait here has nobody to be ordered against, and can skip the write.
  const alone = read(side) === queue && !get(queue + NEXT);
  set64(offer + OFFER_ORDER, alone ? read64(object + OFFER_COUNT) : add64(object + OFFER_COUNT, 1) + 1);
  set64(offer + OFFER_WORD, word);
  set(offer + OFFER_CASE, index);
  if (get(offer + OFFER_TICKET) !== ticket) write(offer + OFFER_TICKET, ticket);
  append(queue, offer);
  return true;
}

/** Makes the offers of a paused ticket available again. */
export function resumeOffers(ticket: i32): void {
  arm(ticket);
  for (let offer = ticket; offer; offer = nextSibling(offer))
    add64(get(offer + OFFER_QUEUE) + QUEUE_HEAD, ONE_VERSION);
}

/** Removes the offers of a ticket that is not armed, and returns it. */
export function endOffers(ticket: i32): void {
  for (let offer = ticket; offer; offer = nextSibling(offer)) unlink(offer);
  for (let offer = ticket; offer; ) {
    const sibling = nextSibling(offer);
    returnTicket(offer);
    offer = sibling;
  }
}

/** For each ticket of a dead thread. It may have died while linking, so its whole queue is emptied. */
export function reclaimTicket(ticket: i32): void {
  const queue = get(ticket + OFFER_QUEUE);
  if (queue) {
    set(queue + QUEUE_LAST, 0);
    write64(queue + QUEUE_HEAD, pair(highHalf(read64(queue + QUEUE_HEAD)) + 1, 0));
    set(ticket + OFFER_QUEUE, 0);
  }
  returnTicket(ticket);
}

/** The case that was completed, given the ticket's outcome. */
export function completedCase(ticket: i32, outcome: u64): i32 {
  return isNumberOutcome(outcome) ? get(ticket + OFFER_CASE) : matchedCase(outcome);
}

/** The queue's first armed offer that is not of the ticket `except`, if its order is at most `latest`; else 0. */
function firstOffer(queue: i32, except: i32, latest: u64): i32 {
  let head = read64(queue + QUEUE_HEAD);
  let behindPaused = false;
  for (let offer = <i32>head; offer; ) {
    const ticket = read(offer + OFFER_TICKET);
    const state = ticketState(ticket);
    const order = read64(offer + OFFER_ORDER);
    const after = read(offer + OFFER_AFTER);
    if (read64(queue + QUEUE_HEAD) === head) {
      if (isArmed(state) && ticket !== except) {
        if (order > latest) return 0;
        foundTicket = ticket;
        foundKey = state;
        foundOwner = get(queue + QUEUE_OWNER);
        foundBehindPaused = behindPaused;
        return offer;
      }
      const isOver = !isArmed(state) && !isPaused(state);
      if (!isOver || offer !== <i32>head || !after) {
        if (!isOver) behindPaused = true;
        offer = after;
        continue;
      }
      cas64(queue + QUEUE_HEAD, head, pair(highHalf(head), after));
    }
    head = read64(queue + QUEUE_HEAD);
    offer = <i32>head;
    behindPaused = false;
  }
  offersVersion += highHalf(head);
  return 0;
}

/** The armed offer that has stood longest on a side, apart from those of the ticket `except`; or 0. */
export function oldestOffer(side: i32, except: i32): i32 {
  let oldest = 0;
  offersVersion = 0;
  for (let queue = read(side); queue; queue = get(queue + NEXT)) {
    const offer = firstOffer(queue, except, oldest ? read64(oldest + OFFER_ORDER) : u64.MAX_VALUE);
    if (offer) oldest = offer;
  }
  return oldest;
}

/** The word that the offer sends. Read it before `accept`, whose success shows that the offer had not been reused. */
export function offeredWord(offer: i32): u64 {
  return read64(offer + OFFER_WORD);
}

/** Whether the offer just found can be given a number. Only a wait's first offer can: its case need not be named. */
export function takesNumber(offer: i32): bool {
  return offer === foundTicket;
}

/** Ends the wait of the offer just found, and gives it the word, which may be 0. False if the wait had ended. */
export function accept(offer: i32, word: u64): bool {
  const outcome = isNumber(word) ? word : matchedWith(read(offer + OFFER_CASE), <i32>word);
  return complete(foundTicket, foundKey, outcome);
}

/** Wakes the thread whose offer was just accepted, which waits on `list`. */
export function wakeAccepted(list: i32): void {
  if (foundBehindPaused) wakeThread(foundOwner);
  else wakeOnList(foundOwner, list);
}

/** Accepts every offer that was posted before the call, and none that is posted as a result. Wakes nobody. */
export function acceptAll(object: i32, side: i32, token: i32): void {
  const latest = add64(object + OFFER_COUNT, 1);
  for (let queue = read(side); queue; queue = get(queue + NEXT)) {
    for (let offer = firstOffer(queue, 0, latest); offer; offer = firstOffer(queue, 0, latest))
      accept(offer, <u64>token);
  }
}
