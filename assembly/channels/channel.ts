// Channels: the queue with a wait list for each side. These operations never wait; they answer WAIT.
//
// A rendezvous channel's queue holds nothing but the mark that closes it. Its messages pass directly between two
// threads: an operation here accepts the offer of one that waits in select.ts, or meets a sender in exchange.ts.
//
// A receiver that cannot decode a message puts it back. Such messages wait in a second, unbounded channel, which is made
// when the first one needs it and which every receive tries first. While a receiver has the message it is not in the
// channel, so another may meanwhile get a later one, or find the channel drained.

import {
  BYTES,
  CAPACITY,
  CHANNEL,
  CHANNEL_BYTES,
  CLOSED,
  DONE,
  HEAP,
  HEAP_FULL,
  PUT_BACK,
  R_PENDING_WORD,
  READY,
  RECEIVERS,
  RECV_OFFERS,
  REF_TARGET,
  SEND_OFFERS,
  SENDERS,
  TOKEN_CLOSED,
  UNBOUNDED,
  WAIT,
} from "../layout";
import { cas, get, get64, read, set64 } from "../memory/access";
import { free, holdBlock } from "../memory/heap";
import { allocOwned, discard, disown, object_new, own } from "../memory/ownership";
import { me } from "../memory/self";
import { scrap } from "../memory/trash";
import { isBlock, isNumber, pack, unpack } from "../values/word";
import {
  accept,
  offeredWord,
  offersVersion,
  oldestOffer,
  takesNumber,
  wakeAccepted,
} from "../waiting/offers";
import { wake_all, wakeOne } from "../waiting/wait-list";
import { hasSpinningSender, isExchangeUsed, takeFromExchange } from "./exchange";
import {
  advance,
  closeQueue,
  dequeuedCount,
  peek,
  popNumber,
  popNumbers,
  push,
  pushAtHint,
  pushNumbers,
  queue_closed,
  queue_size,
  setUpQueue,
} from "./queue";

/** A number for an offer that can only take a token travels in a BYTES block, at this offset. */
export const BOXED_WORD = 24;

/** A reference to a new CHANNEL or JOB_QUEUE whose first message has position `start`, or 0. */
export function channel_new(kind: i32, capacity: i32, meta: i32, start: f64): i32 {
  const ref = object_new(kind, CHANNEL_BYTES, capacity, meta);
  if (!ref || setUpQueue(get(ref + REF_TARGET), <u64>start)) return ref;
  discard(ref);
  return 0;
}

/** The channel of the messages that were put back, or 0. Once made, it lasts as long as `channel`. */
function putBackOf(channel: i32): i32 {
  const ref = read(channel + PUT_BACK);
  return ref ? get(ref + REF_TARGET) : 0;
}

/** Gives the word to the receiver with the oldest offer. Results as for `push`. */
function handOver(channel: i32, word: u64, pendingAt: i32): i32 {
  while (!queue_closed(channel)) {
    const offer = oldestOffer(channel + RECV_OFFERS, 0);
    if (!offer) return WAIT;
    let box = 0;
    if (isNumber(word) && !takesNumber(offer)) {
      box = allocOwned(BYTES, BOXED_WORD + 8);
      if (!box) return HEAP_FULL;
      set64(box + BOXED_WORD, word);
      inline.always(disown(box));
    }
    if (pendingAt) set64(pendingAt, 0);
    if (inline.always(accept(offer, box ? <u64>box : word))) {
      wakeAccepted(channel + RECEIVERS);
      return DONE;
    }
    if (pendingAt) set64(pendingAt, word);
    if (box) {
      holdBlock(box);
      free();
    }
  }
  return CLOSED;
}

/** Takes the word of the sender with the oldest offer, or else of a spinning one. Results as for `peek`. */
function takeOver(channel: i32): u64 {
  while (!queue_closed(channel)) {
    const offer = oldestOffer(channel + SEND_OFFERS, 0);
    if (!offer) return takeFromExchange(channel);
    const word = offeredWord(offer);
    if (inline.always(accept(offer, 0))) {
      if (isBlock(word)) inline.always(own(<i32>word));
      wakeAccepted(channel + SENDERS);
      return word;
    }
  }
  return <u64>TOKEN_CLOSED;
}

export function sendWord(channel: i32, word: u64, pendingAt: i32): i32 {
  if (!get(channel + CAPACITY)) return handOver(channel, word, pendingAt);
  const result = push(channel, word, pendingAt);
  if (result === DONE) wakeOne(channel + RECEIVERS);
  return result;
}

/** As `peek`, but takes the word; the caller owns its message. */
export function receiveWord(channel: i32): u64 {
  const putBack = putBackOf(channel);
  const earlier: u64 = putBack ? receiveWord(putBack) : 0;
  if (earlier) return earlier;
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
  set64(me + R_PENDING_WORD, <u64>token);
  const result = sendWord(channel, <u64>token, me + R_PENDING_WORD);
  if (get64(me + R_PENDING_WORD)) {
    set64(me + R_PENDING_WORD, 0);
    inline.always(own(token));
  }
  return result;
}

/** A value, or WAIT or CLOSED in R_OUT. */
export function channel_recv(channel: i32): f64 {
  const word: u64 = read(channel + PUT_BACK) ? 0 : inline.always(popNumber(channel));
  if (!word) return unpack(receiveWord(channel));
  inline.always(wakeOne(channel + SENDERS));
  return reinterpret<f64>(~word);
}

/** Makes a message that the caller has received the next again, even if the channel is closed or full. As `channel_send`. */
export function channel_put_back(channel: i32, message: i32): i32 {
  if (!read(channel + PUT_BACK)) {
    const ref = channel_new(CHANNEL, UNBOUNDED, 0, 0);
    if (!ref) return HEAP_FULL;
    inline.always(disown(ref));
    if (!cas(channel + PUT_BACK, 0, ref)) inline.always(scrap(ref));
  }
  const result = channel_send(putBackOf(channel), 0, message);
  wakeOne(channel + RECEIVERS);
  return result;
}

/**
 * As `channel_recv` on a rendezvous channel, but tries up to `polls` times. A receiver does this before it posts an
 * offer, because a sender that spins in the exchange is much cheaper to meet.
 */
export function channel_recv_spinning(channel: i32, polls: i32): f64 {
  let word: u64 = 0;
  if (isExchangeUsed(channel)) while (!word && polls-- > 0) word = takeOver(channel);
  return unpack(word);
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
  const putBack = putBackOf(channel);
  if (putBack && peek(putBack)) return 0;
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

/**
 * READY if a send, or a receive, might now succeed or find the channel closed. Otherwise a stamp of 31 bits that only
 * grows, apart from wrapping. If two calls give the same stamp, the channel was not ready at any time between them.
 * Offers of the ticket `except` do not count. Nor does a sender that came and went through the exchange.
 */
export function channel_stamp(channel: i32, sends: bool, except: i32): i32 {
  const stamp = stampOf(channel, sends, except);
  const putBack = sends ? 0 : putBackOf(channel);
  const other = putBack ? stampOf(putBack, false, 0) : 0;
  return stamp === READY || other === READY ? READY : (stamp + other) & i32.MAX_VALUE;
}

function stampOf(channel: i32, sends: bool, except: i32): i32 {
  const capacity = get(channel + CAPACITY);
  if (!capacity) {
    if (oldestOffer(channel + (sends ? RECV_OFFERS : SEND_OFFERS), except) || peek(channel)) return READY;
    return !sends && hasSpinningSender(channel) ? READY : offersVersion & i32.MAX_VALUE;
  }
  // Only a dequeue can make a channel empty again, and only after a dequeue can it become full again.
  const dequeued = dequeuedCount(channel);
  const ready = sends
    ? capacity === UNBOUNDED || queue_closed(channel) || queue_size(channel) < capacity
    : peek(channel) !== 0;
  return ready || dequeuedCount(channel) !== dequeued ? READY : dequeued & i32.MAX_VALUE;
}

export function channel_size(channel: i32): i32 {
  const putBack = putBackOf(channel);
  return queue_size(channel) + (putBack ? queue_size(putBack) : 0);
}

export function channel_has_message(channel: i32): bool {
  const putBack = putBackOf(channel);
  if (putBack && peek(putBack)) return true;
  if (get(channel + CAPACITY)) return peek(channel) > <u64>TOKEN_CLOSED;
  return !queue_closed(channel) && oldestOffer(channel + SEND_OFFERS, 0) !== 0;
}
