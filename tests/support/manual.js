// The manual is run. A ```js block is a whole ES module, and a ```ts block a fragment. A line of a program
// that ends in `// prints: text` says that `text` is one of the lines it prints.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "./run.js";

const FENCED = /^( *)```(\w*).*\n([\s\S]*?)^\1```$/gm;

export const MANUAL = readdirSync(join(ROOT, "docs"))
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);

export const read = (page) => readFileSync(join(ROOT, page), "utf8").replaceAll("\r\n", "\n");
export const proseOf = (page) => read(page).replace(FENCED, "");

/** Each as `[line, text]`. */
export function programsOf(page) {
  const text = read(page);
  return [...text.matchAll(FENCED)]
    .filter(([, , language]) => language === "js")
    .map((block) => [text.slice(0, block.index).split("\n").length, block[3]]);
}

export const expectedLines = (program) =>
  [...program.matchAll(/\/\/ prints: (.*)$/gm)].map(([, line]) => line);

/** The two halves of the AudioWorklet example. */
export function manualsWorklet() {
  const [, page, worklet] = /\/\/ On the page\n(.*?)\/\/ In the worklet\n(.*?)```/s.exec(
    read("docs/browsers.md"),
  );
  return { page, worklet };
}
