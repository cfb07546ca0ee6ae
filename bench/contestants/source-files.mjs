// A build tool's step: parse a module, drop its comments and list what it imports.

import { readFileSync } from "node:fs";
import { parse } from "acorn";

/** @param {string} path @returns {{ code: string, imports: string[] }} */
export function transform(path) {
  const source = readFileSync(path, "utf8");
  const comments = [];
  const { body } = parse(source, { ecmaVersion: "latest", sourceType: "module", onComment: comments });
  const pieces = [...comments, { start: source.length }].map(({ start }, i) =>
    source.slice(comments[i - 1]?.end ?? 0, start),
  );
  return { code: pieces.join(" "), imports: body.flatMap((node) => node.source?.value ?? []) };
}
