// A map from strings to handles that every thread sees, in the core's root cells.

import * as L from "../../assembly/layout.js";
import type { Handle } from "../runtime/handle.js";
import { cellVersion, messageFor, putInCell, readCell, rootCell } from "./cell.js";

type Entries = [key: string, value: Handle][];

function entriesOf(cell: number): Entries {
  return readCell<Entries | undefined>(cell) ?? [];
}

/** Gives what `keep` picks, and drops the other handles. */
function pick(entries: Entries, keep: (key: string) => boolean): Handle[] {
  for (const [key, value] of entries) if (!keep(key)) value.dispose();
  return entries.filter(([key]) => keep(key)).map(([, value]) => value);
}

export function lookUp<T extends Handle>(wanted: string): T | undefined {
  return pick(entriesOf(rootCell(wanted)), (key) => key === wanted)[0] as T | undefined;
}

export function allWithPrefix<T extends Handle>(prefix: string): T[] {
  const found: Handle[] = [];
  for (let i = 0; i < L.ROOT_CELL_COUNT; i++) {
    found.push(...pick(entriesOf(L.ROOT_CELLS + 8 * i), (key) => key.startsWith(prefix)));
  }
  return found as T[];
}

/** Atomically sets an entry, or with no value removes it. Gives false if `allowed` refuses, given the present entry. */
export function register(
  wanted: string,
  value: Handle | undefined,
  allowed: (present?: Handle) => boolean,
): boolean {
  const cell = rootCell(wanted);
  for (;;) {
    const entries = entriesOf(cell);
    const version = cellVersion;
    try {
      if (!allowed(entries.find(([key]) => key === wanted)?.[1])) return false;
      const next = entries.filter(([key]) => key !== wanted);
      if (value) next.push([wanted, value]);
      if (putInCell(cell, messageFor(next.length ? next : undefined), version)) return true;
    } finally {
      pick(entries, () => false);
    }
  }
}
