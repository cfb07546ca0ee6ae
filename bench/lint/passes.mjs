// A lint in four passes. Each pass takes one module's syntax tree, and may need what an earlier one found in all the
// modules. Two read only the top level of the tree, and two visit every node.

import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse } from "acorn";

/** @typedef {import("acorn").Program} Tree */
/** @typedef {Record<string, string[]>} Exports The names that each module exports, by its path. */

/** @param {string} path @returns {Tree} */
export const parseFile = (path) =>
  parse(readFileSync(path, "utf8"), { ecmaVersion: "latest", sourceType: "module" });

/** @param {any} node @param {(node: any) => void} visit */
function walk(node, visit) {
  if (node.type) visit(node);
  for (const child of Object.values(node)) if (typeof child === "object" && child) walk(child, visit);
}

/** @param {any} declaration @returns {string[]} */
const namesIn = (declaration) =>
  declaration?.declarations?.flatMap(({ id }) => id.name ?? []) ??
  (declaration?.id ? [declaration.id.name] : []);

/** In order. Each gives a list of strings: the first the module's exports, and the others their complaints. */
export const PASSES = {
  /** @param {Tree} tree */
  exports(tree) {
    const names = [];
    for (const { type, declaration, specifiers } of tree.body) {
      if (type === "ExportAllDeclaration") names.push("*");
      else if (type === "ExportNamedDeclaration")
        names.push(...namesIn(declaration), ...specifiers.map(({ exported }) => exported.name));
    }
    return names;
  },
  /** @param {Tree} tree @param {string} path @param {Exports} exports */
  imports(tree, path, exports) {
    const unknown = [];
    for (const { type, source, specifiers } of tree.body) {
      if (type !== "ImportDeclaration" || !source.value.startsWith(".")) continue;
      const names = exports[join(dirname(path), source.value.replace(/(\.js)?$/, ".js"))];
      for (const { imported } of specifiers)
        if (imported && !names?.includes(imported.name)) unknown.push(imported.name);
    }
    return unknown;
  },
  /** @param {Tree} tree */
  unused(tree) {
    const uses = new Map();
    walk(tree, ({ type, name }) => type === "Identifier" && uses.set(name, (uses.get(name) ?? 0) + 1));
    return tree.body.flatMap(namesIn).filter((name) => uses.get(name) === 1);
  },
  /** @param {Tree} tree */
  style(tree) {
    const found = [];
    walk(tree, ({ type, operator, kind, body, start }) => {
      if (operator === "==" || operator === "!=") found.push(`loose equality at ${start}`);
      else if (kind === "var") found.push(`var at ${start}`);
      else if (type === "CatchClause" && body.body.length === 0) found.push(`empty catch at ${start}`);
    });
    return found;
  },
};

export const VISITS_ALL = new Set(["unused", "style"]);
