import {
  freeze,
  makeActor,
  makeFixnum,
  makePool,
  makeSharedArray,
  makeThread,
  runtime,
  share,
} from "lockword";
import { expect, test } from "vitest";
import { folderWith } from "../../support/folder.js";
import { withPool } from "../../support/pools.js";
import { runNode } from "../../support/run.js";
import { failure, thrown } from "../../support/threads.js";

const ownData = () => require("node:worker_threads").workerData;
const module = `data:text/javascript,${encodeURIComponent(`
  import { workerData } from "node:worker_threads";
  const atFirstLine = workerData.name;
  export default (job) => (job === "exit" ? process.exit() : atFirstLine);`)}`;

test("a thread gets its workerData, and none without the option", async () => {
  const values = [undefined, 0, null, { when: new Date(5), table: new Map([[1, 2n]]) }];
  const threads = values.map((workerData) => makeThread(ownData, { workerData }));
  expect(await Promise.all(threads.map((thread) => thread.join()))).toEqual(values);
});

test("a pool's replacement worker and an actor get it from their first line, as it was at their making", async () => {
  const workerData = { name: "as given" };
  const [pool, actor] = [
    makePool({ module }, { workerCount: 1, workerData }),
    makeActor({ module }, { workerData }),
  ];
  workerData.name = "changed";
  await failure(pool.run("exit"));
  expect([await pool.run("name"), await actor.ask([])]).toEqual(["as given", "as given"]);
  actor.close();
  await pool.destroy();
});

test("a number in env arrives as its text", async () => {
  const thread = makeThread(() => ({ ...process.env }), { env: { PORT: 8080, UNSET: undefined } });
  expect(await thread.join()).toEqual({ PORT: "8080" });
});

test("workerData may hold shared memory and a token from share()", async () => {
  const [words, counter] = [new Int32Array(new SharedArrayBuffer(4)), makeFixnum()];
  const write = (rt) => {
    const { words, token } = require("node:worker_threads").workerData;
    words[0] = 7;
    rt.attach(token).incf(8);
  };
  const options = { workerCount: 1, workerData: { words, token: share(counter) } };
  await withPool(options, (pool) => pool.run(runtime), write);
  expect([words[0], counter.value]).toEqual([7, 8]);
});

test.for([
  ["a handle", () => ({ counter: makeFixnum() }), /cannot hold a handle/],
  ["a frozen value", () => [freeze({})], /cannot hold a handle/],
  ["a shared array's view", () => makeSharedArray(Uint8Array, 1).view, /cannot hold a handle/],
  ["a function", () => ({ run() {} }), /postMessage can copy/],
])("%s in it is refused", ([, make, message]) => {
  for (const maker of [makeThread, makePool, makeActor]) {
    const error = thrown(() => maker(ownData, { workerData: make() }));
    expect([error.name, error.message]).toEqual(["TypeError", expect.stringMatching(message)]);
  }
});

test("it is refused where the library makes no worker", async () => {
  const worker = () => expect.unreachable();
  expect(() => makeThread({ worker }, { workerData: 0 })).toThrow(/new Worker\(\).*workerData/);
  await withPool({ workerCount: 1 }, (pool) => {
    expect(() => makeActor(ownData, { pool, workerData: 0 })).toThrow(/to the pool.*workerData/);
  });
});

test("preloads get it, and may use the library, listen to parentPort and start workers of their own", async () => {
  const cwd = folderWith({
    "required.cjs": `const { parentPort, Worker, workerData } = require("node:worker_threads");
      const { currentThread } = require("lockword");
      if (workerData === "inner") parentPort.postMessage(currentThread().name);
      else {
        parentPort.on("message", () => {}).postMessage("a preload's own");
        const inner = new Worker("", { eval: true, workerData: "inner" });
        globalThis.seen = [workerData, currentThread().name, new Promise((resolve) => inner.on("message", resolve))];
      }`,
    "imported.mjs": `import { workerData } from "node:worker_threads";
      globalThis.seen?.push(workerData);`,
    "main.mjs": `import { makeThread } from "lockword";
      const execArgv = ["--require", "./required.cjs", "--import", "./imported.mjs"];
      const thread = makeThread(() => Promise.all(globalThis.seen), { name: "outer", workerData: "given", execArgv });
      console.log(String(await thread.join()));`,
  });
  expect(await runNode(["main.mjs"], { cwd })).toMatchObject({
    stdout: "given,outer,main,given\n",
    stderr: "",
  });
});

test("a preload that listens to parentPort hears nothing of the start, and may unreference it", async () => {
  const cwd = folderWith({
    "required.cjs": `require("node:worker_threads").parentPort.on("message", () => process.exit()).unref();`,
    "main.mjs": `import { makePool } from "lockword";
      const isReferenced = () => require("node:worker_threads").parentPort.hasRef();
      const pool = makePool(isReferenced, { workerCount: 1, execArgv: ["--require", "./required.cjs"] });
      console.log(await pool.run());`,
  });
  expect(await runNode(["main.mjs"], { cwd })).toMatchObject({ stdout: "false\n", stderr: "" });
});
