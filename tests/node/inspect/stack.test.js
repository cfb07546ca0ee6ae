import { spawnSync } from "node:child_process";
import { currentThread, makeChannel, makeFixnum, makeGate, makePool, makeThread, runtime } from "lockword";
import { stackOf } from "lockword/inspect";
import { expect, onTestFinished, test } from "vitest";
import { evaluate, runScript } from "../../support/run.js";
import { asleep, failure, PATIENTLY, spawn, until } from "../../support/threads.js";

function spinning(turns) {
  (function endless() {
    for (;;) turns.incf();
  })();
}

function kept(thread) {
  onTestFinished(() => thread.destroy());
  return thread;
}

test("it finds a pool's worker in an endless loop by name, which then goes on, also after a time-out", async () => {
  const turns = makeFixnum();
  const pool = kept(makePool(spinning, { name: "looping", workerCount: 1 }));
  pool.run(turns).catch(() => {});
  await until(() => turns.value > 0);
  for (const stack of await Promise.all([stackOf("looping-1"), stackOf("looping-1")]))
    expect(stack).toMatch(
      /^#<THREAD "looping-1"> is running\n(.*\n)* {4}at endless \(.*stack\.test\.js.*\)\n {4}at spinning /,
    );
  const late = await failure(stackOf("looping-1", { timeout: 0 }));
  expect(late).toMatchObject({
    code: "LOCKWORD_TIMEOUT",
    message: expect.stringContaining('the stack of #<THREAD "looping-1">'),
  });
  const seen = turns.value;
  await until(() => turns.value !== seen);
});

test("it tells a blocked thread, an idle one and one that has ended apart, and leaves the waits as they were", async () => {
  const rows = makeChannel({ name: "rows" });
  const blocked = await asleep(
    spawn(function consume(rows) {
      return rows.recvSync();
    }, rows),
  );
  const idle = await asleep(spawn((rows) => rows.recv(), rows));
  expect(await stackOf(blocked)).toMatch(
    /^#<THREAD "t\d+"> is blocked, and waits for #<CHANNEL "rows">\n.*at consume /s,
  );
  // A thread says what it awaits just before it returns to its event loop.
  await expect
    .poll(() => stackOf(idle), PATIENTLY)
    .toBe(`#<THREAD "${idle.name}"> is idle in its event loop, and awaits #<CHANNEL "rows">`);
  await rows.sendMany([7, 7]);
  expect([await blocked.join(), await idle.join()]).toEqual([7, 7]);
  expect(await stackOf(idle)).toBe(`#<THREAD "${idle.name}"> has ended`);
});

test("it waits for a thread that is starting, and answers for one that is killed meanwhile", async () => {
  const thread = spawn((gate) => gate.waitSync(), makeGate());
  expect(await stackOf(thread)).toMatch(/^#<THREAD "t\d+"> is (running|blocked|idle)/);
  const [stack] = await Promise.all([stackOf(thread), thread.destroy()]);
  expect(stack).toMatch(/^#<THREAD "t\d+"> (has ended|is)/);
});

test("the caller's own stack starts at the call", async () => {
  const asking = () => stackOf(currentThread());
  expect(await asking()).toMatch(/^#<THREAD "main"> is running\n {4}at asking /);
});

test("an unknown name, an ambiguous one and bad options are refused", async () => {
  const gate = makeGate();
  const twins = [1, 2].map(() => kept(makeThread((gate) => gate.wait(), { name: "twin", args: [gate] })));
  await expect(stackOf("twin")).rejects.toThrow(
    new RangeError('2 live threads are named "twin": give the Thread, as from allThreads()'),
  );
  await expect(stackOf("nobody")).rejects.toThrow(
    /^No live thread is named "nobody": there are "main", .*"twin"/,
  );
  await expect(stackOf(3)).rejects.toThrow(new TypeError("The thread must be a Thread or its name, not 3"));
  await expect(stackOf(twins[0], { timeout: -1 })).rejects.toThrow(RangeError);
  const controller = new AbortController();
  const aborted = stackOf(twins[0], controller);
  controller.abort(new Error("enough"));
  await expect(aborted).rejects.toThrow("enough");
});

test("a thread sees the main thread and a worker's own worker while the main thread spins, and runs none of their code", async () => {
  const result = await evaluate(async (lw) => {
    const [phase, meddled] = [lw.makeFixnum(), lw.makeFixnum()];
    const nest = (rt, phase) => {
      const code = `import("lockword").then(({ attach }) => {
        attach(require("node:worker_threads").workerData).incf();
        (function nested() { /^(a+)+$/.test("a".repeat(60) + "b"); })();
      })`;
      new (require("node:worker_threads").Worker)(code, { eval: true, workerData: rt.share(phase) });
      return rt.sleep(1e9);
    };
    lw.makeThread(nest, { args: [lw.runtime, phase], daemon: true });
    const look = async (rt, phase) => {
      const { stackOf } = require("lockword/inspect");
      try {
        while (phase.value < 2) await rt.sleep(1);
        const attached = rt.allThreads().find(({ name }) => name.startsWith("attached"));
        while (!(await stackOf(attached)).includes("at nested"));
        return await stackOf("main");
      } finally {
        phase.value = -1;
      }
    };
    const looker = lw.makeThread(look, { args: [lw.runtime, phase] });
    const usual = Error.prepareStackTrace;
    Error.prepareStackTrace = () => meddled.incf();
    Promise.resolve().then(() => phase.value >= 0 && meddled.incf());
    (function busy() {
      for (phase.incf(); phase.value >= 0; );
    })();
    Error.prepareStackTrace = usual;
    return { stack: await looker.join(), meddled: meddled.value, port: require("node:inspector").url() };
  });
  expect(result).toEqual({
    stack: expect.stringMatching(/^#<THREAD "main"> is running\n.*at busy /s),
    meddled: 0,
  });
});

test("while the main thread is in a native call, the time-out says so, and the next try works", async () => {
  const look = async (rt, file) => {
    const { stackOf } = require("lockword/inspect");
    const fs = require("node:fs");
    while (!fs.existsSync(file)) await rt.sleep(1);
    const error = await stackOf("main", { timeout: 100 }).catch((error) => error);
    fs.rmSync(file);
    return [error.message, await stackOf("main")];
  };
  const file = `.cache/native-call-${process.pid}`;
  const looker = spawn(look, runtime, file);
  const child = `fs.writeFileSync("${file}", ""); setInterval(() => fs.existsSync("${file}") || process.exit(), 5)`;
  spawnSync(process.execPath, ["-e", child], { timeout: 60_000 });
  expect(await looker.join()).toEqual([
    expect.stringContaining("may be in a native call"),
    expect.stringMatching(/^#<THREAD "main"> is /),
  ]);
});

test("askers that time out or are killed, and targets that end, leave the process quiet and able to exit", async () => {
  const { exitCode, stderr } = await runScript(async (lw) => {
    const ask = async (rt, rounds) => {
      const { stackOf } = require("lockword/inspect");
      const look = (thread) =>
        stackOf(thread, { timeout: rounds.value % 3 }).catch(
          (error) => error.code === "LOCKWORD_TIMEOUT" || console.error(error),
        );
      for (; ; rounds.incf()) await Promise.all(rt.allThreads().map(look));
    };
    const rounds = lw.makeFixnum();
    const askers = [1, 2].map(() => lw.makeThread(ask, { args: [lw.runtime, rounds] }));
    for (const asker of askers) {
      for (const goal = rounds.value + 10; rounds.value < goal; ) await lw.sleep(1);
      await asker.destroy();
    }
    await require("lockword/inspect").stackOf(lw.makeThread(() => {}));
  });
  expect({ exitCode, stderr }).toEqual({ exitCode: 0, stderr: "" });
});
