import { basics } from "./basics.js";
import { browserWorkers } from "./browser.js";
import { nodeWorkers } from "./node.js";
import type { Basics, Workers } from "./types.js";

/** @internal All that differs between Node and browsers. The build keeps only one of the two. */
export const platform: Basics & Workers = { ...basics, ...(FOR_NODE ? nodeWorkers() : browserWorkers()) };
