// Loops that find every helper occupied. Each program has a process, and so a set of helpers, of its own.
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

/** Leaves every helper, and the spare, in a range that waits for the gate `answered`. `occupy` starts more such loops. */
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
  "a range on the spare can wait for its caller's next parallelReduce%s",
  async (form) => {
    const program = async ({ rt, answered, occupy, loops }, form) => {
      const queued = Array.from({ length: 10 }, () => occupy(1));
      const width = async (start, end) => end - start;
      const answer = await rt[`parallelReduce${form}`](10, width, (a, b) => a + b);
      const spares = rt.allThreads().filter(({ name }) => name.startsWith("spare-")).length;
      answered.open();
      await Promise.all([...loops, ...queued]);
      return { answer, spares };
    };
    expect(await evaluateWhenStuck(program, form)).toEqual({ answer: 10, spares: 2 });
  },
);

test.each(["keep finishing", "wait for it too", "block for it"])(
  "a loop that a range on the spare waits for runs, although later loops %s",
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

test("a thread's starved loops share one spare, which keeps to `threads` and ends when idle", async () => {
  const program = async ({ runtime: rt }, cores) => {
    const until = async (isSo) => {
      while (!isSo()) await rt.sleep(5);
    };
    const spares = () => rt.allThreads().filter(({ name }) => name.startsWith("spare-")).length;
    const hold = (_start, _end, rt, held, gate) => {
      held.incf();
      gate.waitSync();
      return [rt.currentThread().name];
    };
    const held = rt.makeFixnum();
    const loop = (count, gate, threads) =>
      rt.parallelReduce(count, hold, (a, b) => [...a, ...b], { grain: 1, threads, args: [rt, held, gate] });
    const [first, second, open] = [rt.makeGate(), rt.makeGate(), rt.makeGate()];
    open.open();
    const busy = loop(cores, first);
    await until(() => held.value === cores);
    const onSpare = loop(3, second, 1);
    await until(() => held.value === cores + 1);
    const queued = Array.from({ length: 20 }, () => loop(2, open));
    await rt.sleep(300);
    const whileStarved = [spares(), held.value - cores];
    // The shared helpers now reach the job of the loop that the spare has, and then those of the later loops.
    first.open();
    await busy;
    const ranges = (await Promise.all(queued)).flat().length;
    second.open();
    const names = await onSpare;
    await until(() => spares() === 0);
    return { whileStarved, ranges, names };
  };
  expect(await evaluate(program, { args: [CORES] })).toEqual({
    whileStarved: [1, 1],
    ranges: 40,
    names: Array(3).fill("spare-parallel-1"),
  });
});
