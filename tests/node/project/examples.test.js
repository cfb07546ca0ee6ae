import { describe, expect, test } from "vitest";
import { runNode } from "../../support/run.js";
import { range } from "../../support/threads.js";

const runExample = (name, ...args) => runNode([`examples/${name}.mjs`, ...args]);

async function linesOf(name, ...args) {
  const { exitCode, stdout, stderr } = await runExample(name, ...args);
  expect({ exitCode, stderr }).toEqual({ exitCode: 0, stderr: "" });
  return stdout.split("\n").flatMap((line) => line.trim() || []);
}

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
