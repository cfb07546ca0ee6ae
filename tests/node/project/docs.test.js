import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectedLines, MANUAL, programsOf, proseOf, read } from "../../support/manual.js";
import { ROOT, runScript } from "../../support/run.js";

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

describe.each(["README.md", ...MANUAL])("%s", (page) => {
  test("has no broken link", () => {
    const prose = proseOf(page).replace(/`[^`]*`/g, "");
    const links = [...prose.matchAll(/(?:\]\(|\b(?:src|href)=")(?!\w+:)([^\s)"]+)/g)].map(([, link]) => link);
    expect(links.filter((link) => !resolves(page, link))).toEqual([]);
  });

  test.each(programsOf(page))("line %s runs", async (_, program) => {
    const { exitCode, stdout, stderr } = await runScript(program);
    expect(exitCode, stderr).toBe(0);
    for (const line of expectedLines(program)) expect(stdout.split("\n")).toContain(line);
  });
});

const ENTRY_POINTS = ["lockword", "lockword/sync", "lockword/lisp", "lockword/node", "lockword/inspect"];

test.each(ENTRY_POINTS)("the manual mentions every export of %s", async (entry) => {
  const words = new Set(MANUAL.flatMap((page) => read(page).match(/\w+/g)));
  expect(Object.keys(await import(entry)).filter((name) => !words.has(name))).toEqual([]);
});
