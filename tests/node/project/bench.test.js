import { execFile } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect, test } from "vitest";

const folder = mkdtempSync(join(tmpdir(), "lockword-bench-"));
afterAll(() => rmSync(folder, { recursive: true }));

const file = join(folder, "scenarios.mjs");
writeFileSync(
  file,
  `const right = () => (count) => count;
  const worth = (...values) => () => (count) => ({ result: count, value: values.shift(), latencies: [1, 2, 9] });
  const logged = (name) => () => (count) => (console.log("turn of " + name), count);
  const base = { count: 3, expect: (count) => count };
  export default [
    {
      ...base, name: "figures", chart: true, beside: ["theirs", "absent"],
      contestants: { ours: worth(999, 30, 10, 20), theirs: worth(999, 80, 80, 80), absent: () => "needs luck" },
      goals: [
        { kind: "floor", peer: "theirs", faster: 4 }, { peer: "theirs", within: 0.2 },
        { limit: 20 }, { peer: "absent", faster: 1 },
      ],
    },
    { ...base, name: "turns", contestants: { a: logged("a"), b: logged("b") } },
    {
      ...base, name: "faults",
      contestants: {
        wrong: () => () => 4,
        throws: () => () => { throw new Error("boom"); },
        setup() { throw new Error("no start"); },
        exits: () => () => process.exit(7),
        right,
      },
    },
    { ...base, name: "hangs", contestants: { spins: () => () => { for (;;); } } },
  ];`,
);

/** @param {string} script @param {string[]} args */
function node(script, ...args) {
  const path = fileURLToPath(new URL(`../../../bench/${script}`, import.meta.url));
  return new Promise((resolve) => {
    execFile(process.execPath, [path, ...args], (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
}

const mine = (...args) => node("cli.mjs", "--file", file, "--runs", "3", ...args);

test("a user's scenario gives medians, latencies and verdicts as JSON, without the warm-up", async () => {
  const { code, stdout } = await mine("fig", "--json");
  const { scenarios } = JSON.parse(stdout);
  expect(code).toBe(0);
  expect(scenarios).toHaveLength(1);
  expect(scenarios[0].contestants).toMatchObject([
    { name: "ours", median: 20, min: 10, max: 30, values: [30, 10, 20], latency: { p50: 2, p99: 9 } },
    { name: "theirs", median: 80 },
    { name: "absent", skipped: "needs luck" },
  ]);
  expect(scenarios[0].goals.map(({ actual, met }) => [actual, met])).toEqual([
    [4, true],
    [0.25, false],
    [20, true],
    [undefined, undefined],
  ]);
});

test("contestants take turns in a rotating order, and their output stays out of the JSON", async () => {
  const { stdout, stderr } = await mine("turns", "--json");
  expect(stderr.match(/(?<=turn of )\w/g).join("")).toBe("ab" + "ab" + "ba" + "ab");
  expect(JSON.parse(stdout).scenarios[0].name).toBe("turns");
});

test("a wrong result, a throw or an exit fails that contestant alone", async () => {
  const { code, stdout } = await mine("faults", "--json");
  expect(code).toBe(1);
  expect(JSON.parse(stdout).scenarios[0].contestants.map(({ failed }) => failed)).toEqual([
    "wrong result: 4, expected 3",
    "boom",
    "no start",
    "its process ended (7)",
    undefined,
  ]);
});

test("a contestant that hangs is ended", async () => {
  const { code, stdout } = await mine("hangs", "--timeout", "1");
  expect(code).toBe(1);
  expect(stdout).toMatch(/spins +FAILED +no answer in 1 s/);
});

test.each([
  [["nonsense"], /No scenario is named "nonsense"/],
  [["--only", "nobody"], /Nothing is left to run/],
  [["--runs", "0"], /--runs takes a whole number/],
  [["--fast"], /Usage/],
  [["--file", join(folder, "missing.mjs")], /Cannot load/],
])("%j is refused", async (args, message) => {
  expect(await node("cli.mjs", ...args)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

test("a built-in scenario runs with the chosen contestants and finds its own count", async () => {
  const args = ["objects", "--only", "lockword", "--runs", "1", "--ms", "5", "--json"];
  const { scenarios } = JSON.parse((await node("cli.mjs", ...args)).stdout);
  expect(scenarios).toMatchObject([
    { name: "objects", contestants: [{ name: "lockword", count: expect.any(Number) }] },
  ]);
});

test("every published scenario exists, with its peers", async () => {
  const { stdout } = await node(
    "cli.mjs",
    "--file",
    fileURLToPath(new URL("../../../bench/published.mjs", import.meta.url)),
    "--list",
  );
  expect(stdout).toMatch(/^pool-serial .* lockword, piscina$/m);
});

test("publishing replaces what is between the page's markers, and writes the chart and every figure", async () => {
  const [report, page] = [join(folder, "report.json"), join(folder, "page.md")];
  writeFileSync(page, "above\n<!-- results:start -->\nstale\n<!-- results:end -->\nbelow\n");
  expect((await mine("figures", "--out", report)).stdout).toMatch(/floor: at least 4x theirs +4x met/);
  const json = readFileSync(report, "utf8");
  const [again, other] = [join(folder, "again.json"), join(folder, "other.json")];
  writeFileSync(again, json.replace('"median": 80', '"median": 120'));
  writeFileSync(other, json.replace('"runtime": "Node', '"runtime": "Other'));
  await node("publish.mjs", report, other, again, "--page", page);
  const text = readFileSync(page, "utf8");
  expect(text).toMatch(
    /^above\n.*\| figures \| theirs \| 20 ns, \*\*4–6x\*\* \| 20 ns, \*\*4x\*\* \|.*\nbelow\n$/s,
  );
  expect(text).not.toContain("stale");
  expect(text).not.toContain("absent");
  expect(readFileSync(join(folder, "page.svg"), "utf8")).toContain("50 M/s");
  expect(readFileSync(join(folder, "page.csv"), "utf8")).toContain(",figures,ours,ns,20,10,30,2,9,9,");
});
