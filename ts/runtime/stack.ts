// A stack overflow can strike at any call, in JavaScript or in the core, and also inside a `catch` or `finally`. No
// code can clean up after that. So an operation makes sure of its room before it changes anything, and an overflow
// then fails it either at the start or not at all. Three rules keep that true:
//
// - A public function that changes anything calls `ensureStack` first. `beginSync`, `beginAsync` and `start` do so.
// - A later check is deeper and may still throw, so it belongs only where any other error would be harmless.
// - Recursion is either shallow, or checks again as it goes down.
//
// JavaScript cannot read the stack pointer. But an engine checks a wasm function's whole frame on entry, so calling an
// empty function with a huge frame answers the question. That takes about 2 ns, or 60 in Firefox, which touches each page.

import { paddingAgainstOptimizer } from "../platform/wasm-support.js";

/** Throws the engine's own error unless 64 KiB of stack are left. V8 needs 40 of them to compile a function. */
export let ensureStack = (): void => {};
/**
 * The same for 48 KiB, before giving something back. It therefore passes wherever the taking did, and in the library's
 * own cleanup.
 */
export let ensureStackToRelease = ensureStack;

let isLoaded = false;

/** How many values make a row. Longer rows take longer to compile, and so do more of them. */
const WIDTH = 250;
const V128 = 0x7b;
const F64 = 0x7c;

/** A list as wasm encodes it, after its length in three bytes. */
function counted(items: number[], count = items.length): number[] {
  return [(count & 127) | 128, ((count >> 7) & 127) | 128, count >> 14].concat(items);
}

/**
 * The code of a function that returns at once, since the global is always 0. The rest would fetch `rows` times WIDTH
 * values and then pass them on, so its frame has room for those and for one more row, the results of a call. The calls
 * are indirect, or an optimizer would see through them.
 */
function checkOf(rows: number): number[] {
  const calls = (type: number): number[] => new Array(rows).fill([0x23, 0, 0x11, type, 0]).flat();
  const nops = new Array(paddingAgainstOptimizer).fill(1);
  // No locals; global.get, i32.eqz, br_if; then global.get and call_indirect for each call; end.
  return counted([0, 0x23, 0, 0x45, 0x0d, 0].concat(calls(1), calls(2), nops, 0x0b));
}

function moduleOf(valueType: number, rows: number, rowsToRelease: number): Uint8Array<ArrayBuffer> {
  const row = counted(new Array(WIDTH).fill(valueType));
  const section = (id: number, ...entries: number[][]): number[] =>
    [id].concat(counted(counted(entries.flat(), entries.length)));
  return new Uint8Array(
    [
      [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
      // The types: that of a check, one that gives a row, and one that takes a row.
      section(1, [0x60, 0, 0], [0x60, 0, ...row], [0x60, ...row, 0]),
      // Two functions, a table of one empty slot, a mutable global, and the exports "0" and "1".
      section(3, [0], [0]),
      section(4, [0x70, 0, 1]),
      section(6, [0x7f, 1, 0x41, 0, 0x0b]),
      section(7, [1, 0x30, 0, 0], [1, 0x31, 0, 1]),
      section(10, checkOf(rows), checkOf(rowsToRelease)),
    ].flat(),
  );
}

/** Until this has run the checks do nothing. Vectors make the same frames from fewer values, which compiles faster. */
export function loadStackChecks(): void {
  if (isLoaded) return;
  const withVectors = moduleOf(V128, 15, 11);
  const bytes = WebAssembly.validate(withVectors) ? withVectors : moduleOf(F64, 31, 23);
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(bytes));
  ensureStack = exports[0] as () => void;
  ensureStackToRelease = exports[1] as () => void;
  isLoaded = true;
}
