/** A line that a thread prints arrives once, whole and in order, wherever the process's output goes. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test } from "vitest";
import { folderWith } from "../../support/folder.js";
import { LACKS_POSIX } from "../../support/posix.js";
import { runNode, runScript } from "../../support/run.js";
import { runOnTerminal } from "../../support/terminal.js";
import { range, until } from "../../support/threads.js";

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

  test("the main thread's streams and environment are left as they were", async () => {
    const program = async ({ makeThread }) => {
      const streams = [process.stdout, process.stderr];
      const look = () =>
        streams.flatMap((stream) => [
          stream.write,
          stream._write,
          stream._writev,
          ...Reflect.ownKeys(stream),
        ]);
      // Node's own Worker adds to the streams that it pipes into.
      const { Worker } = require("node:worker_threads");
      await new Promise((resolve) => new Worker("", { eval: true }).on("exit", resolve));
      const before = look();
      const assigned = [];
      process.env = new Proxy(process.env, {
        set: (env, key, value) => assigned.push(key) && Reflect.set(env, key, value),
      });
      await makeThread(() => {}).join();
      console.log(assigned.length, look().filter((each) => !before.includes(each)).length);
    };
    const { stdout } = await runScript(program, { env: { NODE_OPTIONS: "--require node:os" } });
    expect(stdout).toBe("0 0\n");
  });

  test.skipIf(LACKS_POSIX)("long lines do not mix where stdout and stderr are one pipe", async () => {
    const cwd = folderWith({
      "main.mjs": `import { makeBarrier, makeThread } from "lockword";
        const log = (method, barrier) => {
          barrier.waitSync();
          for (let i = 0; i < 8; i++) console[method](method[0].repeat(300_000));
        };
        const barrier = makeBarrier(2);
        for (const method of ["log", "error"]) makeThread(log, { args: [method, barrier] });`,
    });
    const { stdout } = await runNode(["-c", '"$0" main.mjs 2>&1', process.execPath], {
      cwd,
      executable: "sh",
    });
    expect(linesOf(stdout).filter((line) => line === line[0].repeat(300_000))).toHaveLength(16);
  });

  test.runIf(process.platform === "linux")("a thread sees a terminal as one, stream by stream", async () => {
    const cwd = folderWith({
      "main.mjs": `import { makeThread } from "lockword";
        await makeThread(() => {
          const { stdout, stderr } = process;
          stdout.cursorTo(4);
          console.log(7, JSON.stringify([stdout.isTTY, stdout.getWindowSize(), stdout.hasColors(), stderr.isTTY]));
        }).join();`,
    });
    const { stdout } = await runOnTerminal(["sh", "-c", '"$0" main.mjs 2>/dev/null', process.execPath], {
      cwd,
    });
    expect(stdout).toBe("\x1b[5G\x1b[33m7\x1b[39m [true,[100,30],true,null]\r\n");
  });
});

// A pipe on Windows blocks whoever writes to it, the main thread too.
describe.skipIf(LACKS_POSIX)("while a thread waits for a reader that has stopped", () => {
  /** Nobody reads the `stalled` stream until the program is done, and `awaited` has come on the other. */
  async function runStalled(stalled, awaited, program) {
    const main = `import * as lockword from "lockword";
      const stuck = lockword.makeGate();
      const flood = (stalled, stuck) => {
        const fs = require("node:fs");
        const { writeSync } = fs;
        fs.writeSync = (...args) => {
          try {
            return writeSync(...args);
          } finally {
            stuck.open();
          }
        };
        process[stalled].write("x".repeat(4e6) + "\\n");
      };
      lockword.makeThread(flood, { args: ["${stalled}", stuck] });
      await stuck.wait();
      await (${program})(lockword);
      process.send("done", () => process.disconnect());`;
    const stdio = ["ignore", "pipe", "pipe", "ipc"];
    const child = spawn(process.execPath, [join(folderWith({ "main.mjs": main }), "main.mjs")], { stdio });
    onTestFinished(() => child.kill("SIGKILL"));
    let other = "";
    child[stalled === "stdout" ? "stderr" : "stdout"].on("data", (chunk) => {
      other += chunk;
    });
    await once(child, "message");
    await until(() => other.length >= awaited.length);
    return { stalled: (await text(child[stalled])).replace(/x{100,}/g, ""), other };
  }

  test("the other stream takes the lines of the main thread and of other threads", async () => {
    const { other } = await runStalled("stdout", "main\nthread\n", async ({ makeThread }) => {
      console.error("main");
      await makeThread(() => console.error("thread")).join();
    });
    expect(other).toBe("main\nthread\n");
  });

  test("a supervisor that has a failure to print there goes on, and the failure is printed in the end", async () => {
    const { stalled } = await runStalled("stderr", "", async ({ makePool, makeThread }) => {
      const failing = makeThread(() => {}, { name: "failing", execArgv: ["--no-such-flag"] });
      await failing.join().catch(() => {});
      await makePool((memory) => memory, { workerCount: 1 }).run(new SharedArrayBuffer(8));
    });
    expect(stalled).toContain('"failing"> failed to start');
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

  test("one that the heap cannot hold waits for the one that the main thread is writing", async () => {
    const program = async ({ configure, makeGate, makeThread }) => {
      configure({ heapBytes: 2 ** 18 });
      const [writing, written] = [makeGate(), makeGate()];
      const { write } = process.stdout;
      process.stdout.write = (...args) => {
        writing.open();
        try {
          // This runs out unless the thread overtakes.
          written.waitSync({ timeout: 300 });
        } catch {}
        return write.apply(process.stdout, args);
      };
      const print = (writing, written) => {
        console.log("small");
        writing.waitSync();
        console.log("large".padEnd(2 ** 19));
        written.open();
      };
      await makeThread(print, { args: [writing, written] }).join();
    };
    expect((await runScript(program)).stdout.match(/\w+/g)).toEqual(["small", "large"]);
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

test("a thread waits for a main thread's stream that has too much buffered, and loses nothing", async () => {
  const { stdout } = await runScript(`import { makeThread, sleep } from "lockword";
    import { writeSync } from "node:fs";
    const { stdout } = process;
    let written = 0;
    stdout._write = (chunk, _, done) => done(void (written += chunk.length));
    stdout._writev = null;
    stdout.write = stdout.write.bind(stdout);
    stdout.cork();
    const thread = makeThread(() => {
      for (let i = 0; i < 32; i++) process.stdout.write("x".repeat(2 ** 20));
    });
    while (stdout.writableLength < 2 ** 22) await sleep(1);
    await thread.join({ timeout: 300 }).catch(() => {});
    const buffered = stdout.writableLength;
    stdout.uncork();
    await thread.join();
    writeSync(1, JSON.stringify({ buffered, written }));`);
  const { buffered, written } = JSON.parse(stdout);
  expect(buffered).toBeLessThan(20 * 2 ** 20);
  expect(written).toBe(32 * 2 ** 20);
});
