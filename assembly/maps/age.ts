// How long a cache's entries have gone unused. Age is counted in the cache's writes, by MAP_STAMP.
//
// An entry's ENTRY_USE holds the low 31 bits of the count at its last use, and WAS_READ. It only guides eviction. So
// threads may overwrite each other's changes to it, and an age may wrap around.

import { add64, read, read64, write } from "../memory/access";
import { isBlock } from "../values/word";
import { ENTRY_USE, MAP_STAMP } from "./layout";

const WAS_READ = 1;
export const OLDEST = i32.MAX_VALUE;
/** An entry that has been read may grow this much older than others. More would favour lasting demand over recent. */
const READ_ALLOWANCE = 1.5;

function ageAt(count: u64, use: i32): i32 {
  return (<i32>count - (use >>> 1)) & OLDEST;
}

/** Counts the write of that word, unless its stamp has. Gives the ENTRY_USE of a new entry that holds it. */
export function countWrite(map: i32, word: u64): i32 {
  return (<i32>(isBlock(word) ? read64(map + MAP_STAMP) : add64(map + MAP_STAMP, 1) + 1)) << 1;
}

export function markWritten(map: i32, entry: i32, word: u64): void {
  write(entry + ENTRY_USE, countWrite(map, word) | (read(entry + ENTRY_USE) & WAS_READ));
}

/** An age of up to `slack` is left as it is, so that threads which read one entry seldom write to it. */
export function markRead(map: i32, entry: i32, slack: i32): void {
  const use = read(entry + ENTRY_USE);
  const count = read64(map + MAP_STAMP);
  if (!(use & WAS_READ) || ageAt(count, use) > slack)
    write(entry + ENTRY_USE, ((<i32>count) << 1) | WAS_READ);
}

/** Whether the entry's last use came before that count, or long enough before it if the entry has been read. */
export function isOlderThan(map: i32, entry: i32, cutoff: f64): bool {
  // In this order, since a use that came after the count was read would seem very long ago.
  const use = read(entry + ENTRY_USE);
  const count = read64(map + MAP_STAMP);
  return <f64>ageAt(count, use) >= floor((<f64>count - cutoff) * (use & WAS_READ ? READ_ALLOWANCE : 1));
}
