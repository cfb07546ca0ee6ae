// Makes a module fit to be instantiated while other threads run it:
//
// - Its static data is left out, since `loadGuest` has written that once.
// - Its start function becomes an export, to be called once the instance has a stack.
// - Each change of its stack pointer is checked, so that an overflow traps before it has written anything.

import { type Cursor, integer, joined, list, Op, Section, sized } from "./binary.js";
import type { Anatomy } from "./examine.js";

export const START = "__lw_start";
/** A global for the lowest value that the stack pointer may have. */
export const STACK_LIMIT = "__lw_stack_limit";

const NO_RESULT = 0x40;
const EMPTY_PASSIVE_SEGMENT = [1, 0];
const MUTABLE_ZERO = [0x7f, 1, Op.Const, 0, Op.End];

function exportOf(name: string, kind: number, index: number): Uint8Array {
  return joined([sized(new TextEncoder().encode(name)), [kind], integer(index)]);
}

function appended(section: Cursor, items: ArrayLike<number>[]): Uint8Array {
  return joined([integer(section.integer() + items.length), section.bytes.subarray(section.at), ...items]);
}

/** The function, with `check` after each instruction that sets that global. */
function checked(body: Cursor, global: number, check: number[]): Uint8Array {
  const parts: ArrayLike<number>[] = [];
  let copied = 0;
  while (!body.isDone) {
    if (body.instruction() !== Op.GlobalSet || body.operand !== global) continue;
    parts.push(body.bytes.subarray(copied, body.at), check);
    copied = body.at;
  }
  return sized(joined([...parts, body.bytes.subarray(copied)]));
}

export function rewrite(anatomy: Anatomy, stackBytes: number): Uint8Array<ArrayBuffer> {
  const { start } = anatomy;
  const pointer = anatomy.exports.get("__stack_pointer");
  const exports = start === undefined ? [] : [exportOf(START, 0, start)];
  const replaced = new Map<Section, Uint8Array>();
  if (pointer !== undefined) {
    const limit = anatomy.importedGlobals + anatomy.section(Section.Global).integer();
    // The comparison is unsigned, so it also catches a frame so large that the pointer wraps around.
    const check = [
      ...[Op.GlobalGet, ...integer(pointer), Op.GlobalGet, ...integer(limit), Op.Subtract],
      ...[Op.Const, ...integer(stackBytes), Op.GreaterUnsigned, Op.If, NO_RESULT, Op.Unreachable, Op.End],
    ];
    exports.push(exportOf(STACK_LIMIT, 3, limit));
    replaced.set(Section.Global, appended(anatomy.section(Section.Global), [MUTABLE_ZERO]));
    replaced.set(Section.Code, list(anatomy.functions().map((body) => checked(body, pointer, check))));
  }
  replaced.set(Section.Export, appended(anatomy.section(Section.Export), exports));
  const segments = anatomy.segments();
  replaced.set(
    Section.Data,
    list(
      segments.map(({ at, bytes }) =>
        at === undefined ? joined([[1], sized(bytes)]) : EMPTY_PASSIVE_SEGMENT,
      ),
    ),
  );
  const sections = anatomy.sections.filter(([id]) => id !== Section.Start);
  return joined([
    anatomy.bytes.subarray(0, 8),
    ...sections.flatMap(([id, contents]) => [[id], sized(replaced.get(id) ?? contents)]),
  ]);
}
