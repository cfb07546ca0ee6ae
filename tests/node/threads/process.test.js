import { describe, expect, test } from "vitest";
import { evaluate, runNode, runScript } from "../../support/run.js";

const cleanExit = (stdout) => ({ exitCode: 0, signal: null, stdout, stderr: "" });

describe("the process", () => {
  test("gains no memory, thread or global from the import alone", async () => {
    const result = await runScript(`
      import threads from "node:worker_threads";
      import { syncBuiltinESMExports } from "node:module";
      const forbidden = (what) => function () { throw new Error(what + " made on import"); };
      threads.Worker = forbidden("a worker");
      WebAssembly.Memory = forbidden("a memory");
      syncBuiltinESMExports();
      const before = Object.keys(globalThis).length;
      await import("lockword");
      console.log(Object.keys(globalThis).length - before);
    `);
    expect(result).toEqual(cleanExit("0\n"));
  });

  test("times out under a clock that is faked between the import and the first use", async () => {
    const result = await runScript(async ({ makeChannel }) => {
      globalThis.performance = { timeOrigin: 0, now: () => 0 };
      await makeChannel()
        .recv({ timeout: 5 })
        .catch((error) => console.log(error.name));
    });
    expect(result).toEqual(cleanExit("TimeoutError\n"));
  });

  test("exits by itself when the work is done, with nothing closed or disposed", async () => {
    const result = await runScript(async ({ makeChannel, makeLock, makeThread }) => {
      const channel = makeChannel();
      makeThread((channel) => channel.sendSync("done"), { args: [channel] });
      await makeLock().acquire();
      console.log(await channel.recv({ timeout: 1e9 }));
      await channel.recv({ timeout: 1 }).catch(() => {});
      const controller = new AbortController();
      channel.recv({ signal: controller.signal }).catch(() => {});
      controller.abort();
    });
    expect(result).toEqual(cleanExit("done\n"));
  });

  test("stays for an awaited receive that a daemon will answer", async () => {
    const result = await runScript(({ makeChannel, makeThread, runtime }) => {
      const channel = makeChannel();
      const answerLate = (rt, channel) => rt.sleep(200).then(() => channel.trySend("answered"));
      makeThread(answerLate, { args: [runtime, channel], daemon: true });
      channel.recv().then(console.log);
    });
    expect(result).toEqual(cleanExit("answered\n"));
  });

  test("stays for a thread that nobody joins, and for the thread that it makes", async () => {
    const result = await runScript(({ makeThread, runtime }) => {
      const parent = (rt) => {
        const child = (rt, parent) => {
          parent.joinSync();
          rt.sleepSync(100);
          console.log("the orphan finished");
        };
        rt.makeThread(child, { args: [rt, rt.currentThread()] });
      };
      makeThread(parent, { args: [runtime] });
    });
    expect(result).toEqual(cleanExit("the orphan finished\n"));
  });

  test("does not stay for daemons, whether they block, await or spin", async () => {
    const result = await runScript(async ({ makeBarrier, makeGate, makeThread }) => {
      const [started, never] = [makeBarrier(4), makeGate()];
      const daemon = (started, never, method) => {
        started.waitSync();
        while (!method);
        return never[method]();
      };
      for (const method of ["waitSync", "wait", ""])
        makeThread(daemon, { args: [started, never, method], daemon: true });
      await started.wait();
    });
    expect(result).toEqual(cleanExit(""));
  });

  test("does not stay for a thread that was destroyed", async () => {
    const result = await runScript(({ makeGate, makeThread }) => {
      makeThread((never) => never.waitSync(), { args: [makeGate()], trapConditions: true }).destroy();
    });
    expect(result).toEqual(cleanExit(""));
  });

  test("can be made to exit while threads are blocked", async () => {
    const { exitCode } = await runScript(({ makeChannel, makeThread }) => {
      const channel = makeChannel({ capacity: 0 });
      makeThread((channel) => channel.sendManySync([1, 2]), { args: [channel] });
      channel.recvSync();
      process.exit(5);
    });
    expect(exitCode).toBe(5);
  });

  test("starts threads from a program given on the command line", async () => {
    const program = 'import { makeThread } from "lockword"; console.log(makeThread(() => "ran").joinSync());';
    expect(await runNode(["--input-type=module", "--eval", program])).toEqual(cleanExit("ran\n"));
  });

  test("has one heap and one set of classes for the ES module and the CommonJS one", async () => {
    const checks = await evaluate(async (esm) => {
      const cjs = require("lockword");
      const channel = esm.makeChannel();
      const counter = cjs.makeFixnum();
      esm.atomicIncf(counter);
      channel.trySend(counter);
      const timeout = await cjs.select([esm.makeChannel()], { timeout: 0 }).catch((error) => error);
      return [
        cjs.trySelect([channel]).value.value,
        cjs.currentThread().equals(esm.currentThread()),
        counter instanceof esm.makeFixnum().constructor,
        timeout instanceof esm.TimeoutError,
        timeout instanceof esm.ClosedError,
      ];
    });
    expect(checks).toEqual([1, true, true, true, false]);
  });
});

describe("output", () => {
  test("of a thread appears though it, and the main thread, then block for ever", async () => {
    const { stdout, stderr } = await runScript(
      ({ makeGate, makeThread }) => {
        const never = makeGate();
        const talk = (never) => {
          console.log("one");
          console.log("%s", "two", { n: 2 });
          console.error("three");
          never.waitSync();
        };
        makeThread(talk, { args: [never] });
        never.waitSync();
      },
      { killWhen: ({ stdout, stderr }) => stdout.includes("}\n") && stderr.includes("three\n") },
    );
    expect({ stdout, stderr }).toEqual({ stdout: "one\ntwo { n: 2 }\n", stderr: "three\n" });
  });

  test("of a thread is whole, even if there is more than a pipe holds and the thread is killed", async () => {
    const { stdout } = await runScript(async ({ makeChannel, makeThread }) => {
      const channel = makeChannel({ capacity: 0 });
      const talk = (channel) => {
        for (let i = 0; i < 10; i++) console.log(String(i).repeat(200_000));
        channel.sendManySync(["said it all", "never taken"]);
      };
      console.log("main first");
      const thread = makeThread(talk, { args: [channel], trapConditions: true });
      channel.recvSync();
      await thread.destroy();
    });
    expect(stdout.length).toBe("main first\n".length + 10 * 200_001);
  });

  test.each([
    [false, 1],
    [true, 0],
  ])("has a thread's error, under trapConditions: %s, %s times", async (trapConditions, times) => {
    const { exitCode, stdout, stderr } = await runScript(
      ({ makeThread }, trapConditions) => {
        const thread = makeThread(() => BigInt("unparsable"), { name: "parser", trapConditions });
        try {
          thread.joinSync();
        } catch (error) {
          console.log(error.name);
        }
      },
      { args: [trapConditions] },
    );
    expect({ exitCode, stdout }).toEqual({ exitCode: 0, stdout: "AbnormalExitError\n" });
    expect(stderr.split("AbnormalExitError").length - 1).toBe(times);
    expect(/"parser".*unparsable/.test(stderr)).toBe(times > 0);
  });

  test("has an untrapped error when it happens, though nobody joins and the main thread blocks", async () => {
    const { stderr } = await runScript(
      ({ makeGate, makeThread }) => {
        makeThread({ module: "/no/such/module.mjs" });
        makeGate().waitSync();
      },
      { killWhen: ({ stderr }) => stderr.includes("module.mjs") },
    );
    expect(stderr).toContain("/no/such/module.mjs");
  });
});
