// Recognizing what belongs to another build of the library, which has a heap of its own.

import { Handle } from "./handle.js";

/** @internal */
export const FOREIGN_HANDLE = "a handle of another build of lockword";
/** @internal */
export const ONE_BUILD =
  "two different copies of the package are loaded, so make them one version: see npm ls lockword";

/** @internal Goes by what the handles of every release have in common. */
export function isForeignHandle(value: object): boolean {
  if (!("equals" in value && "dispose" in value && Symbol.for("nodejs.util.inspect.custom") in value))
    return false;
  return !(value instanceof Handle) && Object.getOwnPropertyNames(value).some((key) => key.startsWith("$"));
}
