import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";
import { build } from "esbuild";
import {
  AbnormalExitError,
  allThreads,
  ClosedError,
  Handle,
  makeChannel,
  makeThread,
  QueueFullError,
  TimeoutError,
} from "lockword";
import { makeProcessQueue } from "lockword/node";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { isAlive, openDoor, startProgram } from "../../support/children.js";
import { growthOver } from "../../support/heap.js";
import { LACKS_POSIX } from "../../support/posix.js";
import { ROOT, runNode, runScript } from "../../support/run.js";
import { elsewhere, failure, isPending, range, spawn, thrown, until } from "../../support/threads.js";

function queueOf(options) {
  const queue = makeProcessQueue(options);
  onTestFinished(() => queue.stop({ drain: false }));
  return queue;
}

function scratch() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "process-queue-")));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

const shared = makeProcessQueue({ name: "shared" });
const sh = (script, options) => shared.run("sh", ["-c", script], options);
afterAll(() => shared.stop());

describe.skipIf(LACKS_POSIX)("one job", () => {
  test("gives its output and exit code, or the signal that ended it", async () => {
    expect(await sh("echo out; echo err >&2; exit 3")).toEqual({
      exitCode: 3,
      signal: null,
      stdout: "out\n",
      stderr: "err\n",
    });
    expect(await sh("kill -s KILL $$")).toMatchObject({ exitCode: null, signal: "SIGKILL" });
    expect(shared.runSync("true")).toEqual({ exitCode: 0, signal: null, stdout: "", stderr: "" });
  });

  test.runIf(process.platform === "linux")(
    "a real-time signal, which Node cannot name, is no success",
    async () => {
      for (const script of [
        "kill -34 $$",
        "echo out; sleep 0.05; kill -34 $$",
        "exec >&-; sleep 0.05; kill -34 $$",
      ])
        expect(await sh(script)).toMatchObject({ exitCode: null, signal: "SIG34" });
      expect(await sh("exit 162")).toMatchObject({ exitCode: 162, signal: null });
    },
  );

  test("arguments stay text", async () => {
    const args = ["a b", "$HOME", "`echo x`", "; echo y", "*", "", '"', "é\n"];
    expect((await shared.run("printf", ["[%s]", ...args])).stdout).toBe(
      args.map((arg) => `[${arg}]`).join(""),
    );
  });

  test("input and output of many chunks keep every character and byte", async () => {
    const text = "é€😀".repeat(100_000);
    expect((await shared.run("cat", [], { input: text })).stdout === text).toBe(true);
    const bytes = Uint8Array.from(range(256));
    const { stdout } = await shared.run("cat", [], { input: bytes, encoding: "buffer" });
    expect(stdout).toEqual(Buffer.from(bytes));
  });

  test("stdin is closed without input, and need not be read", async () => {
    expect((await shared.run("cat")).stdout).toBe("");
    expect((await shared.run("true", [], { input: "x".repeat(2 ** 20) })).exitCode).toBe(0);
  });

  test("cwd and env are the given ones, or those at the time of the call", async () => {
    const folder = scratch();
    for (const cwd of [folder, pathToFileURL(folder)])
      expect((await sh("pwd -P", { cwd })).stdout).toBe(`${folder}\n`);
    const env = { ONE: "1", NONE: undefined };
    expect((await shared.run("/usr/bin/env", [], { env })).stdout).toBe("ONE=1\n");
    process.env.AT_THE_CALL = "yes";
    const result = sh("echo $AT_THE_CALL");
    delete process.env.AT_THE_CALL;
    expect((await result).stdout).toBe("yes\n");
  });

  test.each([
    ["a missing program", ["no-such-program"], "ENOENT", /"no-such-program".*no such program/],
    ["a command line", ["echo hello"], "ENOENT", /No shell/],
    ["a missing cwd", ["true", [], { cwd: "/no/such/folder" }], "ENOENT", /cwd "\/no\/such\/folder"/],
    ["a cwd that is a file", ["true", [], { cwd: join(ROOT, "LICENSE") }], "ENOTDIR", /Cannot run "true"/],
    ["a file that is no program", [join(ROOT, "LICENSE")], "EACCES", /permission/],
    [
      "endless stdout",
      ["yes", [], { maxBuffer: 1000 }],
      "ERR_CHILD_PROCESS_STDIO_MAXBUFFER",
      /1000 bytes to stdout/,
    ],
    ["endless stderr", ["sh", ["-c", "yes >&2"]], "ERR_CHILD_PROCESS_STDIO_MAXBUFFER", /stderr.*maxBuffer/],
  ])("%s fails that job alone", async (_, job, code, message) => {
    const [error, next] = await Promise.all([failure(shared.run(...job)), sh("echo next")]);
    expect(error).toMatchObject({ code, message: expect.stringMatching(message) });
    expect(next.stdout).toBe("next\n");
  });

  test("maxBuffer is exact", async () => {
    expect((await sh("printf abc", { maxBuffer: 3 })).stdout).toBe("abc");
    expect(await failure(sh("printf abcd", { maxBuffer: 3 }))).toBeInstanceOf(RangeError);
  });

  test.each([
    [[], /command must be a string/],
    [[""], /command must be the name/],
    [["true", "-l"], /args must be an array/],
    [["true", { timeout: 1 }], /args must be an array/],
    [["true", ["a", 1]], /args\[1\] must be a string/],
    [["true", ["a\0b"]], /NUL/],
    [["true", [], 5], /options must be an object/],
    [["true", [], { cwd: 1 }], /cwd must be/],
    [["true", [], { env: { A: 1 } }], /env\["A"\] must be/],
    [["true", [], { input: {} }], /input must be/],
    [["true", [], { maxBuffer: -1 }], /maxBuffer must be/],
    [["true", [], { encoding: "hex" }], /encoding must be/],
    [["true", [], { timeout: "1" }], /timeout must be/],
  ])("refuses %j", async (job, message) => {
    const before = shared.stats;
    await expect(shared.run(...job)).rejects.toThrow(message);
    expect(() => shared.runSync(...job)).toThrow(message);
    expect(shared.stats).toEqual(before);
  });
});

test.each([{ concurrency: 0 }, { concurrency: 1.5 }, { concurrency: "2" }, { maxQueue: -1 }, { name: 1 }])(
  "makeProcessQueue refuses %j",
  (options) => expect(() => makeProcessQueue(options)).toThrow(`${Object.keys(options)} must be`),
);

describe.skipIf(LACKS_POSIX)("order and limits", () => {
  test("first come, first run", async () => {
    const cwd = scratch();
    await Promise.all(range(10).map((i) => sh(`printf ${i} >> log`, { cwd })));
    expect((await sh("cat log", { cwd })).stdout).toBe("0123456789");
  });

  test("concurrency run and maxQueue wait, and each end starts one more", async () => {
    const door = await openDoor();
    const queue = queueOf({ name: "q", concurrency: 2, maxQueue: 2 });
    const jobs = [..."abcd"].map((label) => queue.run(...door.visitor(label)));
    const full = await failure(queue.run("true"));
    expect(full).toBeInstanceOf(QueueFullError);
    expect(full.message).toContain('#<PROCESS-QUEUE "q"> has 2 jobs waiting');

    await door.arrival("a");
    (await door.arrival("b")).release();
    await door.arrival("c");
    expect(queue.stats).toEqual({ concurrency: 2, queued: 1, running: 2, completed: 1, failed: 0 });
    expect(inspect(queue)).toBe('#<PROCESS-QUEUE "q" 2 of 2 running, 1 queued>');
    door.open();
    expect((await Promise.all(jobs)).map(({ stdout }) => stdout)).toEqual([..."abcd"]);
  });

  test("the limit holds across threads while the maker blocks", () => {
    const cwd = scratch();
    const queue = queueOf({ concurrency: 2 });
    const submit = (queue, cwd) =>
      Promise.all(
        [1, 2, 3, 4].map(() => queue.run("sh", ["-c", "printf + >> log; ls; printf - >> log"], { cwd })),
      );
    for (const thread of range(3).map(() => spawn(submit, queue, cwd))) thread.joinSync({ timeout: 60_000 });
    const log = queue.runSync("cat", ["log"], { cwd }).stdout;
    let running = 0;
    const peak = Math.max(...[...log].map((mark) => (running += mark === "+" ? 1 : -1)));
    expect(log.length).toBe(24);
    expect(peak).toBeLessThanOrEqual(2);
  });

  test("the job of a killed submitter keeps its place until it ends", async () => {
    const door = await openDoor();
    const queue = queueOf();
    const submitter = spawn((queue, job) => queue.runSync(...job), queue, door.visitor("a"));
    const first = await door.arrival("a");
    await submitter.destroy();
    const second = queue.run(...door.visitor("b"));
    expect(await isPending(second)).toBe(true);
    expect(queue.stats).toMatchObject({ running: 1, queued: 1 });
    first.release();
    (await door.arrival("b")).release();
    expect(isAlive(first.pid)).toBe(false);
    expect((await second).stdout).toBe("b");
  });
});

describe.skipIf(LACKS_POSIX)("the handle", () => {
  test("travels in a message, and outlives its maker", async () => {
    const channel = makeChannel();
    await channel.send({ shared });
    const copy = (await channel.recv()).shared;
    expect([copy instanceof Handle, copy.equals(shared), copy.name]).toEqual([true, true, "shared"]);
    expect((await copy.run("true")).exitCode).toBe(0);
    copy.dispose();
    expect(await failure(copy.run("true"))).toBeInstanceOf(TypeError);
    expect(String(copy)).toBe("#<PROCESS-QUEUE disposed>");

    const module = pathToFileURL(join(ROOT, "dist/node.js"));
    const made = await makeThread({ module, export: "makeProcessQueue" }).join();
    expect((await made.run("true")).exitCode).toBe(0);
    await elsewhere((queue) => queue.stopSync(), made);
    expect(await failure(made.run("true"))).toBeInstanceOf(ClosedError);
  });

  test("may be disposed of while a job is pending, and is stopped by `await using`", async () => {
    const queue = makeProcessQueue();
    const copy = await elsewhere((same) => same, queue);
    const job = copy.run("echo", ["kept"]);
    copy.dispose();
    await queue[Symbol.asyncDispose]();
    expect((await job).stdout).toBe("kept\n");
    expect(() => queue.stats).toThrow(/disposed/);
  });

  test("jobs leave nothing in the heap", async () => {
    const work = () => Promise.all(range(20).map(() => shared.run("true")));
    expect(await growthOver(work)).toBeLessThan(4096);
  });
});

describe.skipIf(LACKS_POSIX)("a time-out or abort", () => {
  test("removes a queued job, and ends a running one, which keeps its place until it has gone", async () => {
    const door = await openDoor();
    const queue = queueOf({ name: "q" });
    const controller = new AbortController();
    const running = failure(queue.run(...door.visitor("a", "polite"), { signal: controller.signal }));
    const { pid } = await door.arrival("a");

    const late = await failure(queue.run(...door.visitor("late"), { timeout: 1 }));
    expect(late).toBeInstanceOf(TimeoutError);
    expect(late.message).toContain('#<PROCESS-QUEUE "q">');
    expect(thrown(() => queue.runSync(...door.visitor("late"), { timeout: 1 }))).toBeInstanceOf(TimeoutError);

    const next = queue.run("true");
    const reason = new QueueFullError("the caller's own");
    controller.abort(reason);
    expect(await running).toBe(reason);
    expect(reason.message).toBe("the caller's own");
    await door.arrival("a leaving");
    door.open();
    await next;
    expect(isAlive(pid)).toBe(false);
    expect(door.labels()).toEqual(["a", "a leaving"]);
    expect(queue.stats).toMatchObject({ completed: 1, failed: 3 });
  });

  test("a time-out ends a program that would never end", async () => {
    const door = await openDoor();
    expect(await failure(shared.run(...door.visitor("a"), { timeout: 100 }))).toBeInstanceOf(TimeoutError);
    expect((await shared.run("true")).exitCode).toBe(0);
  });

  test("a signal that has aborted already starts nothing", async () => {
    const before = shared.stats;
    await expect(shared.run("true", [], { signal: AbortSignal.abort("no") })).rejects.toBe("no");
    expect(shared.stats).toEqual(before);
  });
});

describe.skipIf(LACKS_POSIX)("stop", () => {
  test("refuses new jobs and finishes the accepted ones; a bad call does nothing", async () => {
    const door = await openDoor();
    const queue = queueOf();
    const jobs = [queue.run(...door.visitor("a")), queue.run("echo", ["b"])];
    await door.arrival("a");
    for (const bad of [{ drain: 0 }, { drain: false, timeout: "1" }, { drain: false, signal: 1 }]) {
      expect(await failure(queue.stop(bad))).toBeInstanceOf(TypeError);
    }
    expect(await failure(queue.stop({ timeout: 1 }))).toBeInstanceOf(TimeoutError);
    expect(await failure(queue.run("true"))).toMatchObject({
      name: "ClosedError",
      message: expect.stringContaining("#<PROCESS-QUEUE>"),
    });
    expect(String(queue)).toBe("#<PROCESS-QUEUE Stopped, 1 of 1 running, 1 queued>");
    door.open();
    await queue.stop();
    expect((await Promise.all(jobs)).map(({ stdout }) => stdout)).toEqual(["a", "b\n"]);
  });

  test("without drain, no child or grandchild is left, though they ignore SIGTERM", async () => {
    const door = await openDoor();
    const queue = queueOf({ concurrency: 4 });
    const visitors = [
      ["a", "stubborn", "parent"],
      ["b", "parent"],
      ["c", "parent", "quiet"],
      ["d", "parent", "escaping"],
    ];
    const jobs = [...visitors, ["queued"]].map((each) => failure(queue.run(...door.visitor(...each))));
    await until(() => door.arrivals.length === 8);
    const draining = queue.stop();
    await elsewhere((queue) => queue.stopSync({ drain: false }), queue);
    expect(door.arrivals.filter(({ pid }) => isAlive(pid)).map(({ label }) => label)).toEqual(["d's child"]);
    for (const error of await Promise.all(jobs)) expect(error).toBeInstanceOf(ClosedError);
    expect(door.labels()).not.toContain("queued");
    await draining;
  });
});

describe.skipIf(LACKS_POSIX)("no child is left", () => {
  test("in the background by a program that has ended", async () => {
    const door = await openDoor();
    const job = shared.run(...door.visitor("a", "parent", "quiet"));
    const { pid } = await door.arrival("a's child");
    (await door.arrival("a")).release();
    expect((await job).exitCode).toBe(0);
    expect(isAlive(pid)).toBe(false);
  });

  test.runIf(process.platform === "linux")(
    "nor a zombie of the watchdog, once the queue has stopped",
    async () => {
      const queue = makeProcessQueue({ name: "tidy" });
      // The program's parent is this process, in which each thread has a list of its own children.
      const listSiblings = 'for task in /proc/$PPID/task/*; do grep -sw $$ "$task/children"; done';
      const { stdout } = await queue.run("sh", ["-c", `echo $$; ${listSiblings}`]);
      const [own, ...siblings] = stdout.trim().split(/\s+/);
      const [watchdog] = siblings.filter((pid) => pid !== own);
      expect(readFileSync(`/proc/${watchdog}/cmdline`, "utf8")).toContain("lockword-watchdog");
      await queue.stop();
      expect(existsSync(`/proc/${watchdog}`)).toBe(false);
    },
  );

  test("when the queue's own thread is killed, and the queue goes on", async () => {
    const door = await openDoor();
    const queue = queueOf({ name: "doomed" });
    const lost = failure(queue.run(...door.visitor("a", "stubborn")));
    const next = queue.run("echo", ["next"]);
    const { pid } = await door.arrival("a");
    await allThreads()
      .find(({ name }) => name === "doomed-1")
      .destroy();
    expect(await lost).toBeInstanceOf(AbnormalExitError);
    await until(() => !isAlive(pid));
    expect((await next).stdout).toBe("next\n");
  });

  test.each(["process.exit()", "SIGKILL"])("after %s", async (how) => {
    const door = await openDoor();
    const program = `import { makeProcessQueue } from "lockword/node";
      makeProcessQueue().run(...${JSON.stringify(door.visitor("a", "stubborn", "parent"))});
      process.stdin.once("data", () => process.exit());`;
    const { child, ended } = startProgram(process.execPath, ["--input-type=module", "-e", program]);
    await until(() => door.arrivals.length === 2);
    if (how === "SIGKILL") child.kill("SIGKILL");
    else child.stdin.write("exit");
    await ended;
    await until(() => !door.arrivals.some(({ pid }) => isAlive(pid)));
  });
});

describe.skipIf(LACKS_POSIX)("in a program", () => {
  const PROGRAM = `
    const queue = makeProcessQueue();
    makeProcessQueue();
    makeThread((queue) => queue.runSync("echo", ["thread"]).stdout, { args: [queue] })
      .join()
      .then((text) => queue.run("cat", [], { input: text }))
      .then(({ stdout }) => console.log(stdout.trim()));`;
  const RESULT = { exitCode: 0, stdout: "thread\n", stderr: "" };

  test("a pending job keeps Node alive, and idle queues let it exit (CommonJS)", async () => {
    const imports = `const { makeThread } = require("lockword"), { makeProcessQueue } = require("lockword/node");`;
    expect(await runScript(imports + PROGRAM, { extension: "cjs" })).toMatchObject(RESULT);
  });

  test("it works bundled and minified, away from the package", async () => {
    const outfile = join(scratch(), "app.mjs");
    const imports = `import { makeThread } from "lockword"; import { makeProcessQueue } from "lockword/node";`;
    const rewriting = {
      bundle: true,
      minify: true,
      keepNames: true,
      target: "es2020",
    };
    await build({
      stdin: { contents: imports + PROGRAM, resolveDir: ROOT },
      outfile,
      platform: "node",
      format: "esm",
      ...rewriting,
    });
    expect(await runNode([outfile], { cwd: tmpdir() })).toMatchObject(RESULT);
  });
});
