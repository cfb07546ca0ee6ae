import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { runNode } from "../../support/run.js";
import { range } from "../../support/threads.js";

const runExample = (name, ...args) => runNode([`examples/${name}.mjs`, ...args]);

async function linesOf(name, ...args) {
  const { exitCode, stdout, stderr } = await runExample(name, ...args);
  expect({ exitCode, stderr }).toEqual({ exitCode: 0, stderr: "" });
  return stdout.split("\n").flatMap((line) => line.trim() || []);
}

function folderWith(files) {
  const folder = mkdtempSync(join(tmpdir(), "word-count-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

describe("word-count", () => {
  test("counts the text files of a folder, and leaves out the rest", async () => {
    const folder = folderWith({
      ...Object.fromEntries(range(50).map((i) => [`deep/er/${i}.txt`, "The cat; the HAT."])),
      "other.md": "Café, café: don't cat 42",
      "image.bin": "binary\0binary",
      ".hidden": "hidden",
      "node_modules/dependency.js": "dependency",
    });
    symlinkSync(folder, join(folder, "loop"));
    const lines = await linesOf("word-count", folder);
    expect(lines.slice(0, -1)).toEqual(["100  the", "51  cat", "50  hat", "2  café", "1  don't"]);
    expect(lines.at(-1)).toMatch(/^words: 204, distinct: 5, files: 51, threads: [2-8]$/);
  });

  test("counts the project's sources by default", async () => {
    const lines = await linesOf("word-count");
    expect(lines.length).toBe(11);
    expect(lines.at(-1)).toMatch(/^words: \d{4,}/);
  });

  test("says which path it cannot read, and why", async () => {
    expect(await runExample("word-count", "LICENSE", "no/such/file")).toMatchObject({
      exitCode: 1,
      stdout: "",
      stderr: "word-count: cannot read no/such/file: no such file or directory\n",
    });
  });
});

test("philosophers: the deadlock is spelled out, and the mended table eats", async () => {
  const lines = await linesOf("philosophers");
  const report = lines.join("\n");
  for (const part of ["DeadlockError", '"Hypatia"', '"Kant"', ...range(5).map((i) => `"fork ${i}"`)]) {
    expect(report).toContain(part);
  }
  expect(lines.at(-1)).toBe("5 philosophers ate 5000 meals.");
});

describe("sieve", () => {
  test.each([2, 4, 49, 500])("finds the primes up to %s", async (limit) => {
    const primes = range(limit + 1).filter((n) => n > 1 && range(n).every((d) => d < 2 || n % d !== 0));
    expect(await linesOf("sieve", String(limit))).toEqual([primes.join(" ")]);
  });

  test("refuses a limit that is no number", async () => {
    expect(await runExample("sieve", "many")).toMatchObject({
      exitCode: 1,
      stderr: expect.stringContaining("limit"),
    });
  });
});

test("bank: the killed teller's transfer is rolled back, once", async () => {
  const whole = "1000 + 1000 + 1000 + 1000 = 4000";
  expect(await linesOf("bank")).toEqual([
    `Opened with ${whole}`,
    "Took 250 from the first account",
    'Killing the holder of #<LOCK "books" Locked once by "Mallory">',
    "Found the lock abandoned, with 750 + 1000 + 1000 + 1000 = 3750",
    `Rolled back to ${whole}`,
    `Closed with ${whole}`,
  ]);
});
