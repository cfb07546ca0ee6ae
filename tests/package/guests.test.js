// Guests that the manual's own commands build, against the packed package. They need clang and lld.
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { ALL_BROWSERS, launch, serve, withPage } from "../support/browser.js";
import { read } from "../support/manual.js";
import { packedProject, writeFiles } from "../support/packed.js";
import { ROOT } from "../support/run.js";
import { addFixtures } from "./support/app.js";
import { lend, succeed, vite } from "./support/tools.js";

const cwd = await packedProject();
addFixtures(cwd, "guests");
lend(cwd, "assemblyscript", join(ROOT, "node_modules/assemblyscript"));
lend(cwd, ".bin/asc", join(ROOT, "node_modules/assemblyscript/bin/asc.js"));

const blocksOf = (language) =>
  [...read("docs/wasm.md").matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, "gms"))].map(
    ([, text]) => text,
  );
const [ASC, CLANG] = blocksOf("sh")[0].trim().split("\n");

// The commands of version 0.1's manual.
const OLD_ASC = `npx asc guest.ts -o guest.wasm -O3 --runtime stub --use abort=
  --enable threads --importMemory --sharedMemory --maximumMemory 32768`;
const OLD_CLANG = `clang guest.c -o guest.wasm -I node_modules/lockword/assembly/guest
  --target=wasm32 -O2 -ffreestanding -nostdlib -matomics -mbulk-memory -mmutable-globals
  -Wl,--no-entry,--import-memory,--shared-memory,--export=__stack_pointer
  -Wl,--initial-memory=1048576,--max-memory=2147483648`;

/** Runs the command with `name` in place of "guest" in the names of its files. */
function build(command, name, ...flags) {
  const [program, ...args] = command.split(/\s+/).map((word) => word.replace(/^guest\./, `${name}.`));
  return promisify(execFile)(program, [...args, ...flags], { cwd });
}

// asc's own stack is never used. This one would reach far into the heap, whose objects must not be taken as static.
await Promise.all([
  build(ASC, "objects", "--stackSize", "25165824"),
  build(CLANG, "memory", "-Wl,--global-base=65536"),
]);

/** Runs `program(lockword, load, thrown)` in a process of its own, and gives its result. */
async function outcome(program) {
  const script = `import * as lockword from "lockword";
    const load = (name, options) => lockword.loadGuest(new URL(name + ".wasm", import.meta.url), options);
    const thrown = async (step) => { try { await step(); } catch (error) { return String(error); } };
    console.log(JSON.stringify(await (${program})(lockword, load, thrown)));`;
  writeFiles(cwd, { "program.mjs": script });
  return JSON.parse(await succeed(["program.mjs"], { cwd }));
}

test("the manual's two guests run, and cannot share the place of their static data", async () => {
  const [, source] = blocksOf("ts");
  writeFiles(cwd, { "first.ts": source, "second.c": blocksOf("c")[0] });
  await Promise.all([
    build(ASC, "first"),
    build(CLANG, "second"),
    build(CLANG, "memory", "-o", "third.wasm"),
  ]);
  const [answers, refusal] = await outcome(async ({ makeChannel }, load, thrown) => {
    const channel = makeChannel();
    const guests = [await load("first", { name: "first" }), await load("second")];
    for (const guest of guests) guest.call.answer(channel);
    return [guests.map(() => channel.tryRecv()), await thrown(() => load("third"))];
  });
  expect(answers).toEqual([42, 42]);
  expect(refusal).toMatch(/^UnsupportedError.*overlaps that of "first".*--global-base/);
});

test("both commands give SIMD", async () => {
  const lanes = await outcome(async ({ makeSharedArray }, load) =>
    [await load("objects"), await load("memory")].map((guest) => {
      const { view } = makeSharedArray(Int32Array, 4);
      view.set([1, 2, 3, 4]);
      return [guest.call.lanes(view), ...view].join();
    }),
  );
  expect(lanes).toEqual(["144,144,108,72,36", "144,144,108,72,36"]);
});

test("AssemblyScript allocates in many threads at once, each with its own variables", async () => {
  const result = await outcome(async ({ makeThread }, load) => {
    const guest = await load("objects");
    const inThread = (name, ...args) => makeThread(guest.fn(name), { args }).join();
    const damaged = await Promise.all([0, 1, 2, 3].map((n) => inThread("churn", n * 1e6, n * 1e6 + 15_000)));
    const kept = [
      guest.call.keep(1, 2),
      await inThread("keep", 5, 1),
      guest.call.churn(0, 999),
      guest.call.keep(2, 1),
    ];
    return { damaged, kept };
  });
  expect(result).toEqual({ damaged: [0, 0, 0, 0], kept: [11, 5, 0, 112] });
});

test("threads do not share the pieces of a template literal", async () => {
  const wrong = await outcome(async ({ makeThread }, load) => {
    const format = (await load("objects")).fn("format");
    return Promise.all([1, 20, 400].map((width) => makeThread(format, { args: [width, 100_000] }).join()));
  });
  expect(wrong).toEqual([0, 0, 0]);
});

test("a comparator that allocates does not have the elements collected", async () => {
  expect(await outcome(async (_, load) => (await load("objects")).call.sortTexts(5000))).toBe(0);
});

test("AssemblyScript's memory comes back during a call, at its return, and after a throw or a kill", async () => {
  const result = await outcome(async (lockword, load, thrown) => {
    lockword.configure({ heapBytes: 2 ** 25 });
    const guest = await load("objects");
    const [lock, started] = [lockword.makeLock({ important: true }), lockword.makeChannel()];
    guest.call.garbage(0, 0);
    const before = lockword.heapStats().used;
    const left = () => lockword.heapStats().used - before;
    const abandoned = () => lock.withLock((guard) => guard.abandoned);
    const returned = [guest.call.garbage(1000, 2 ** 20), left()];
    const threw = [
      await thrown(() => guest.call.hoard(lock, started, 1)),
      await abandoned(),
      left() < 2 ** 20,
    ];
    const thread = lockword.makeThread(guest.fn("hoard"), { args: [lock, started, 0], trapConditions: true });
    await started.recv();
    await thread.destroy();
    const killed = [await abandoned(), left() < 2 ** 20];
    const failures = [
      await thrown(() => guest.call.garbage(1, 2 ** 26)),
      await thrown(() => guest.call.nest(1e6)),
    ];
    return { returned, threw, killed, failures, after: guest.call.nest(9) };
  });
  expect(result).toEqual({
    returned: [1000, 0],
    threw: [expect.stringMatching(/^RuntimeError: no way on at objects.ts:\d+/), true, true],
    killed: [true, true],
    failures: [
      expect.stringMatching(/^HeapFullError/),
      expect.stringMatching(/overflowed its stack|call stack/),
    ],
    after: 9,
  });
});

test("C has shared statics, its own thread-locals, an allocator and a checked stack", async () => {
  const result = await outcome(async ({ heapStats, makeThread }, load, thrown) => {
    let guest = await load("memory");
    const { call } = guest;
    const inThread = (name, ...args) => makeThread(guest.fn(name), { args }).join();
    const visits = [call.visit(), call.visit(), await inThread("visit")];
    const block = await inThread("grown", 2 ** 22);
    const before = heapStats().used;
    const heap = [
      call.take(block),
      before - heapStats().used >= 2 ** 24,
      call.zeroed(2 ** 16, 2 ** 16),
      call.raw(-1),
    ];
    const stack = [call.nest(50), call.variable(60_000)];
    const traps = [() => call.take(block), () => call.nest(100), () => call.variable(70_000)];
    const errors = [];
    for (const trap of traps) errors.push(await thrown(trap));
    guest.dispose();
    guest = await load("memory", { stackBytes: 2 ** 20 });
    return { visits, heap, stack, errors, larger: guest.call.nest(100) };
  });
  const overflow = expect.stringMatching(/^RuntimeError: The guest overflowed its stack of 65536 bytes/);
  expect(result).toEqual({
    visits: [7100, 8101, 7102],
    heap: [5, true, 0, 0],
    stack: [50, 1],
    errors: [expect.stringMatching(/^RuntimeError/), overflow, overflow],
    larger: 100,
  });
});

test("guests of the first manual load, unless they would harm the heap", async () => {
  const send = "lw_send_number(channel, 42, LW_FOREVER)";
  writeFiles(cwd, {
    "old.ts": `import { LW_FOREVER, lw_send_number } from "lockword/assembly";
      export function answer(channel: i32): i32 { return ${send}; }`,
    "older.c": `#include "lockword.h"
      __attribute__((export_name("answer"))) int answer(lw_address channel) { volatile int code = ${send}; return code; }`,
    "allocates.ts": "export function sum(n: i32): i32 { return new Array<i32>(n).length; }",
  });
  await Promise.all([
    build(OLD_ASC, "old"),
    build(OLD_CLANG, "older"),
    build(OLD_ASC, "allocates"),
    build(OLD_CLANG.replace(",--export=__stack_pointer", ""), "older", "-o", "stackless.wasm"),
    build(OLD_CLANG.replace("--import-memory,", ""), "older", "-o", "apart.wasm"),
  ]);
  const [answers, ...refusals] = await outcome(async ({ makeChannel }, load, thrown) => {
    const channel = makeChannel();
    for (const name of ["old", "older"]) (await load(name)).call.answer(channel);
    const refusals = ["allocates", "stackless", "apart"].map((name) => thrown(() => load(name)));
    return Promise.all([[channel.tryRecv(), channel.tryRecv()], ...refusals]);
  });
  expect(answers).toEqual([42, 42]);
  expect(refusals).toEqual(
    [/allocator.*--runtime/, /--export=__stack_pointer/, /its own.*--import-memory/].map((words) =>
      expect.stringMatching(words),
    ),
  );
});

let built;

test.each(ALL_BROWSERS)("%s: guests work in an app that Vite built, under a strict CSP", async (name) => {
  writeFiles(cwd, { "index.html": '<!doctype html><script type="module" src="/page.js"></script>' });
  built ??= vite(cwd, "build", "--outDir", "built");
  await built;
  expect(["objects", "memory"].map((file) => readFileSync(join(cwd, `${file}.wasm`)).length < 4096)).toEqual([
    false,
    true,
  ]);
  const site = await serve(join(cwd, "built"), {
    csp: "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'",
  });
  onTestFinished(() => site.close());
  const browser = await launch(name);
  onTestFinished(() => browser.close());
  expect(await withPage(browser, site.url, (page) => page.evaluate(() => globalThis.report))).toEqual({
    damaged: [0, 0, 0],
    visits: [7100, 7101],
    overflow: expect.stringContaining("overflowed its stack"),
  });
});
