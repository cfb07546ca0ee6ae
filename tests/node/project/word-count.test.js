import { execFileSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "../../support/folder.js";
import { LACKS_POSIX } from "../../support/posix.js";
import { ROOT, runNode } from "../../support/run.js";
import { range } from "../../support/threads.js";

const EXAMPLE = "examples/word-count.mjs";

const linesOf = (text) => text.split("\n").flatMap((line) => line.trim() || []);

/** The ranking, the totals, and what was said about the files, whose paths lose the `folder`. */
async function count(folder) {
  const { exitCode, stdout, stderr } = await runNode(folder ? [EXAMPLE, folder] : [EXAMPLE]);
  expect(exitCode, stderr).toBe(0);
  const lines = linesOf(stdout);
  const notes = linesOf(stderr.replaceAll(`${folder}/`, "").replaceAll("word-count: ", "")).sort();
  return { ranking: lines.slice(0, -1), totals: lines.at(-1), notes };
}

const utf16le = (text) => Buffer.from(text, "utf16le");
const utf16be = (text) => utf16le(text).swap16();
const windows1252 = (text) => Buffer.from(text.replaceAll("œ", "\x9c").replaceAll("’", "\x92"), "latin1");

test("counts the text files of a folder, and says which it skipped and why", async () => {
  const folder = folderWith({
    ...Object.fromEntries(range(50).map((i) => [`deep/er/${i}.txt`, "The cat; the HAT."])),
    "other.md": "Café, café: don't cat 42",
    "empty.txt": "",
    "image.bin": "binary\0binary",
    "document.pdf": `${"text ".repeat(100_000)}\0`,
    "wide.txt": Buffer.from("fffe000061000000", "hex"),
    ".hidden": "hidden",
    "node_modules/dependency.js": "dependency",
  });
  symlinkSync(folder, join(folder, "loop"), "junction");
  expect(await count(folder)).toEqual({
    ranking: ["100  the", "51  cat", "50  hat", "2  café", "1  don't"],
    totals: expect.stringMatching(/^words: 204, distinct: 5, files: 52, pieces: 51, threads: \d+$/),
    notes: [
      "skipped .hidden: it is hidden",
      "skipped document.pdf: it is not text",
      "skipped image.bin: it is not text",
      "skipped loop: it is a link",
      "skipped node_modules: it holds dependencies",
      "skipped wide.txt: it is UTF-32: save it as UTF-8",
    ],
  });
});

test("counts the same words in every encoding and normal form, and says where it guessed", async () => {
  const text = "Café cœur\r\nl’été";
  const { ranking, notes } = await count(
    folderWith({
      plain: text,
      marked: `\uFEFF${text}`,
      decomposed: text.normalize("NFD"),
      typed: text.replace("’", "'"),
      damaged: Buffer.concat([Buffer.from(text), Buffer.from([0x20, 0xc3])]),
      legacy: windows1252(text),
      le: utf16le(`\uFEFF${text}`),
      be: utf16be(`\uFEFF${text}`),
      "unmarked-le": utf16le(text),
      "unmarked-be": utf16be(text),
      russian: utf16le("да да"),
    }),
  );
  expect(ranking).toEqual(["10  café", "10  cœur", "10  l'été", "2  да"]);
  expect(notes).toEqual([
    "damaged has bytes that are not UTF-8, which were left out",
    "legacy is not UTF-8, and was read as Windows-1252",
  ]);
});

test("cuts a large file into pieces, but never inside a word", async () => {
  const text = "l’été,cœur-𝒶𝒷 don't\n".repeat(40_000);
  const { ranking, totals } = await count(
    folderWith({
      utf8: text.normalize("NFD"),
      le: utf16le(`\uFEFF${text}`),
      be: utf16be(`\uFEFF${text}`),
      // Its last piece alone would pass for UTF-8.
      legacy: windows1252(`cœur ${"don't ".repeat(100_000)} É’S`),
    }),
  );
  expect(ranking).toEqual(["220000  don't", "120001  cœur", "120000  l'été", "120000  𝒶𝒷", "1  é's"]);
  expect(Number(/pieces: (\d+)/.exec(totals)[1])).toBeGreaterThan(15);
});

test.skipIf(LACKS_POSIX)("reads a pipe", () => {
  const script = 'echo "to be or not to be" | "$0" "$1" /dev/stdin';
  const stdout = execFileSync("sh", ["-c", script, process.execPath, EXAMPLE], {
    cwd: ROOT,
    encoding: "utf8",
  });
  expect(linesOf(stdout).slice(0, -1)).toEqual(["2  be", "2  to", "1  not", "1  or"]);
});

test("counts the project's sources by default", async () => {
  const { ranking, totals, notes } = await count();
  expect([ranking.length, notes]).toEqual([10, []]);
  expect(totals).toMatch(/^words: \d{4,}/);
});

test("fails on a path that it was given and cannot read", async () => {
  expect(await runNode([EXAMPLE, "LICENSE", "no/such/file"])).toMatchObject({
    exitCode: 1,
    stdout: "",
    stderr: "word-count: cannot read no/such/file: no such file or directory\n",
  });
});
