// What Node's `console.log` prints for a view. The value may be far larger than the engine's own heap, so little more of
// it is copied than is shown.

import * as F from "../../assembly/frozen/layout.js";
import * as L from "../../assembly/layout.js";
import { myId } from "../runtime/instance.js";
import { deepCopy, shallowCopy } from "./copy.js";
import { viewOf } from "./view.js";

/** The most levels that any of the console's formats shows. Within these, a cycle can be printed by repeating it. */
const FEW_LEVELS = 4;
const SMALL_BYTES = 2 ** 16;

/** Node looks for this on a proxy's target, and calls it with the proxy and the number of levels left to show. */
export function inspect(
  this: object,
  depth?: number | null,
  options?: { maxArrayLength?: number | null },
): unknown {
  const view = viewOf(this);
  if (!view) return this;
  const { whole, word } = view;
  if (!myId || !whole.handle.$at) return "#<FROZEN disposed>";
  const isSmall = whole.field(L.MESSAGE_END) <= SMALL_BYTES && !whole.field(L.MESSAGE_REFS);
  // Node finds cycles by identity, which only a deep copy has.
  if (whole.field(F.HAS_SHARED) && (isSmall || (depth ?? Infinity) > FEW_LEVELS))
    return deepCopy(whole, word);
  if ((word & F.TAG_MASK) !== F.ARRAY) return shallowCopy(whole, word, (at) => view.read(at));
  // To align the elements, it looks at one more than it shows.
  const shown = (this as unknown[]).slice(0, (options?.maxArrayLength ?? Infinity) + 1);
  shown.length = view.size();
  return shown;
}
