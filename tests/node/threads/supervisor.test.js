import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

test("a supervisor that cannot start fails threads, pools and actors, and the next one may start", async () => {
  const results = await evaluate(async ({ allThreads, makeActor, makePool, makeThread }) => {
    const threads = require("node:worker_threads");
    const { Worker } = threads;
    threads.Worker = class extends Worker {
      constructor(_code, options) {
        super("throw new Error('no workers today')", options);
      }
    };
    const failures = await Promise.all(
      [
        makeThread(() => 1, { trapConditions: true }).join(),
        makePool(() => 1, { workerCount: 2 }).run(0),
        makeActor(() => 1).ask([]),
      ].map((promise) => promise.catch(String)),
    );
    threads.Worker = Worker;
    return [...failures, await makeThread(() => "started").join(), allThreads().length];
  });
  const failure = expect.stringMatching(/^AbnormalExitError.*supervisor.*no workers today/);
  expect(results).toEqual([failure, failure, failure, "started", 1]);
});

test("a blocked caller gets the error that kept the supervisor from starting", async () => {
  const program = ({ makePool, makeThread }) => {
    const threads = require("node:worker_threads");
    threads.Worker = class extends threads.Worker {
      constructor(code, options) {
        options.workerData.script = "(async () => { throw new Error('a broken bundle') })";
        super(code, options);
      }
    };
    const calls = [
      () => makeThread(() => 1, { trapConditions: true }).joinSync(),
      () => makePool(() => 1, { workerCount: 1 }).runSync(0),
    ];
    return calls.map((call) => {
      try {
        return call();
      } catch (error) {
        return String(error);
      }
    });
  };
  const failure = expect.stringMatching(/^UnsupportedError.*supervisor.*a broken bundle/);
  expect(await evaluate(program, { timeout: 25_000 })).toEqual([failure, failure]);
});

test("a debugger lists each worker under its thread's name", async () => {
  const titles = await evaluate(async ({ makeActor, makeGate, makePool, makeThread }) => {
    const [running, session] = [makeGate(), new (require("node:inspector").Session)()];
    const stay = (running) => new Promise(() => setInterval(() => running.open(), 5));
    makeThread(stay, { name: "indexer", args: [running], daemon: true });
    await makePool(() => {}, { name: "resizer", workerCount: 1 }).run(0);
    await makeActor(() => {}, { name: "ledger" }).ask([]);
    await running.wait();
    const titles = [];
    session.connect();
    session.on("NodeWorker.attachedToWorker", ({ params }) => titles.push(params.workerInfo.title));
    await new Promise((resolve) =>
      session.post("NodeWorker.enable", { waitForDebuggerOnStart: false }, resolve),
    );
    session.disconnect();
    return titles;
  });
  for (const name of ["lockword supervisor", "indexer", "resizer", "ledger"])
    expect(titles.join()).toContain(name);
});
