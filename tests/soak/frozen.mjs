// The frozen values of the kill storm. Threads make new versions of a data set in both ways, swap them into a special
// variable, and read whichever is there. Each version holds a handle, and a part of a value that all of them share.

import { defvar, freeze, freezeJson, makeFixnum, thaw } from "lockword";

/** WebKit has no such symbol. */
export const DISPOSE = Symbol.dispose ?? Symbol.for("Symbol.dispose");

const below = (limit) => Math.floor(Math.random() * limit);

/** Everything follows from the stamp, so that a reader can tell a version that is damaged, or was freed too soon. */
const rowFor = (stamp, index) => ({ stamp, text: `${stamp}:${index};`.repeat(index % 9), share: stamp / 7 });
const rowsFor = (stamp) => Array.from({ length: 1 + (stamp % 150) }, (_, index) => rowFor(stamp, index));

export function makeFrozen() {
  const lasting = freeze({ words: ["kept", "by", "reference"] });
  return { lasting, current: defvar(undefined), rounds: makeFixnum() };
}

function publish({ lasting, current, rounds }) {
  const stamp = below(1e6);
  const rows = stamp % 2 ? freezeJson(JSON.stringify(rowsFor(stamp))) : rowsFor(stamp);
  const version = freeze({ stamp, rows, words: lasting.words, rounds });
  rows[DISPOSE]?.();
  current.value = version;
  version[DISPOSE]();
}

/** One round of work. These threads never return to their event loops, so they dispose of what they take. */
export function useFrozen(world) {
  publish(world.frozen);
  const version = world.frozen.current.value;
  const { stamp, rows, words, rounds } = version;
  const index = below(rows.length);
  const seen = JSON.stringify([{ ...rows[index] }, thaw(rows), words[2]]);
  if (seen !== JSON.stringify([rowFor(stamp, index), rowsFor(stamp), "reference"]))
    world.faults.enqueue(`the frozen version ${stamp} is damaged`);
  rounds.incf();
  rounds.dispose();
  version[DISPOSE]();
}
