// Channels: the queue with wait lists. These operations never wait; they answer WAIT.
// A rendezvous channel's queue holds nothing but the close. Its messages go from hand to hand: an operation
// here completes the offer of a party that waits in select.ts.

import {
  BYTES,
  CAPACITY,
  CHANNEL_BYTES,
  CLOSED,
  DONE,
  HEAP,
  HEAP_FULL,
  R_POCKET,
  RECEIVERS,
  RECV_OFFERS,
  REF_TARGET,
  SEND_OFFERS,
  SENDERS,
  TOKEN_CLOSED,
  WAIT,
} from "../layout";
import { get, get64, set64 } from "../memory/access";
import { enterLimbo, free } from "../memory/heap";
import { allocOwned, discard, disown, object_new, own } from "../memory/ownership";
import { me } from "../memory/self";
import { isBlock, isNumber, pack, unpack } from "../values/word";
import { match, offeredWord, oldestOffer, wakeMatched } from "../waiting/ticket";
import { wake_all, wakeOne } from "../waiting/wait-list";
import {
  advance,
  closeQueue,
  peek,
  popNumber,
  popNumbers,
  push,
  pushAtHint,
  pushNumbers,
  queue_closed,
  setUpQueue,
} from "./queue";

/** A ticket has room for a token only, so a number is handed over in a BYTES block, at this offset. */
export const BOXED_WORD = 24;

/** A reference to a new CHANNEL or MAILBOX whose first message has position `start`, or 0. */
export function channel_new(kind: i32, capacity: i32, meta: i32, start: f64): i32 {
  const ref = object_new(kind, CHANNEL_BYTES, capacity, meta);
  if (!ref || setUpQueue(get(ref + REF_TARGET), <u64>start)) return ref;
  discard(ref);
  return 0;
}

function handOver(channel: i32, word: u64, pocket: i32): i32 {
  while (!queue_closed(channel)) {
    const offer = oldestOffer(channel + RECV_OFFERS, 0);
    if (!offer) return WAIT;
    let box = 0;
    if (isNumber(word)) {
      box = allocOwned(BYTES, BOXED_WORD + 8);
      if (!box) return HEAP_FULL;
      set64(box + BOXED_WORD, word);
      inline.always(disown(box));
    }
    if (pocket) set64(pocket, 0);
    if (inline.always(match(offer, box ? box : <i32>word))) {
      wakeMatched(channel + RECEIVERS);
      return DONE;
    }
    if (pocket) set64(pocket, word);
    if (box) {
      enterLimbo(box);
      free();
    }
  }
  return CLOSED;
}

function takeOver(channel: i32): u64 {
  while (!queue_closed(channel)) {
    const offer = oldestOffer(channel + SEND_OFFERS, 0);
    if (!offer) return 0;
    const word = offeredWord(offer);
    if (inline.always(match(offer, 0))) {
      if (isBlock(word)) inline.always(own(<i32>word));
      wakeMatched(channel + SENDERS);
      return word;
    }
  }
  return <u64>TOKEN_CLOSED;
}

export function sendWord(channel: i32, word: u64, pocket: i32): i32 {
  if (!get(channel + CAPACITY)) return handOver(channel, word, pocket);
  const result = push(channel, word, pocket);
  if (result === DONE) wakeOne(channel + RECEIVERS);
  return result;
}

/** As `peek`, but takes the word; the caller owns its message. */
export function receiveWord(channel: i32): u64 {
  if (!get(channel + CAPACITY)) return takeOver(channel);
  while (true) {
    const word = peek(channel);
    if (word <= <u64>TOKEN_CLOSED) return word;
    if (inline.always(advance(channel, 1))) {
      if (isBlock(word)) inline.always(own(<i32>word));
      wakeOne(channel + SENDERS);
      return word;
    }
  }
}

/** DONE, WAIT, CLOSED or HEAP_FULL. The caller keeps its message unless DONE. */
export function channel_send(channel: i32, number: f64, token: i32): i32 {
  if (token < HEAP) {
    const word = inline.always(pack(number, token));
    // A rendezvous channel's limit stays 0, so this fails for it.
    if (!inline.always(pushAtHint(channel, word, 0))) return sendWord(channel, word, 0);
    inline.always(wakeOne(channel + RECEIVERS));
    return DONE;
  }
  inline.always(disown(token));
  set64(me + R_POCKET, <u64>token);
  const result = sendWord(channel, <u64>token, me + R_POCKET);
  if (get64(me + R_POCKET)) {
    set64(me + R_POCKET, 0);
    inline.always(own(token));
  }
  return result;
}

/** A value, or WAIT or CLOSED in R_OUT. */
export function channel_recv(channel: i32): f64 {
  const word = inline.always(popNumber(channel));
  if (!word) return unpack(receiveWord(channel));
  inline.always(wakeOne(channel + SENDERS));
  return reinterpret<f64>(~word);
}

/** Sends the first few of `count` numbers, at most BATCH, and gives how many. Not for a rendezvous. */
export function channel_send_numbers(channel: i32, from: i32, count: i32): i32 {
  let sent = 0;
  while (sent < count) {
    const more = pushNumbers(channel, from + (sent << 3), count - sent);
    if (more < 0) break;
    sent += more;
  }
  if (sent) wake_all(channel + RECEIVERS);
  return sent;
}

/** Receives up to `limit` numbers that are at the front, and gives how many. */
export function channel_recv_numbers(channel: i32, to: i32, limit: i32): i32 {
  const count = popNumbers(channel, to, limit);
  if (count) wake_all(channel + SENDERS);
  return count;
}

/** False if it was closed already. */
export function channel_close(channel: i32): bool {
  const changed = closeQueue(channel);
  wake_all(channel + RECEIVERS);
  wake_all(channel + SENDERS);
  return changed;
}

export function channel_has_message(channel: i32): bool {
  if (get(channel + CAPACITY)) return peek(channel) > <u64>TOKEN_CLOSED;
  return !queue_closed(channel) && oldestOffer(channel + SEND_OFFERS, 0) !== 0;
}
