// The time by which threads can agree on a deadline or an expiry.

import { isClockShared } from "../platform/host.js";
import { now, wasm } from "./instance.js";

/**
 * @internal Milliseconds above 0, on a clock that all threads share and that setting the system's clock does not move.
 * Node's threads have one. Elsewhere the core makes one from theirs; see assembly/waiting/clock.ts.
 */
export const sharedNow: () => number = isClockShared ? now : () => wasm.clock_now();
