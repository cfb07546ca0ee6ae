// Select. A send or receive that waits on a rendezvous channel is a select with one case.
//
// The selecting thread performs a ready case itself, so buffered channels need not commit to anything. For its
// rendezvous cases it posts offers, through which another thread may perform a case for it. It acts only while its
// ticket is not armed, which is why exactly one case happens. After posting it looks again, so of two selects that
// post at once, at least one sees the other.
//
// Trying the cases one by one does not show that none was ready, since a message can move from a channel not yet
// tried to one already tried. So before it first answers WAIT, a select reads every channel's stamp twice. If none
// has changed, then nothing was ready at the instant between the two passes.
//
// A case can also be a subscription to a topic. The select only finds that it is ready, and the caller then receives
// from it. If another user of that subscription was first, the caller polls again.
//
// The select owns the messages of its send cases and the word that it received.

import {
  BYTES,
  CAPACITY,
  CHANNEL,
  CLOSED,
  DONE,
  HEAP_FULL,
  KIND,
  READY,
  RECV_OFFERS,
  SELECT,
  SELECT_CASES,
  SELECT_COUNT,
  SELECT_RESULT,
  SELECT_TICKET,
  SEND_OFFERS,
  TOKEN_CLOSED,
  WAIT,
} from "../layout";
import { get, get64, set, set64, zero } from "../memory/access";
import { free, holdBlock } from "../memory/heap";
import { allocOwned, disown } from "../memory/ownership";
import { random } from "../memory/self";
import { isBlock, putWord } from "../values/word";
import { completedCase, endOffers, post, resumeOffers } from "../waiting/offers";
import {
  arm,
  disarm,
  isNumberOutcome,
  outcomeOf,
  pauseTicket,
  setSubject,
  takeTicket,
} from "../waiting/ticket";
import { BOXED_WORD, channel_stamp, receiveWord, sendWord } from "./channel";
import { subscriptionStamp } from "./topic";

const CASE_CHANNEL = 0;
/** Cases are tried in a shuffled order: the index of the case to try at this place. */
const CASE_ORDER = 4;
/** The word to send; 0 to receive. */
const CASE_WORD = 8;

function caseAt(select: i32, index: i32): i32 {
  return select + SELECT_CASES + (index << 4);
}

export function caseWordAt(select: i32, index: i32): i32 {
  return caseAt(select, index) + CASE_WORD;
}

export function caseChannel(select: i32, index: i32): i32 {
  return get(caseAt(select, index) + CASE_CHANNEL);
}

export function caseSends(select: i32, index: i32): bool {
  return get64(caseWordAt(select, index)) !== 0;
}

function isSubscription(channel: i32): bool {
  return get(channel + KIND) !== CHANNEL;
}

/** An owned select with room for `count` cases, or 0. */
export function select_new(count: i32): i32 {
  const select = allocOwned(BYTES, caseAt(0, count));
  if (select) {
    zero(select + SELECT_RESULT, 8 + (count << 4));
    set(select + KIND, SELECT);
  }
  return select;
}

/** Adds a case; a send takes the value. The channel must outlive the select. */
export function select_add(
  select: i32,
  channel: i32,
  sends: bool,
  number: f64,
  token: i32,
  fair: bool,
): void {
  const index = get(select + SELECT_COUNT);
  const place = fair ? random() % (index + 1) : index;
  set(caseAt(select, index) + CASE_CHANNEL, channel);
  set(caseAt(select, index) + CASE_ORDER, get(caseAt(select, place) + CASE_ORDER));
  set(caseAt(select, place) + CASE_ORDER, index);
  set(select + SELECT_COUNT, index + 1);
  if (sends) putWord(caseWordAt(select, index), number, token);
}

function tryCases(select: i32): i32 {
  for (let place = 0, count = get(select + SELECT_COUNT); place < count; place++) {
    const index = get(caseAt(select, place) + CASE_ORDER);
    const channel = caseChannel(select, index);
    const pendingAt = caseWordAt(select, index);
    if (caseSends(select, index)) {
      const result = sendWord(channel, get64(pendingAt), pendingAt);
      if (result === HEAP_FULL) return result;
      if (result === CLOSED) set64(select + SELECT_RESULT, <u64>TOKEN_CLOSED);
      if (result === DONE || result === CLOSED) return index;
    } else if (isSubscription(channel)) {
      if (subscriptionStamp(channel) === READY) return index;
    } else {
      const word = receiveWord(channel);
      if (isBlock(word)) inline.always(disown(<i32>word));
      set64(select + SELECT_RESULT, word);
      if (word) return index;
    }
  }
  return WAIT;
}

/** Gives READY if some case may be ready, and else the sum of the cases' stamps. */
function stampOf(select: i32, ticket: i32): i32 {
  let sum = 0;
  for (let index = get(select + SELECT_COUNT) - 1; index >= 0; index--) {
    const channel = caseChannel(select, index);
    const stamp = isSubscription(channel)
      ? subscriptionStamp(channel)
      : channel_stamp(channel, caseSends(select, index), ticket);
    if (stamp === READY) return READY;
    sum += stamp;
  }
  return sum & i32.MAX_VALUE;
}

/** Whether there was one instant at which no case was ready. Call it after every case has just been refused. */
function wasIdleAtOneInstant(select: i32): bool {
  if (get(select + SELECT_COUNT) < 2) return true;
  const stamp = stampOf(select, 0);
  return stamp !== READY && stampOf(select, 0) === stamp;
}

/**
 * Arms a ticket and posts an offer for each rendezvous case, if there is any. They go in the shuffled order, so that
 * two cases on one channel are equally likely to be accepted. False if the heap is full.
 */
function postOffers(select: i32): bool {
  let ticket = 0;
  for (let place = 0, count = get(select + SELECT_COUNT); place < count; place++) {
    const index = get(caseAt(select, place) + CASE_ORDER);
    const channel = caseChannel(select, index);
    if (get(channel + CAPACITY)) continue;
    if (!ticket) {
      ticket = takeTicket(select);
      if (!ticket) return false;
      set(select + SELECT_TICKET, ticket);
      arm(ticket);
    }
    const side = channel + (caseSends(select, index) ? SEND_OFFERS : RECV_OFFERS);
    if (!post(channel, side, ticket, index, get64(caseWordAt(select, index)))) return false;
  }
  return true;
}

/** Disarms the ticket, and records the case that another thread performed, if any. Gives its index, or WAIT. */
export function settleSelect(select: i32, ticket: i32): i32 {
  const outcome = disarm(ticket);
  const index = outcome ? completedCase(ticket, outcome) : WAIT;
  const word = isNumberOutcome(outcome) ? outcome : <u64>(<u32>outcome);
  const isBox = isBlock(word) && get(<i32>word + KIND) === BYTES;
  // A sender's message is no longer its own. That is noted first, so that a reaper never frees it.
  if (outcome) set64(caseWordAt(select, index), 0);
  inline.always(setSubject(ticket, 0));
  if (isBox) {
    set64(select + SELECT_RESULT, get64(<i32>word + BOXED_WORD));
    holdBlock(<i32>word);
    free();
  } else if (word) set64(select + SELECT_RESULT, word);
  return index;
}

/** Ends a select that is waiting. Gives the index of a case that happened meanwhile, or WAIT. */
export function select_withdraw(select: i32): i32 {
  const ticket = get(select + SELECT_TICKET);
  if (!ticket) return WAIT;
  const index = settleSelect(select, ticket);
  set(select + SELECT_TICKET, 0);
  endOffers(ticket);
  return index;
}

/**
 * The index of the case that happened, with SELECT_RESULT set; WAIT; or HEAP_FULL. Without `offer`, WAIT means that
 * at some instant no case was ready. With it, WAIT leaves offers out, and the caller must poll again or withdraw.
 */
export function select_poll(select: i32, offer: bool): i32 {
  while (true) {
    const ticket = get(select + SELECT_TICKET);
    if (ticket) {
      if (!outcomeOf(ticket) && stampOf(select, ticket) !== READY) return WAIT;
      if (outcomeOf(ticket) || pauseTicket(ticket)) return select_withdraw(select);
    }
    const result = tryCases(select);
    if (result !== WAIT) {
      select_withdraw(select);
      return result;
    }
    if (ticket) resumeOffers(ticket);
    else if (!offer) {
      if (wasIdleAtOneInstant(select)) return WAIT;
    } else if (!postOffers(select)) {
      const late = select_withdraw(select);
      return late === WAIT ? HEAP_FULL : late;
    } else if (!get(select + SELECT_TICKET)) return WAIT;
  }
}
