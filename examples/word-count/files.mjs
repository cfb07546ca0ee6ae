// Finding files, and reading parts of them.
import { closeSync, openSync, readdirSync, readFileSync, readSync, statSync } from "node:fs";
import { join } from "node:path";
import { getSystemErrorMap } from "node:util";

/** The system's own words for a failure, such as "permission denied". */
export function reasonOf(error) {
  return getSystemErrorMap().get(error.errno)?.[1] ?? error.message;
}

function reasonToSkip(entry) {
  if (entry.name.startsWith(".")) return "it is hidden";
  if (entry.name === "node_modules") return "it holds dependencies";
  // Links are not followed, so the walk cannot loop.
  if (entry.isSymbolicLink()) return "it is a link";
  return entry.isFile() || entry.isDirectory() ? undefined : "it is not a regular file";
}

/** Calls `visit(file)` for a file, or for each one under a folder, and `skip(path, why)` for what it leaves out. */
export function walk(path, visit, skip) {
  const stats = statSync(path);
  if (!stats.isDirectory()) {
    // A pipe has no size and can be read only once, so its bytes are kept.
    const bytes = stats.isFile() && stats.size > 0 ? undefined : readFileSync(path);
    return visit({ path, size: bytes?.length ?? stats.size, bytes });
  }
  for (const entry of readdirSync(path, { withFileTypes: true })) {
    const inner = join(path, entry.name);
    const why = reasonToSkip(entry);
    try {
      if (why) skip(inner, why);
      else walk(inner, visit, skip);
    } catch (error) {
      skip(inner, reasonOf(error));
    }
  }
}

export function readBytes({ path, size, bytes }, start, end) {
  if (bytes) return bytes.subarray(start, end);
  const buffer = Buffer.allocUnsafe(Math.min(end, size) - start);
  const descriptor = openSync(path, "r");
  try {
    let length = 0;
    for (let read = -1; read !== 0 && length < buffer.length; length += read)
      read = readSync(descriptor, buffer, length, buffer.length - length, start + length);
    return buffer.subarray(0, length);
  } finally {
    closeSync(descriptor);
  }
}
