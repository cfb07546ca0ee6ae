// This folder is bundled apart from the library, and must not hold a second copy of the library's state. So it imports
// only the main entry point and the checks of arguments, and gets the rest from here.

import { type internal, runtime, UnsupportedError } from "../index.js";

export function library(): Exclude<typeof internal.forInspect, false> {
  const { forInspect }: typeof internal = Reflect.get(runtime, Symbol.for("lockword.internal"));
  if (forInspect) return forInspect;
  throw new UnsupportedError("lockword/inspect needs Node, and this is lockword's build for browsers");
}
