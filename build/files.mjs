import { createHash } from "node:crypto";
import { readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** @param {string} path @returns {string[]} */
function filesIn(path) {
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .sort()
    .flatMap((name) => filesIn(join(path, name)));
}

/** Twelve hexadecimal digits for the contents of these files and folders. @param {string[]} paths */
export function hashOf(paths) {
  const hash = createHash("sha256");
  for (const file of paths.flatMap(filesIn)) hash.update(readFileSync(file));
  return hash.digest("hex").slice(0, 12);
}

/**
 * Writes by renaming, so that a program that is running from dist/ never sees half a file.
 * @param {string} path @param {string | Uint8Array} contents
 */
export function replaceFile(path, contents) {
  writeFileSync(`${path}.${process.pid}`, contents);
  renameSync(`${path}.${process.pid}`, path);
}
