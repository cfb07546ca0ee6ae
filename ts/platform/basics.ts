import { browserBasics } from "./browser-basics.js";
import { nodeBasics } from "./node-basics.js";
import type { Basics } from "./types.js";

/** @internal The files of lockword/sync import this and not `platform`, which would bring in the starting of workers. */
export const basics: Basics = FOR_NODE ? nodeBasics() : browserBasics();
