// lockword's jobs. A tree is frozen where it was parsed, and any worker can then run any pass over it.

import { freeze, thaw } from "lockword";
import { PASSES, parseFile, VISITS_ALL } from "./passes.mjs";

/** @param {string} path */
export const load = (path) => freeze(parseFile(path));

/** @param {string} pass @param {any} tree @param {string} path @param {any} exports */
export const check = (pass, tree, path, exports) =>
  PASSES[pass](VISITS_ALL.has(pass) ? thaw(tree) : tree, path, exports);
