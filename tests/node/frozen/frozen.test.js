import { constants } from "node:buffer";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { defvar, freeze, freezeJson, heapStats, makeGate, makeSharedArray, runtime, thaw } from "lockword";
import { describe, expect, test } from "vitest";
import { checkingBuild } from "../../model/build.mjs";
import { layout as L } from "../../model/layout.mjs";
import { dispose } from "../../support/frozen.js";
import { settledUse } from "../../support/heap.js";
import { runs } from "../../support/properties.js";
import { evaluate, ROOT, runScript } from "../../support/run.js";
import { failure, range, spawn } from "../../support/threads.js";

const MIB = 2 ** 20;
const FUZZER = pathToFileURL(`${ROOT}tests/soak/json-fuzzer.mjs`);

test("console.log shows the data, its cycles, and that a view was disposed of", () => {
  const cycle = { list: [1, { deep: { deeper: {} } }], map: new Map([["a", new Set([1])]]) };
  expect(inspect(freeze(cycle))).toBe(inspect(cycle));
  cycle.self = cycle;
  const frozen = freeze(cycle);
  expect(inspect(frozen, { depth: null })).toBe(inspect(cycle, { depth: null }));
  dispose(frozen);
  expect(inspect([frozen])).toBe("[ #<FROZEN disposed> ]");
});

test("console.log copies little more of a large value than it shows", async () => {
  const shown = await evaluate(
    ({ freeze, freezeJson }) => {
      const rows = freezeJson(Buffer.from(`[${"[],".repeat(3e6)}[]]`));
      return require("node:util").inspect(freeze({ rows }), { maxArrayLength: 2 });
    },
    { nodeArgs: ["--max-old-space-size=80"] },
  );
  expect(shown).toBe("{ rows: [ [], [], ... 2999999 more items ] }");
  const numbers = range(300);
  expect(inspect(freeze(numbers))).toBe(inspect(numbers));
});

test("the REPL, which shows proxies, shows the data", () => {
  expect(inspect(freeze({ price: 4 }), { showProxy: true })).toContain("{ price: 4 }");
});

test("console.log reads nothing in a thread that has ended, and so holds nothing", async () => {
  const { stdout } = await runScript(async ({ makeThread, runtime }) => {
    const body = async ({ freeze }) => {
      const [{ writeSync }, { inspect }] = [await import("node:fs"), await import("node:util")];
      const frozen = freeze({ price: 4 });
      process.on("exit", () => writeSync(1, inspect(frozen)));
      process.exit(1);
    };
    await makeThread(body, { args: [runtime] })
      .join()
      .catch(() => {});
  });
  expect(stdout).toBe("#<FROZEN disposed>");
});

describe("the parser", () => {
  const fuzz = (build, { seed, numRuns }) => `async () => {
    const lockword = await import(${JSON.stringify(pathToFileURL(build))});
    const { fuzzJson } = await import(${JSON.stringify(FUZZER)});
    lockword.configure({ heapBytes: 2 ** 25 });
    const withVector = Buffer.from("0061736d01000000010401600000030201000a090107004100fd0f1a0b", "hex");
    return { hasSimd: WebAssembly.validate(withVector), ...fuzzJson(lockword, { seed: ${seed}, cases: ${numRuns} }) };
  }`;

  test("survives the fuzzer on the checking build", async () => {
    const { hasSimd, fault, counts } = await evaluate(fuzz(await checkingBuild(), runs(2000)), {
      timeout: 500_000,
    });
    expect([hasSimd, fault]).toEqual([true, undefined]);
    expect(Math.min(counts.validTexts, counts.damagedTexts)).toBeGreaterThan(500);
  }, 600_000);

  test.runIf(process.arch === "x64")("works where the engine has no SIMD", async () => {
    const program = fuzz(`${ROOT}dist/index.js`, runs(1000));
    const { hasSimd, fault, counts } = await evaluate(program, { nodeArgs: ["--no-enable-sse4-1"] });
    expect([hasSimd, fault, counts?.validTexts > 0]).toEqual([false, undefined, true]);
  });

  test("reads more than the longest string, in little more heap than the result", async () => {
    const read = ({ configure, freezeJson }, longest) => {
      configure({ heapBytes: 2 ** 22 });
      const line = `${JSON.stringify({ id: 1, text: "x".repeat(10_000) })}\n`;
      const count = Math.ceil(longest / line.length) + 1;
      const rows = freezeJson(Buffer.alloc(count * line.length, line), { lines: true });
      return [rows.length - count, rows.at(-1).text.length];
    };
    expect(await evaluate(read, { args: [constants.MAX_STRING_LENGTH] })).toEqual([0, 10_000]);
  });
});

test("keys that are chosen to collide are spread over a table that differs for each value", () => {
  const morse = (...letters) =>
    range(128)
      .map((i) => letters[i.toString(2).replaceAll("0", "").length % 2])
      .join("");
  /** The slots of the table, found through the handle that the value is sent as. */
  const tableOf = (json) => {
    const frozen = freezeJson(json);
    const words = new Int32Array(makeSharedArray(Int32Array, 1).view.buffer);
    const field = (at) => words[at >> 2];
    const message = field(defvar(frozen).$at + L.CELL);
    const object = field(field(message + ((field(message + L.MESSAGE_END) + 3) & ~3)) + L.REF_TARGET);
    const body = field(object + L.CELL);
    // The body ends with the table, and then the root's node: its shape and its values.
    const end = (body + field(body + L.MESSAGE_END)) / 4 - 1 - 4096;
    return [...words.subarray(end - 8192, end)];
  };
  // The first pair collides in the usual hash, the second in any polynomial one, and the third differs in top bits only.
  for (const pieces of [
    ["Aa", "BB"],
    [morse("a", "b"), morse("b", "a")],
    ["\u8061\u8061", "aa"],
  ]) {
    const keys = range(4096).map((n) =>
      range(12)
        .map((bit) => pieces[(n >> bit) & 1])
        .join(""),
    );
    const json = `{${keys.map((key) => `"${key}": 0`)}}`;
    const [first, second] = [tableOf(json), tableOf(json)];
    expect(first.filter(Boolean).sort((a, b) => a - b)).toEqual(keys.map((_, index) => index + 1));
    // In a table that is half full at random, a run of 200 has a chance below 1 in 10^12.
    expect(first.map((slot) => (slot ? "x" : " ")).join("")).not.toContain("x".repeat(200));
    expect(first).not.toEqual(second);
  }
});

describe("the heap", () => {
  test("is not filled by the room that is estimated for JSON whose start is denser than the rest", async () => {
    const lengths = await evaluate(({ configure, freezeJson, heapStats, makeSharedArray }) => {
      configure({ heapBytes: 2 ** 24 });
      // The result takes under 1.5 MiB, and its elements as much again while it is made.
      const json = Buffer.from(`[${"0.5,".repeat(30_000)}${`"${"x".repeat(40)}",`.repeat(250_000)}0]`);
      const [taken, lengths] = [[], new Set()];
      while (heapStats().largestFree > 5 * 2 ** 20) {
        const frozen = freezeJson(json);
        lengths.add(frozen.length);
        frozen[Symbol.dispose]();
        taken.push(makeSharedArray(Uint8Array, 2 ** 19));
      }
      return [...lengths];
    });
    expect(lengths).toEqual([280_001]);
  });

  test("when full gives a HeapFullError, beyond its half a RangeError, and nothing is left", async () => {
    const outcomes = await evaluate(
      ({ configure, freeze, freezeJson, heapStats, makeFixnum, makeSharedArray }) => {
        configure({ heapBytes: 2 ** 23 });
        const rows = (count) => Array.from({ length: count }, (_, id) => ({ id, text: `${id}`.padEnd(84) }));
        const extras = { inner: freeze({}), counter: makeFixnum(), when: new Date(), set: new Set(rows(9)) };
        const attempt = (make, input) => {
          const before = heapStats().used;
          let outcome = "made";
          try {
            make(input)[Symbol.dispose]();
          } catch (error) {
            outcome = error.name;
          }
          return heapStats().used === before ? outcome : "leaked";
        };
        const both = (count) => [
          attempt(freeze, [extras, rows(count)]),
          attempt(freezeJson, JSON.stringify(rows(count))),
        ];
        const sized = [both(38_000), both(50_000), attempt(freeze, ["x".repeat(2 ** 22)])];
        // As the heap is emptied block by block, each allocation in turn is the one that fails.
        const filling = [];
        for (const bytes of [2 ** 20, 2 ** 12, 900, 1]) {
          try {
            for (;;) filling.push(makeSharedArray(Uint8Array, bytes));
          } catch {}
        }
        const seen = new Set();
        for (const array of filling.reverse()) {
          for (const outcome of both(30)) seen.add(outcome);
          array.dispose();
        }
        return [...sized, [...seen]];
      },
    );
    expect(outcomes).toEqual([
      ["made", "made"],
      ["RangeError", "RangeError"],
      "RangeError",
      ["HeapFullError", "made"],
    ]);
  });

  test("gets back a value whose views were collected, but not while a part is left", async () => {
    const before = await settledUse();
    const kept = [freeze({ part: { x: 1 }, large: range(MIB) }).part];
    expect((await settledUse()) - before).toBeGreaterThan(4 * MIB);
    expect(thaw(kept.pop())).toEqual({ x: 1 });
    expect((await settledUse()) - before).toBeLessThan(MIB);
  });

  test.each(["freeze", "freezeJson"])(
    "gets back what a thread had when it was killed in %s",
    async (name) => {
      const work = (rt, name, midway, inner) => {
        const rows = Array.from({ length: 100_000 }, (_, id) => ({ id, text: `row ${id}` }));
        const stall = {
          get forEver() {
            for (midway.open(); ; );
          },
        };
        if (name === "freeze") rt.freeze([inner, rt.makeFixnum(), rows, stall]);
        const json = Buffer.from(JSON.stringify(rows));
        // The parser asks for each window's bytes in this way.
        Uint8Array.prototype.subarray = function (from, to) {
          return from > json.length / 2 ? stall.forEver : this.slice(from, to);
        };
        rt.freezeJson(json);
      };
      await spawn(() => {}).join();
      const before = await settledUse();
      const [midway, inner] = [makeGate(), freeze(range(MIB))];
      const thread = spawn(work, runtime, name, midway, inner);
      await midway.wait();
      dispose(inner);
      expect(heapStats().used - before).toBeGreaterThan(5 * MIB);
      thread.destroy();
      await failure(thread.join());
      expect((await settledUse()) - before).toBeLessThan(4096);
    },
  );

  test.each(["busy", "idle"])("stays level over a hundred swaps with %s workers", async (load) => {
    const swaps = async ({ configure, defvar, freezeJson, makePool, sleep }, isBusy) => {
      configure({ heapBytes: 2 ** 26 });
      const version = (number) =>
        freezeJson(`{"number": ${number}, "filler": "${"x".repeat(2 ** 21)}", "again": ${number}}`);
      const current = defvar(version(0));
      const read = async (current) => {
        const data = current.value;
        const { number } = data;
        await new Promise(setImmediate);
        return data.again === number;
      };
      const pool = makePool(read, { workerCount: 3, minWorkers: 3 });
      let [swapped, wrong] = [0, 0];
      const ask = async () => {
        if (!(await pool.run(current))) wrong++;
      };
      const client = async () => {
        while (isBusy && swapped < 100) await ask();
      };
      const clients = [client(), client(), client()];
      for (; swapped < 100; swapped++) {
        current.value = version(swapped);
        // Idle workers are left holding some early versions.
        if (swapped < 6) await Promise.all([ask(), ask(), ask()]);
        await sleep(1);
      }
      await Promise.all(clients);
      await pool.stop();
      return [current.value.number, wrong];
    };
    // The versions add up to three times the heap.
    expect(await evaluate(swaps, { args: [load === "busy"] })).toEqual([99, 0]);
  });
});
