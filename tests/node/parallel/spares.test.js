// Loops that find every helper occupied, and so need a spare. Each program has a process, and so a set of helpers, of its own.
import { availableParallelism } from "node:os";
import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

const CORES = availableParallelism();

test.each([
  ["thread", ""],
  ["thread", "Sync"],
  ["pool", ""],
  ["actor", "Sync"],
])("a loop nests through another %s, which calls parallelReduce%s", async (through, form) => {
  const program = async ({ runtime: rt }, through, form, cores) => {
    // An actor's body gets `self` before the message.
    const inner = (...args) => {
      const [rt, form] = args.find(Array.isArray);
      const width = async (start, end) => end - start;
      return rt[`parallelReduce${form}`](10, width, (a, b) => a + b);
    };
    const outer = async (_start, _end, rt, form, all, target, inner) => {
      await all.wait();
      if (!target) return rt.makeThread(new Function(`return ${inner}`)(), { args: [[rt, form]] }).join();
      return form ? target.askSync([[rt, form]]) : target.run([rt, form]);
    };
    const make = { pool: () => rt.makePool(inner, { workerCount: 1 }), actor: () => rt.makeActor(inner) };
    const args = [rt, form, rt.makeBarrier(cores), make[through]?.(), String(inner)];
    return rt.parallelReduce(cores, outer, (a, b) => a + b, { grain: 1, args });
  };
  expect(await evaluate(program, { args: [through, form, CORES] })).toBe(10 * CORES);
});

test("a loop nests through one thread after another", async () => {
  const program = ({ runtime: rt }, cores) => {
    const level = (rt, text, depth, count) => {
      const source = async (_start, _end, rt, text, depth, all) => {
        await all.wait();
        if (!depth) return 1;
        return rt.makeThread(new Function(`return ${text}`)(), { args: [rt, text, depth - 1, 1] }).joinSync();
      };
      const args = [rt, text, depth, rt.makeBarrier(count)];
      return rt.parallelReduce(count, source, (a, b) => a + b, { grain: 1, args });
    };
    return level(rt, String(level), 2, cores);
  };
  expect(await evaluate(program, { args: [CORES] })).toBe(CORES);
});

/** Leaves every helper, and one spare, in a range that waits for the gate `answered`. `occupy` starts more such loops. */
async function occupyAll({ runtime: rt }, cores) {
  const [entered, answered] = [rt.makeSemaphore(), rt.makeGate()];
  const waitForAnswer = (_start, _end, entered, answered) => {
    entered.signal();
    answered.waitSync();
  };
  const occupy = (count) => rt.parallelFor(count, waitForAnswer, { grain: 1, args: [entered, answered] });
  const loops = [occupy(cores)];
  await entered.wait({ count: cores });
  loops.push(occupy(1));
  await entered.wait();
  return { rt, answered, occupy, loops };
}

const evaluateWhenStuck = (program, arg) =>
  evaluate(`async (lw, cores, arg) => (${program})(await (${occupyAll})(lw, cores), arg)`, {
    args: [CORES, arg],
  });

test.each(["", "Sync"])(
  "a range on a spare can wait for its caller's next parallelReduce%s",
  async (form) => {
    const program = async ({ rt, answered, occupy, loops }, form) => {
      const queued = Array.from({ length: 10 }, () => occupy(1));
      const width = async (start, end) => end - start;
      const answer = await rt[`parallelReduce${form}`](10, width, (a, b) => a + b);
      answered.open();
      await Promise.all([...loops, ...queued]);
      return answer;
    };
    expect(await evaluateWhenStuck(program, form)).toBe(10);
  },
);

test.each(["keep finishing", "wait for it too", "block for it"])(
  "a loop that a range on a spare waits for runs, although later loops %s",
  async (later) => {
    const program = async ({ rt, answered, occupy, loops }, later) => {
      const width = (start, end, answered) => {
        answered.open();
        return end - start;
      };
      const answer = rt.parallelReduce(10, width, (a, b) => a + b, { args: [answered] });
      if (later === "keep finishing") while (!answered.isOpen) await rt.parallelFor(1, () => {});
      else if (later === "block for it")
        rt.parallelForSync(1, async (_start, _end, answered) => answered.waitSync(), { args: [answered] });
      else loops.push(...Array.from({ length: 10 }, () => occupy(1)));
      await Promise.all(loops);
      return answer;
    };
    expect(await evaluateWhenStuck(program, later)).toBe(10);
  },
);

test("ranges that block for loops of their own use further helpers, and not spares", async () => {
  const program = async ({ runtime: rt }, cores) => {
    const outer = (_start, _end, rt) => {
      const name = async (_start, _end, rt) => rt.currentThread().name;
      const inner = rt.parallelReduceSync(1, name, () => {}, { args: [rt] });
      return inner.split("nested-").length - rt.currentThread().name.split("nested-").length;
    };
    const loops = Array.from({ length: 4 * cores }, () =>
      rt.parallelReduce(1, outer, Math.max, { args: [rt] }),
    );
    return [...new Set(await Promise.all(loops))];
  };
  expect(await evaluate(program, { args: [CORES] })).toEqual([1]);
});

test("ranges that wait for another thread's loops need few spares, however many loops are queued", async () => {
  const program = async ({ runtime: rt }, cores) => {
    const pool = rt.makePool((rt) => rt.parallelFor(1, () => {}), {
      workerCount: 1,
      concurrencyPerWorker: 4 * cores,
    });
    await pool.ready();
    const outer = (_start, _end, rt, pool) => {
      pool.runSync(rt);
      return rt.allThreads().filter(({ name }) => name.startsWith("spare-")).length;
    };
    const loops = Array.from({ length: 4 * cores }, () =>
      rt.parallelReduce(1, outer, Math.max, { args: [rt, pool] }),
    );
    return Math.max(...(await Promise.all(loops)));
  };
  // Spares that took the oldest job would all be blocked in turn, and there would be three for each core.
  expect(await evaluate(program, { args: [CORES] })).toBeLessThan(3 * CORES);
});

test("a spare serves loops while the helpers are held, although others are cancelled, and then ends", async () => {
  const program = async ({ runtime: rt }, cores) => {
    const [entered, gate] = [rt.makeSemaphore(), rt.makeGate()];
    const hold = (_start, _end, entered, gate) => {
      entered.signal();
      gate.waitSync();
    };
    const busy = rt.parallelFor(cores, hold, { grain: 1, args: [entered, gate] });
    await entered.wait({ count: cores });
    const name = (_start, _end, rt) => [rt.currentThread().name];
    let names;
    rt.parallelReduce(3, name, (a, b) => [...a, ...b], { grain: 1, threads: 1, args: [rt] }).then((all) => {
      names = all;
    });
    // Each of these cancels its helpers' jobs, which must not pass for progress.
    for (; !names; await rt.sleep(1)) rt.parallelForSync(cores, () => {});
    while (rt.allThreads().some(({ name }) => name.startsWith("spare-"))) await rt.sleep(5);
    gate.open();
    await busy;
    return names;
  };
  expect(await evaluate(program, { args: [CORES] })).toEqual(Array(3).fill("spare-parallel-1"));
});

test("with no thread left to start, a loop that has none throws why, and the others finish", async () => {
  const program = async ({ runtime: rt, wasmImports }, cores) => {
    const core = new WebAssembly.Module(
      require("node:fs").readFileSync(require.resolve("lockword/core.wasm")),
    );
    const [entered, gate] = [rt.makeSemaphore(), rt.makeGate()];
    const hold = (_start, _end, entered, gate) => {
      entered.signal();
      gate.waitSync();
    };
    const busy = rt.parallelFor(cores, hold, { grain: 1, args: [entered, gate] });
    await entered.wait({ count: cores });
    const { env } = wasmImports(core);
    const guests = [];
    while (true) {
      const guest = new WebAssembly.Instance(core, { env }).exports;
      if (guest.lw_join() < 0) break;
      guests.push(guest);
    }
    // The caller takes the outer loop's ranges itself, so that loop can do without its helpers' jobs.
    const outer = (_start, _end, rt) => {
      try {
        rt.parallelForSync(1, async () => {});
      } catch (error) {
        return [String(error)];
      }
    };
    const errors = rt.parallelReduceSync(2, outer, (a, b) => [...a, ...b], { grain: 1, args: [rt] });
    gate.open();
    await busy;
    for (const guest of guests) guest.lw_leave();
    return { errors, later: await rt.parallelReduce(1, () => "runs", Math.max) };
  };
  expect(await evaluate(program, { args: [CORES] })).toEqual({
    errors: Array(2).fill(
      expect.stringMatching(/^AbnormalExitError: .*failed to start: .*At most 1024 threads/),
    ),
    later: "runs",
  });
});
