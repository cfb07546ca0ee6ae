// The peers' jobs, each one pass over a batch of files. Sending a tree between threads costs more than parsing it.

import { PASSES, parseFile } from "./passes.mjs";

/** @typedef {{ pass: string, paths: string[], exports?: import("./passes.mjs").Exports }} Job */

/** @param {Job} job */
export const parseAndCheck = ({ pass, paths, exports }) =>
  paths.map((path) => PASSES[pass](parseFile(path), path, exports));

let trees = [];

/** For a worker that gets the same files in every pass, and so can keep their trees. @param {Job} job */
export function checkKept({ pass, paths, exports }) {
  if (pass === "exports") trees = paths.map(parseFile);
  return paths.map((path, i) => PASSES[pass](trees[i], path, exports));
}
