// Channels and queues for guests. A message cannot be inspected without being received, nor put back. So `lw_recv`
// keeps it in a one-message buffer, the instance's "hand", until the guest takes, forwards or discards it.

import { channel_close, channel_recv, channel_send } from "../channels/channel";
import { ring_close } from "../channels/ring";
import {
  LW_BAD_ARGUMENT,
  LW_BYTES,
  LW_HAND_FULL,
  LW_NOT_JOINED,
  LW_NUMBER,
  LW_OK,
  LW_OTHER,
  LW_TOO_SMALL,
  LW_UNBOUNDED,
  LW_WRONG_TYPE,
} from "../guest/constants";
import { CHANNEL, DONE, HEAP, RING, TOKEN_NAN, UNBOUNDED, WAIT } from "../layout";
import { channel_new } from "../sweeping";
import { drop } from "../threads/sweep";
import { channel_recv_blocking, channel_send_blocking } from "./blocking";
import { copyBytes, findBytes, foundAt } from "./bytes";
import { checkObject, checkWait, codeOf, isBuffer, isJoined, report, tokenWith } from "./checks";
import { forGuest } from "./storage";
import { beginWait, endWait, ON_CHANNEL } from "./waits";

/** LW_NUMBER, LW_BYTES, LW_OTHER, or 0 for an empty hand. The thread owns the message, if there is one. */
let held: i32 = 0;
let heldNumber: f64 = 0;
let heldToken: i32 = 0;

export function lw_make_channel(capacity: i32): i32 {
  if (!isJoined()) return LW_NOT_JOINED;
  if (capacity < LW_UNBOUNDED) return LW_BAD_ARGUMENT;
  // No heap can hold 2^30 messages.
  const unbounded = capacity === LW_UNBOUNDED || capacity > 1 << 30;
  return forGuest(channel_new(CHANNEL, unbounded ? UNBOUNDED : capacity, 0, 0));
}

/** Closes a channel or a ring. */
export function lw_close(channel: i32): i32 {
  if (checkObject(channel, RING) === LW_OK) {
    ring_close(channel);
    return LW_OK;
  }
  const code = checkObject(channel, CHANNEL);
  if (code === LW_OK) channel_close(channel);
  return code;
}

/** Consumes the message, whether or not it is sent. */
function send(channel: i32, number: f64, token: i32, timeout: f64): i32 {
  const result = channel_send(channel, number, token);
  if (result === WAIT && timeout !== 0) {
    return codeOf(endWait(channel_send_blocking(channel, number, token, beginWait(ON_CHANNEL, timeout))));
  }
  if (result !== DONE && token) drop(token);
  return codeOf(result);
}

export function lw_send_number(channel: i32, number: f64, timeout: f64): i32 {
  const code = checkWait(channel, CHANNEL, timeout);
  return code < 0 ? code : send(channel, number, 0, timeout);
}

export function lw_send_bytes(channel: i32, from: i32, length: i32, timeout: f64): i32 {
  const code = checkWait(channel, CHANNEL, timeout);
  if (code < 0) return code;
  const message = copyBytes(from, length);
  return message < 0 ? message : send(channel, 0, message, timeout);
}

export function lw_recv(channel: i32, timeout: f64): i32 {
  const code = checkWait(channel, CHANNEL, timeout);
  if (code < 0) return code;
  if (held) return LW_HAND_FULL;
  let number = channel_recv(channel);
  let token = tokenWith(number);
  if (token === WAIT && timeout !== 0) {
    number = channel_recv_blocking(channel, beginWait(ON_CHANNEL, timeout));
    token = endWait(tokenWith(number));
  }
  if (token < 0) return codeOf(token);
  heldNumber = number;
  heldToken = token;
  if (!token || token === TOKEN_NAN) held = LW_NUMBER;
  else held = token >= HEAP && findBytes(token) >= 0 ? LW_BYTES : LW_OTHER;
  return held;
}

export function forgetHeld(): void {
  held = 0;
}

function checkHeld(type: i32): i32 {
  return !isJoined() ? LW_NOT_JOINED : held === type ? LW_OK : LW_WRONG_TYPE;
}

export function lw_take_number(): f64 {
  if (!report(checkHeld(LW_NUMBER))) return f64.NaN;
  forgetHeld();
  return heldNumber;
}

export function lw_held_size(): i32 {
  const code = checkHeld(LW_BYTES);
  return code < 0 ? code : findBytes(heldToken);
}

export function lw_take_bytes(to: i32, capacity: i32): i32 {
  const length = lw_held_size();
  if (length < 0) return length;
  if (!isBuffer(to, capacity)) return LW_BAD_ARGUMENT;
  if (length > capacity) return LW_TOO_SMALL;
  if (length) memory.copy(<usize>to, <usize>foundAt, <usize>length);
  lw_discard();
  return length;
}

export function lw_forward(channel: i32): i32 {
  const code = checkObject(channel, CHANNEL);
  if (code < 0) return code;
  if (!held) return LW_WRONG_TYPE;
  const result = channel_send(channel, heldNumber, heldToken);
  if (result === DONE) forgetHeld();
  return codeOf(result);
}

export function lw_discard(): i32 {
  if (!isJoined()) return LW_NOT_JOINED;
  const message = held ? heldToken : 0;
  forgetHeld();
  if (message >= HEAP) drop(message);
  return LW_OK;
}
