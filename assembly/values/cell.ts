// A cell holds a message that any thread may read or replace, without a lock. It is one 64-bit word, with a version
// in the high half and the message's address in the low. A reader holds a hazard pointer while it decodes the message.

import { R_OUT, R_RETIRING } from "../layout";
import { cas64, highHalf, pair, read64, set } from "../memory/access";
import { protect, retire, VALUE_HAZARD } from "../memory/hazard";
import { disown, own } from "../memory/ownership";
import { me } from "../memory/self";

/** The message, or 0, with its version in R_OUT. It stays valid until `value_release` or the next read. */
export function cell_read(cell: i32): i32 {
  while (true) {
    const seen = read64(cell);
    protect(VALUE_HAZARD, <i32>seen);
    if (read64(cell) === seen) {
      set(me + R_OUT, highHalf(seen));
      return <i32>seen;
    }
  }
}

/**
 * Stores a message that the caller owns, or 0 to empty the cell. Unless `always` is set, it fails if the cell's version
 * is no longer `version`, and the caller then still owns the message.
 */
export function cell_write(cell: i32, message: i32, version: i32, always: bool): bool {
  while (true) {
    const seen = read64(cell);
    if (!always && highHalf(seen) !== version) return false;
    const next = pair(highHalf(seen) + 1, message);
    if (message) inline.always(disown(message));
    if (cas64(cell, seen, next)) {
      if (<i32>seen) {
        set(me + R_RETIRING, <i32>seen | VALUE_HAZARD);
        retire();
      }
      return true;
    }
    if (message) inline.always(own(message));
  }
}
