// Reading a package's `exports` as `import` does. Node's stable interface can resolve from another file only as
// `require` does, which would miss a package that is for `import` alone, and load a second copy of a dual one.

import { builtin } from "./host.js";
import { valuesOfFlag } from "./node-flags.js";

function manifestIn(folder: string): { name?: string; exports?: unknown } | undefined {
  try {
    return JSON.parse(builtin("fs").readFileSync(builtin("path").join(folder, "package.json"), "utf8"));
  } catch {
    return undefined;
  }
}

/** The first path whose conditions hold. Null is a path that the package hides. */
function choose(target: unknown, conditions: string[]): string | null | undefined {
  if (typeof target !== "object" || !target) return target as string | null | undefined;
  for (const [condition, inner] of Object.entries(target)) {
    const path =
      Array.isArray(target) || conditions.includes(condition) ? choose(inner, conditions) : undefined;
    if (path !== undefined) return path;
  }
  return undefined;
}

/** `subpath` is "." or begins with "./". Of the patterns that match it, the one with the longest start wins. */
function exportedPath(exports: object, subpath: string): string | null | undefined {
  const hasSubpaths = Object.keys(exports)[0]?.startsWith(".");
  const targets = (hasSubpaths ? exports : { ".": exports }) as Record<string, unknown>;
  const conditions = ["node", "node-addons", "import", "default", ...valuesOfFlag(/^(-C|--conditions)$/)];
  if ((process.features as { require_module?: boolean }).require_module) conditions.push("module-sync");
  if (subpath in targets) return choose(targets[subpath], conditions);
  const patterns = Object.keys(targets).sort(
    (a, b) => b.indexOf("*") - a.indexOf("*") || b.length - a.length,
  );
  for (const pattern of patterns) {
    const [start, end] = pattern.split("*");
    if (end === undefined || subpath.length < pattern.length) continue;
    if (!subpath.startsWith(start) || !subpath.endsWith(end)) continue;
    const matched = subpath.slice(start.length, subpath.length - end.length);
    return choose(targets[pattern], conditions)?.split("*").join(matched);
  }
  return undefined;
}

/** @internal The file that `import(specifier)` would load in `importer`, if the package's `exports` name one. */
export function findExport(specifier: string, importer: string): string | undefined {
  const { dirname, join } = builtin("path");
  const [, name = "", rest] = /^((?:@[^/]+\/)?[^/]+)(.*)/.exec(specifier) ?? [];
  for (const modules of builtin("module").createRequire(importer).resolve.paths(specifier) ?? []) {
    // A package may name itself.
    const enclosing = manifestIn(dirname(modules));
    const folder = enclosing?.name === name && enclosing.exports ? dirname(modules) : join(modules, name);
    const manifest = manifestIn(folder);
    if (!manifest) continue;
    const path = manifest.exports ? exportedPath(manifest.exports, `.${rest}`) : undefined;
    return path ? join(folder, path) : undefined;
  }
  return undefined;
}
