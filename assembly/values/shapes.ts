// Interned byte strings. The bindings intern an object's list of keys, its "shape", so that a message can name it by a
// number. The table is a lock-free hash table in a fixed space, and nothing is ever removed from it. Once it is full,
// messages carry their keys themselves.

import { G_SHAPE_TOP, SHAPE_BYTES, SHAPE_INDEX, SHAPE_SLOTS, SHAPES } from "../layout";
import { add, cas, copy, get, read, set } from "../memory/access";

const PROBES = 16;

function holds(shape: i32, from: i32, bytes: i32): bool {
  if (get(shape) !== bytes) return false;
  for (let i = 0; i < bytes; i += 4) if (get(shape + 4 + i) !== get(from + i)) return false;
  return true;
}

/**
 * Gives a number below 2^16 for these bytes, which from then on are at `SHAPES + 4 * number`; or 0 if there is no room.
 * `bytes` must be a multiple of 4.
 */
export function shape_intern(from: i32, bytes: i32): i32 {
  let hash = bytes;
  for (let i = 0; i < bytes; i += 4) hash = rotl<i32>((hash ^ get(from + i)) * 0x2c1b3c6d, 15);
  let mine = 0;
  for (let probe = 0; probe < PROBES; probe++) {
    const at = SHAPE_INDEX + (((hash + probe) & (SHAPE_SLOTS - 1)) << 2);
    if (!read(at)) {
      if (!mine) {
        const room = bytes + 12;
        if (read(G_SHAPE_TOP) + room > SHAPE_BYTES) return 0;
        const offset = add(G_SHAPE_TOP, room);
        if (offset + room > SHAPE_BYTES) return 0;
        mine = SHAPES + offset;
        set(mine, bytes);
        copy(mine + 4, from, bytes);
      }
      cas(at, 0, mine);
    }
    if (holds(read(at), from, bytes)) return (read(at) + 4 - SHAPES) >> 2;
  }
  return 0;
}
