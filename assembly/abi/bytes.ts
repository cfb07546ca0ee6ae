// The only message bodies that the core writes or reads: those of byte arrays, as ts/codec has them.

import { LW_BAD_ARGUMENT, LW_HEAP_FULL, LW_OVER_LIMIT } from "../guest/constants";
import {
  MESSAGE_BODY,
  MESSAGE_BYTES,
  TAG_ARRAY_BUFFER,
  TAG_BUFFER,
  TAG_BYTES,
  TAG_VIEW,
  VIEW_OF_BYTES,
} from "../layout";
import { get, set } from "../memory/access";
import { heapCapacity } from "../memory/heap";
import { message_new, message_trim } from "../values/message";
import { isBuffer } from "./checks";

/** The address of the bytes that the last `findBytes` found. */
export let foundAt: i32 = 0;

function byteAt(at: i32): i32 {
  return <i32>load<u8>(<usize>at);
}

/** An owned message that TypeScript receives as a Uint8Array, or the code of a failure. */
export function copyBytes(from: i32, length: i32): i32 {
  if (length > heapCapacity() >> 2) return LW_OVER_LIMIT;
  if (!isBuffer(from, length)) return LW_BAD_ARGUMENT;
  const end = MESSAGE_BYTES + length;
  const message = message_new(end, 0, 0);
  if (!message) return LW_HEAP_FULL;
  store<u8>(<usize>(message + MESSAGE_BODY), <u8>TAG_BYTES);
  set(message + MESSAGE_BODY + 1, length);
  if (length) memory.copy(<usize>(message + MESSAGE_BYTES), <usize>from, <usize>length);
  message_trim(message, end, end);
  return message;
}

/** The length of a message that is a Uint8Array, a Buffer or an ArrayBuffer; else -1. */
export function findBytes(message: i32): i32 {
  let at = message + MESSAGE_BODY;
  const isView = byteAt(at) === TAG_VIEW && byteAt(at + 1) === VIEW_OF_BYTES;
  if (isView) at += 2;
  const tag = byteAt(at);
  if (tag !== TAG_BYTES && tag !== TAG_BUFFER && tag !== TAG_ARRAY_BUFFER) return -1;
  const length = get(at + 1);
  foundAt = (at + 5 + 7) & ~7;
  if (!isView) return length;
  // A view's whole buffer travels, and then its offset and its length, each a tag and 32 bits.
  const after = foundAt + length;
  foundAt += get(after + 1);
  return get(after + 6);
}
