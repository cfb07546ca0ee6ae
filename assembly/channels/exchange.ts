// A short cut for a rendezvous between two threads that are both running. Meeting through an offer moves several cache
// lines between their cores, and this moves one. It is the exchanger of Scherer, Lea and Scott, with a single slot.
//
// A sender that is about to block puts its word in the channel's EXCHANGE and spins for a moment. If no receiver takes
// it, the sender takes it back and posts an offer as usual. It does not count as waiting until then, so nobody has to
// be woken, and nothing is promised to a receiver that does not see it.
//
//   EXCHANGE   meaning                        who may change it
//   0          free                           any sender, by CAS
//   a word     that sender is spinning        any receiver, by CAS to TAKEN; the sender or its reaper, to 0
//   TAKEN      a receiver has the word        the sender or its reaper, to 0
//
// Each side has found the channel open earlier in its own operation, and both operations last until the CAS. So there
// was an instant before any close at which both were in progress, and the meeting counts as having happened then.

import { DONE, EXCHANGE, EXCHANGE_USED, HEAP, R_EXCHANGING, TOKEN_CLOSED, WAIT } from "../layout";
import { cas64, get, read, read64, set, swap64, write } from "../memory/access";
import { disown, own } from "../memory/ownership";
import { me } from "../memory/self";
import { scrap } from "../memory/trash";
import { isBlock, pack } from "../values/word";

/** No message has this word, and every message's word is larger. */
const TAKEN = <u64>TOKEN_CLOSED;

/**
 * For a sender to whom `channel_send` has just answered WAIT on a rendezvous channel. Looks `polls` times for a
 * receiver to have taken the value. DONE, or WAIT with the message still the caller's.
 */
export function exchange_send(channel: i32, number: f64, token: i32, polls: i32): i32 {
  if (!read(channel + EXCHANGE_USED)) write(channel + EXCHANGE_USED, 1);
  const word = pack(number, token);
  let result = WAIT;
  if (token >= HEAP) inline.always(disown(token));
  if (cas64(channel + EXCHANGE, 0, word)) {
    set(me + R_EXCHANGING, channel);
    // The loop makes no call, so that a stack overflow cannot leave the word behind.
    while (polls-- > 0 && read64(channel + EXCHANGE) !== TAKEN) {}
    set(me + R_EXCHANGING, 0);
    if (swap64(channel + EXCHANGE, 0) === TAKEN) result = DONE;
  }
  if (result === WAIT && token >= HEAP) inline.always(own(token));
  return result;
}

/** Whether any sender has ever spun here. If none has, a receiver gains nothing by waiting for one. */
export function isExchangeUsed(channel: i32): bool {
  return read(channel + EXCHANGE_USED) !== 0;
}

export function hasSpinningSender(channel: i32): bool {
  return read64(channel + EXCHANGE) > TAKEN;
}

/** The word of the spinning sender, whose message the caller then owns; or 0. The caller has found the channel open. */
export function takeFromExchange(channel: i32): u64 {
  const word = read64(channel + EXCHANGE);
  if (word <= TAKEN || !cas64(channel + EXCHANGE, word, TAKEN)) return 0;
  if (isBlock(word)) inline.always(own(<i32>word));
  return word;
}

/** Takes back the word of a thread that was killed while it spun. */
export function reapExchange(): void {
  const channel = get(me + R_EXCHANGING);
  if (!channel) return;
  set(me + R_EXCHANGING, 0);
  const word = swap64(channel + EXCHANGE, 0);
  if (isBlock(word)) inline.always(scrap(<i32>word));
}
