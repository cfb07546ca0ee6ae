// A message is a block with an encoded value, its body, followed by references to the shared objects that the value
// mentions. The sender allocates those references and the receiver takes them over, so receiving needs no memory and a
// full heap can be drained. The bindings write and read the body; abi/bytes.ts knows only that of a byte array.

import { MESSAGE, MESSAGE_BODY, MESSAGE_END, MESSAGE_REFS, REF_TARGET } from "../layout";
import { copy, get, set } from "../memory/access";
import { shrink } from "../memory/heap";
import { allocOwned, discard, disown, own, ref_new } from "../memory/ownership";

export function refAt(message: i32, index: i32): i32 {
  return message + ((get(message + MESSAGE_END) + 3) & ~3) + (index << 2);
}

/** Allocates an owned message of `bytes` in all, or gives 0. Its body is copied from `draft`, up to offset `end`. */
export function message_new(bytes: i32, draft: i32, end: i32): i32 {
  const message = inline.always(allocOwned(MESSAGE, bytes));
  if (!message) return 0;
  if (end > MESSAGE_BODY) {
    // The first word goes separately, so that the rest is aligned to 8. Starting a word earlier would overwrite
    // MESSAGE_REFS, which a reaper would trust.
    set(message + MESSAGE_BODY, get(draft + MESSAGE_BODY));
    copy(message + MESSAGE_BODY + 4, draft + MESSAGE_BODY + 4, end - MESSAGE_BODY - 4);
  }
  set(message + MESSAGE_END, end);
  return message;
}

/** Ends a body that was written in place, and frees the room beyond `bytes`. */
export function message_trim(message: i32, bytes: i32, end: i32): void {
  set(message + MESSAGE_END, end);
  shrink(message, bytes);
}

/** Appends a reference, for which the message must have room. False if the heap is full. */
export function message_attach(message: i32, object: i32): bool {
  const ref = ref_new(object);
  if (!ref) return false;
  const count = get(message + MESSAGE_REFS);
  const at = refAt(message, count);
  inline.always(disown(ref));
  set(at, ref);
  set(message + MESSAGE_REFS, count + 1);
  return true;
}

/** An owned message with the same body and references to the same objects, or 0. */
export function message_copy(message: i32): i32 {
  const end = get(message + MESSAGE_END);
  const count = get(message + MESSAGE_REFS);
  const twin = message_new(refAt(message, count) - message, message, end);
  for (let index = 0; twin && index < count; index++) {
    if (message_attach(twin, get(get(refAt(message, index)) + REF_TARGET))) continue;
    discard(twin);
    return 0;
  }
  return twin;
}

/** Fills the place of a reference that was adopted with a new one. False if the heap is full. */
export function message_reattach(message: i32, index: i32, object: i32): bool {
  const ref = ref_new(object);
  if (!ref) return false;
  const at = refAt(message, index);
  inline.always(disown(ref));
  set(at, ref);
  return true;
}

/** Gives the reference at `index`. With `adopt` it moves to the caller, who must own the message; else it is lent. */
export function message_ref(message: i32, index: i32, adopt: bool): i32 {
  const at = refAt(message, index);
  const ref = get(at);
  if (adopt) {
    set(at, 0);
    inline.always(own(ref));
  }
  return ref;
}
