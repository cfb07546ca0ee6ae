// The manual is run. A ```js block is a whole ES module, and a ```ts block a fragment. A line of a program
// that ends in `// prints: text` says that `text` is one of the lines it prints.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import * as lockword from "lockword";
import { describe, expect, test } from "vitest";
import { ROOT, runScript } from "../../support/run.js";

const FENCED = /^( *)```(\w*).*\n([\s\S]*?)^\1```$/gm;

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const proseOf = (page) => read(page).replace(FENCED, "");
const manual = readdirSync(join(ROOT, "docs"))
  .filter((name) => name.endsWith(".md"))
  .map((name) => `docs/${name}`);

function programsOf(page) {
  const text = read(page);
  return [...text.matchAll(FENCED)]
    .filter(([, , language]) => language === "js")
    .map((block) => [text.slice(0, block.index).split("\n").length, block[3]]);
}

/** As GitHub names them. */
const anchorsOf = (page) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, "")
      .replaceAll(" ", "-"),
  );

function resolves(page, link) {
  const [path, anchor] = link.split("#");
  const target = path ? join(dirname(page), decodeURI(path)) : page;
  if (!existsSync(join(ROOT, target))) return false;
  return !anchor || !target.endsWith(".md") || anchorsOf(target).includes(anchor);
}

describe.each(["README.md", ...manual])("%s", (page) => {
  test("has no broken link", () => {
    const prose = proseOf(page).replace(/`[^`]*`/g, "");
    const links = [...prose.matchAll(/(?:\]\(|\b(?:src|href)=")(?!\w+:)([^\s)"]+)/g)].map(([, link]) => link);
    expect(links.filter((link) => !resolves(page, link))).toEqual([]);
  });

  test.each(existsSync(join(ROOT, page)) ? programsOf(page) : [])("line %s runs", async (_, program) => {
    const { exitCode, stdout, stderr } = await runScript(program);
    expect(exitCode, stderr).toBe(0);
    for (const [, text] of program.matchAll(/\/\/ prints: (.*)$/gm))
      expect(stdout.split("\n")).toContain(text);
  });
});

test("the manual mentions every export", () => {
  const words = new Set(manual.flatMap((page) => read(page).match(/\w+/g)));
  expect(Object.keys(lockword).filter((name) => !words.has(name))).toEqual([]);
});
