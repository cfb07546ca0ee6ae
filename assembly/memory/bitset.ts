// Sets of pages. A set has one bit for each page, and a summary with one bit for each such word, which lets a search
// skip empty words. The summary is only a hint, since a thread can stop between adding a page and announcing its word.
// So a search that must not miss anything passes `thorough`, and ignores the summary.

import { BITSET_BYTES, BITSETS, G_PAGE_END, MAX_PAGES } from "../layout";
import { bit, clear64, lowestBit, or64, read, read64 } from "./access";

export function wordAt(which: i32, index: i32): i32 {
  return BITSETS + which * BITSET_BYTES + (index << 3);
}

function summaryAt(which: i32, index: i32): i32 {
  return wordAt(which, MAX_PAGES / 64 + (index >> 6));
}

export function announce(which: i32, index: i32): void {
  const at = summaryAt(which, index);
  if (!(read64(at) & bit(index))) or64(at, bit(index));
}

/** The index of the first word from `index` on that has a member, or -1. Pages from `end` on are left out. */
export function nextWord(which: i32, index: i32, end: i32, thorough: bool): i32 {
  for (; index << 6 < end; index++) {
    if (!thorough) {
      const announced = read64(summaryAt(which, index)) >> <u64>index;
      if (!announced) {
        index |= 63;
        continue;
      }
      index += lowestBit(announced);
    }
    if (read64(wordAt(which, index))) return index;
    if (thorough) continue;
    // Whoever adds a member announces it afterwards, so one of the two sees the other.
    clear64(summaryAt(which, index), bit(index));
    if (read64(wordAt(which, index))) {
      announce(which, index);
      return index;
    }
  }
  return -1;
}

export function pageEnd(): i32 {
  return read(G_PAGE_END);
}
