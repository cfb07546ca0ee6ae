// Select, and with one case, waiting on a rendezvous.
//
// The selecting thread performs a ready case itself, so buffered channels need no commitment. For its
// rendezvous cases it posts offers, through which another thread may perform a case for it. It acts only
// while its ticket is not armed, which is why exactly one case happens. After arming it looks again, so of
// two selects that arm at once, at least one sees the other.
//
// The select owns the messages of its send cases and the word that it received.

import {
  BYTES,
  CAPACITY,
  CLOSED,
  DONE,
  HEAP,
  HEAP_FULL,
  KIND,
  RECV_OFFERS,
  SELECT,
  SELECT_CASES,
  SELECT_COUNT,
  SELECT_RESULT,
  SELECT_TICKET,
  SEND_OFFERS,
  TOKEN_CLOSED,
  UNBOUNDED,
  WAIT,
} from "../layout";
import { get, get64, highHalf, set, set64, zero } from "../memory/access";
import { enterLimbo, free } from "../memory/heap";
import { allocOwned, disown } from "../memory/ownership";
import { random } from "../memory/self";
import { isBlock, putWord } from "../values/word";
import {
  arm,
  disarm,
  matchOf,
  oldestOffer,
  post,
  returnTicket,
  TICKET_SUBJECT,
  takeTicket,
} from "../waiting/ticket";
import { BOXED_WORD, receiveWord, sendWord } from "./channel";
import { peek, queue_closed, queue_size } from "./queue";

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
    const pocket = caseWordAt(select, index);
    if (caseSends(select, index)) {
      const result = sendWord(channel, get64(pocket), pocket);
      if (result === HEAP_FULL) return result;
      if (result === CLOSED) set64(select + SELECT_RESULT, <u64>TOKEN_CLOSED);
      if (result === DONE || result === CLOSED) return index;
    } else {
      const word = receiveWord(channel);
      if (isBlock(word)) inline.always(disown(<i32>word));
      set64(select + SELECT_RESULT, word);
      if (word) return index;
    }
  }
  return WAIT;
}

function anyReady(select: i32, ticket: i32): bool {
  for (let index = get(select + SELECT_COUNT) - 1; index >= 0; index--) {
    const channel = caseChannel(select, index);
    const capacity = get(channel + CAPACITY);
    const sends = caseSends(select, index);
    if (!capacity && oldestOffer(channel + (sends ? RECV_OFFERS : SEND_OFFERS), ticket)) return true;
    if (!sends) {
      if (peek(channel)) return true;
    } else if (capacity === UNBOUNDED || queue_closed(channel) || queue_size(channel) < capacity) return true;
  }
  return false;
}

/** Posts an offer for each rendezvous case. The ticket is 0 if there is none. False if the heap is full. */
function postOffers(select: i32): bool {
  for (let index = 0, count = get(select + SELECT_COUNT); index < count; index++) {
    const channel = caseChannel(select, index);
    if (get(channel + CAPACITY)) continue;
    if (!get(select + SELECT_TICKET)) set(select + SELECT_TICKET, takeTicket(select));
    const ticket = get(select + SELECT_TICKET);
    const offers = channel + (caseSends(select, index) ? SEND_OFFERS : RECV_OFFERS);
    if (!ticket || !post(channel, offers, ticket, index, get64(caseWordAt(select, index)))) return false;
  }
  return true;
}

/** Records the case that another thread performed, if any, and ends the offers. Gives its index, or WAIT. */
export function settleSelect(select: i32, ticket: i32): i32 {
  const matched = disarm(ticket);
  const index = matched < 0 ? WAIT : highHalf(<u64>matched);
  const token = matched < 0 ? 0 : <i32>matched;
  // A sender's message is no longer its own. That is noted first, so that a reaper never frees it.
  if (index >= 0) set64(caseWordAt(select, index), 0);
  set(ticket + TICKET_SUBJECT, 0);
  if (token >= HEAP && get(token + KIND) === BYTES) {
    set64(select + SELECT_RESULT, get64(token + BOXED_WORD));
    enterLimbo(token);
    free();
  } else if (token) set64(select + SELECT_RESULT, <u64>token);
  return index;
}

/** Ends a select that is waiting. Gives the index of a case that happened meanwhile, or WAIT. */
export function select_withdraw(select: i32): i32 {
  const ticket = get(select + SELECT_TICKET);
  if (!ticket) return WAIT;
  const index = settleSelect(select, ticket);
  set(select + SELECT_TICKET, 0);
  returnTicket(ticket);
  return index;
}

/**
 * The index of the case that happened, with SELECT_RESULT set; WAIT; or HEAP_FULL. With `offer`, a WAIT
 * leaves offers out, and the caller must poll again or withdraw.
 */
export function select_poll(select: i32, offer: bool): i32 {
  while (true) {
    let ticket = get(select + SELECT_TICKET);
    if (ticket) {
      if (matchOf(ticket) < 0 && !anyReady(select, ticket)) return WAIT;
      if (disarm(ticket) >= 0) return select_withdraw(select);
    }
    let result = tryCases(select);
    if (result === WAIT && offer && !ticket && !postOffers(select)) result = HEAP_FULL;
    ticket = get(select + SELECT_TICKET);
    if (result !== WAIT || !ticket) {
      select_withdraw(select);
      return result;
    }
    arm(ticket);
  }
}
