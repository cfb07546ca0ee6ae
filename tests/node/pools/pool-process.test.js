import { describe, expect, test } from "vitest";
import { evaluate, runScript } from "../../support/run.js";

const cleanExit = (stdout) => ({ exitCode: 0, signal: null, stdout, stderr: "" });

describe("the process", () => {
  test("exits by itself with idle pools and actors, once every message and job is done", async () => {
    const result = await runScript(async ({ makeActor, makePool }) => {
      const slowly = async (self, text, next) => {
        await new Promise((resolve) => setTimeout(resolve, 30));
        console.log(text);
        if (next) self.state.send(next);
      };
      const pool = makePool((actor) => actor?.send("second", "third"), { workerCount: 2, onError() {} });
      await pool.run(undefined, { timeout: 1e9 });
      await pool.run(undefined, { timeout: 0 }).catch(() => {});
      console.log("first");
      pool.push(makeActor(slowly, { state: makeActor(slowly, { pool }) }));
    });
    expect(result).toEqual(cleanExit("first\nsecond\nthird\n"));
  });

  test("stays for a file write that a job left pending, if something waits for it", async () => {
    const text = await evaluate(async ({ makeGate, makePool }) => {
      const { mkdtempSync, readFileSync, rmSync } = require("node:fs");
      const folder = mkdtempSync(".cache/write-");
      const write = ({ file, written }) =>
        void require("node:fs").writeFile(file, "text", () => written.open());
      const job = { file: `${folder}/file`, written: makeGate() };
      await makePool(write, { workerCount: 1 }).run(job);
      await job.written.wait();
      const text = readFileSync(job.file, "utf8");
      rmSync(folder, { recursive: true });
      return text;
    });
    expect(text).toBe("text");
  });

  test("prints each failure that nobody waits for, once, before it exits", async () => {
    const { exitCode, stderr } = await runScript(({ makeActor, makePool }) => {
      const raise = (...args) => Promise.reject(new RangeError(args.find((arg) => typeof arg === "string")));
      makePool(raise, { name: "p", workerCount: 1 }).push("in a job");
      makeActor(raise, { name: "a" }).send("in an actor");
      makePool({ module: "./missing.mjs" }, { name: "m", workerCount: 1 }).push(1);
    });
    expect(exitCode).toBe(0);
    expect(stderr.match(/^#<.*?Error: \w+ \w+ \w+/gm).sort()).toEqual([
      '#<ACTOR "a">: RangeError: in an actor',
      '#<POOL "m">: AbnormalExitError: A worker of',
      '#<POOL "p">: RangeError: in a job',
    ]);
  });

  test("does not exit before onError has heard of a lost job", async () => {
    const result = await runScript(({ makePool }) => {
      const onError = (error) => console.log(error.message);
      makePool(() => process.exit(3), { workerCount: 1, onError }).push(1);
    });
    expect(result).toEqual(
      cleanExit('A job was lost: its worker "pool-1" exited with code 3 before its function was done\n'),
    );
  });

  test("prints what a job and an actor logged, though every thread then blocks for ever", async () => {
    const { stdout } = await runScript(
      ({ makeActor, makeGate, makePool }) => {
        const log = (...args) => {
          const { who, never } = args.find((arg) => arg.never);
          for (const n of [1, 2, 3]) console.log(`${who} ${n}`);
          never.waitSync();
        };
        const never = makeGate();
        makeActor(log).send({ who: "actor", never });
        makePool(log, { workerCount: 1 }).runSync({ who: "job", never });
      },
      { killWhen: ({ stdout }) => stdout.split("\n").length > 6 },
    );
    expect(stdout.trim().split("\n").sort().join()).toBe("actor 1,actor 2,actor 3,job 1,job 2,job 3");
  });
});

test("idle pools and actors do not poll", async () => {
  const quiet = await evaluate(async ({ makeActor, makeGate, makePool, sleep }) => {
    const pool = makePool((gate, { signal }) => gate.wait({ signal }), { workerCount: 3, onError() {} });
    const actors = Array.from({ length: 200 }, (_, i) => makeActor(() => {}, i < 2 ? {} : { pool }));
    await Promise.all(actors.map((actor) => actor.ask([])));
    const gate = makeGate();
    const waiting = pool.run(gate);
    // The compiler and the collector work on for a while after a start. Polling would show in every window.
    let quiet = false;
    for (let i = 0; i < 40 && !quiet; i++) {
      const before = process.resourceUsage();
      await sleep(500);
      const after = process.resourceUsage();
      const wakeUps = after.voluntaryContextSwitches - before.voluntaryContextSwitches;
      quiet = wakeUps < 25 && after.userCPUTime - before.userCPUTime < 100_000;
    }
    gate.open();
    await waiting;
    return quiet;
  });
  expect(quiet).toBe(true);
});
