/** A line that a thread prints arrives once, whole and in order, wherever the process's output goes. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { folderWith } from "../../support/folder.js";
import { runNode, runScript } from "../../support/run.js";
import { range } from "../../support/threads.js";

const linesOf = (output) => output.trimEnd().split("\n");

describe("by default", () => {
  test("long lines from several threads do not mix in a pipe", async () => {
    const { stdout } = await runScript(async ({ makeBarrier, makeThread }) => {
      const log = async (letter, barrier) => {
        await barrier.wait();
        for (let i = 0; i < 8; i++) console.log(`${i}${letter.repeat(300_000)}`);
      };
      const barrier = makeBarrier(3);
      for (const letter of "abc") makeThread(log, { args: [letter, barrier] });
    });
    const lines = linesOf(stdout).map((line) =>
      line.slice(1) === line[1].repeat(300_000) ? line[1] + line[0] : "?",
    );
    expect(lines).toHaveLength(24);
    for (const letter of "abc")
      expect(lines.filter((line) => line[0] === letter)).toEqual(range(8).map((i) => letter + i));
  });

  test("a thread that is killed in the middle of printing does not silence the others", async () => {
    const { stdout } = await runScript(async ({ makeGate, makeThread }) => {
      const printing = makeGate();
      const flood = (printing) => {
        for (; ; printing.open()) console.log("x".repeat(300_000));
      };
      const thread = makeThread(flood, { args: [printing] });
      await printing.wait();
      await thread.destroy();
      await makeThread(() => console.log("\nafterwards")).join();
    });
    expect(linesOf(stdout).at(-1)).toBe("afterwards");
  });

  test("a thread that stops for good in its turn does not hang a supervisor that has to print", async () => {
    const program = async ({ makeGate, makeThread }) => {
      const stopInTurn = (inTurn) => {
        require("node:fs").writeSync = () => {
          inTurn.open();
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
        };
        console.log("never written");
      };
      const inTurn = makeGate();
      const holder = makeThread(stopInTurn, { args: [inTurn] });
      await inTurn.wait();
      const failing = makeThread(() => {}, { name: "failing", execArgv: ["--no-such-flag"] });
      await failing.join().catch(() => {});
      await holder.destroy();
      await makeThread(() => console.log("afterwards")).join();
    };
    const { stdout, stderr } = await runScript(program, { timeout: 25_000 });
    expect(stderr).toContain('"failing"> failed to start');
    expect(stdout).toBe("afterwards\n");
  });

  test("the main thread still buffers for a reader that waits for a message from it first", async () => {
    const main = `import { makeThread } from "lockword";
      await makeThread(() => {}).join();
      process.stdout.write("a line\\n".repeat(300_000));
      process.send("written", () => process.disconnect());`;
    const stdio = ["ignore", "pipe", "inherit", "ipc"];
    const child = spawn(process.execPath, [join(folderWith({ "main.mjs": main }), "main.mjs")], { stdio });
    await once(child, "message");
    expect((await text(child.stdout)) === "a line\n".repeat(300_000)).toBe(true);
  });
});

describe("where the main thread's stream is wrapped", () => {
  const wrapped = (program, options) =>
    runScript(
      `import * as lockword from "lockword";
      const write = process.stdout.write.bind(process.stdout);
      process.stdout.write = (chunk, ...rest) => write("[app] " + Buffer.from(chunk), ...rest);
      await (${program})(lockword);`,
      options,
    );

  test("the lines of threads, pools and actors pass through it, before what follows a join", async () => {
    const { stdout } = await wrapped(async ({ makeActor, makePool, makeThread }) => {
      makeThread(() => {
        for (let i = 0; i < 500; i++) console.log(`thread ${i}`);
      }).joinSync();
      console.log("joined");
      await makePool(() => console.log("pool"), { workerCount: 1 }).run(0);
      await makeActor(() => void process.stdout.write(Buffer.from("actor\n"))).ask([]);
    });
    const expected = [...range(500).map((i) => `thread ${i}`), "joined", "pool", "actor"];
    expect(linesOf(stdout)).toEqual(expected.map((line) => `[app] ${line}`));
  });

  test("a view of shared memory is written as it was when the thread wrote it", async () => {
    const { stdout } = await wrapped(({ makeSharedArray, makeThread }) => {
      const reuse = (array) => {
        for (const view of [array.view, new Uint8Array(new SharedArrayBuffer(2))]) {
          for (const line of ["a\n", "b\n"]) {
            view.set(Buffer.from(line));
            process.stdout.write(view);
          }
        }
      };
      makeThread(reuse, { args: [makeSharedArray(Uint8Array, 2)] }).joinSync();
    });
    expect(stdout).toBe("[app] a\n[app] b\n".repeat(2));
  });

  test("they are flushed when the process exits at once", async () => {
    const { stdout } = await wrapped(({ makePool }) => {
      makePool(() => console.log("last words"), { workerCount: 1 }).runSync(0);
      process.exit();
    });
    expect(stdout).toBe("[app] last words\n");
  });

  test("a thread that prints more than may wait for a blocked main thread writes it directly, in order", async () => {
    const { stdout } = await wrapped(({ configure, makeThread }) => {
      configure({ heapBytes: 2 ** 20 });
      makeThread(() => {
        for (let i = 0; i < 3000; i++) console.log(String(i).padEnd(1000));
      }).joinSync();
    });
    expect(stdout).toMatch(/^0 /);
    expect(linesOf(stdout).map((line) => Number(line.replace("[app]", "")))).toEqual(range(3000));
  });

  test("they stay in order in a heap that has no room for them", async () => {
    const { stdout } = await wrapped(async ({ configure, makeThread }) => {
      configure({ heapBytes: 2 ** 18 });
      await makeThread(() => {
        for (let i = 0; i < 30; i++) console.log(String(i).padEnd(i % 3 ? 10 : 2 ** 19 * (i % 2) + 3000));
      }).join();
    });
    expect(linesOf(stdout).map((line) => Number(line.replace("[app]", "")))).toEqual(range(30));
  });
});

test("inside a Worker whose output is captured, threads' lines are captured too", async () => {
  const cwd = folderWith({
    "inner.mjs": `import { makeThread } from "lockword";
      makeThread(() => { console.log("out"); console.error("err"); });`,
    "main.mjs": `import { text } from "node:stream/consumers";
      import { Worker } from "node:worker_threads";
      const { stdout, stderr } = new Worker("./inner.mjs", { stdout: true, stderr: true });
      console.log(JSON.stringify(await Promise.all([text(stdout), text(stderr)])));`,
  });
  expect(await runNode(["main.mjs"], { cwd })).toMatchObject({ stdout: '["out\\n","err\\n"]\n', stderr: "" });
});
