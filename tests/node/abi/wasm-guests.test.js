// core.wasm over TypeScript's memory.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import {
  addressOf,
  allThreads,
  DeadlockError,
  makeChannel,
  makeFixnum,
  makeFixnumArray,
  makeLock,
  makeQueue,
  makeSharedArray,
  makeStruct,
  makeWord,
  runtime,
  UnsupportedError,
  wasmImports,
} from "lockword";
import { describe, expect, test } from "vitest";
import { core, exampleOutput, LW, plainWorker } from "../../support/guests.js";
import { evaluate, runNode } from "../../support/run.js";
import { asleep, failure, PATIENTLY, range, spawn } from "../../support/threads.js";

const { env, lockword: lw } = wasmImports(core);
const BUFFER = 4096;
const buffer = new Uint8Array(env.memory.buffer, BUFFER, 200_000);
const pattern = (length) => Uint8Array.from(range(length), (i) => i % 251);

test("TypeScript, a plain host and AssemblyScript share a lock, a counter and a queue", async () => {
  expect(await runNode(["examples/wasm/main.mjs", "assemblyscript"])).toMatchObject({
    exitCode: 0,
    stdout: exampleOutput("AssemblyScript"),
    stderr: "",
  });
});

describe("the ABI", () => {
  const read = (path) => readFileSync(new URL(`../../../${path}`, import.meta.url), "utf8");

  test("has the same constants in C, in AssemblyScript and in the manual", () => {
    const constants = [...read("assembly/guest/constants.ts").matchAll(/LW_(\w+): \w+ = (-?\d+)/g)];
    expect(Object.fromEntries(constants.map(([, name, value]) => [name, Number(value)]))).toEqual(LW);
    const manual = read("docs/wasm.md");
    for (const [name, value] of Object.entries(LW)) expect(manual).toContain(`\`LW_${name}\` | ${value} |`);
    for (const { name } of WebAssembly.Module.exports(core)) expect(manual).toContain(`\`${name}(`);
  });

  test("has the same functions in the core, in C and in AssemblyScript", () => {
    const wasmType = (type) => (/64_t|[iu]64/.test(type) ? "i64" : /double|f64/.test(type) ? "f64" : "i32");
    const signature = (name, params, result) => [
      name,
      [...params.split(",").filter((param) => param && param !== "void"), result].map(wasmType),
    ];
    const declared = (text) =>
      [...text.matchAll(/function (lw_\w+)\((.*)\): (\w+)/g)]
        .map(([, ...parts]) => signature(...parts))
        .sort();
    const inC = [...read("assembly/guest/lockword.h").matchAll(/^(\w+) \*?LW_IMPORT\((\w+)\)\((.*)\);/gm)];
    const sources = ["channels", "checks", "counters", "locks", "maps", "rings", "storage", "threads"];
    const defined = declared(sources.map((name) => read(`assembly/abi/${name}.ts`)).join(""));
    expect(declared(read("assembly/guest/lockword.ts"))).toEqual(defined);
    expect(inC.map(([, result, name, params]) => signature(name, params, result)).sort()).toEqual(defined);
    expect(Object.keys(lw).sort()).toEqual(defined.map(([name]) => name).sort());
    const imports = WebAssembly.Module.imports(core).map(({ module, name }) => `${module}.${name}`);
    expect(imports.sort()).toEqual(["env.memory", "env.now"]);
  });

  test("wasmImports refuses another module, and addressOf what is no live handle", () => {
    const empty = new WebAssembly.Module(Uint8Array.of(0, 97, 115, 109, 1, 0, 0, 0));
    expect(() => wasmImports(empty)).toThrow(UnsupportedError);
    expect(() => wasmImports()).toThrow(TypeError);
    const lock = makeLock();
    lock.dispose();
    for (const value of [lock, 5, undefined, {}]) expect(() => addressOf(value)).toThrow(TypeError);
  });
});

describe("a guest from wasmImports is the thread that it runs on", () => {
  test("they hold locks together", async () => {
    const lock = makeLock();
    lock.acquireSync();
    expect(lw.lw_lock(addressOf(lock), LW.FOREVER)).toBe(LW.OK);
    expect(String(lock)).toBe('#<LOCK "Anon" Locked 2 times by "main">');
    lock.release();
    lock.release();
    await lock.withLock(() => expect(lw.lw_lock(addressOf(lock), LW.FOREVER)).toBe(LW.DEADLOCK));
  });

  test("its leaving does not end the thread, and it cannot reap one of lockword's", async () => {
    const lock = makeLock({ important: true });
    const guest = wasmImports(core).lockword;
    guest.lw_lock(addressOf(lock), LW.TRY);
    expect([guest.lw_leave(), guest.lw_thread()]).toEqual([LW.OK, LW.NOT_JOINED]);
    lock.release();

    const ids = makeChannel({ capacity: 0 });
    const thread = spawn(
      (rt, core, ids) => ids.sendManySync([rt.wasmImports(core).lockword.lw_thread(), 0]),
      runtime,
      core,
      ids,
    );
    expect(lw.lw_reap(await ids.recv())).toBe(LW.BAD_ARGUMENT);
    await ids.recv();
    await thread.join();
  });

  const holdAndWait = (rt, core, lock, channel) => {
    const lw = rt.wasmImports(core).lockword;
    lw.lw_lock(rt.addressOf(lock), -1);
    const code = lw.lw_recv(rt.addressOf(channel), -1);
    lw.lw_unlock(rt.addressOf(lock));
    return code;
  };

  test.each([0, 1])("interrupt() ends its wait on a channel of %s", async (capacity) => {
    const thread = spawn(holdAndWait, runtime, core, makeLock(), makeChannel({ capacity }));
    (await asleep(thread, "#<CHANNEL>")).interrupt();
    expect(await thread.join()).toBe(LW.INTERRUPTED);
  });

  test("destroy() gives it no chance to release its lock", async () => {
    const lock = makeLock({ important: true });
    const thread = await asleep(spawn(holdAndWait, runtime, core, lock, makeChannel()), "#<CHANNEL>");
    await thread.destroy();
    expect(await lock.withLock((guard) => guard.abandoned, PATIENTLY)).toBe(true);
  });

  test.each([LW.FOREVER, Infinity])("its wait for %s ms is part of a deadlock's report", async (timeout) => {
    const [first, second] = [makeLock({ name: "first" }), makeLock({ name: "second" })];
    const cross = (rt, core, mine, theirs, timeout) =>
      mine.withLockSync(() => {
        const code = rt.wasmImports(core).lockword.lw_lock(rt.addressOf(theirs), timeout);
        if (code === 0) theirs.release();
        return code;
      });
    first.acquireSync();
    const thread = await asleep(spawn(cross, runtime, core, second, first, timeout), "#<LOCK>");
    // The guest may not have looked for a cycle yet. Then both close it at once, and either may see it.
    const error = await failure(() => {
      second.withLockSync(() => {});
      throw "none";
    });
    first.release();
    const code = await thread.join();
    expect(error instanceof DeadlockError || code === LW.DEADLOCK).toBe(true);
  });
});

test("a plain host is a thread to TypeScript, which reaps it once it is killed", async () => {
  const [lock, ids] = [makeLock({ important: true }), makeChannel()];
  const hold = (lw, lock, ids) => {
    const id = lw.lw_join();
    lw.lw_lock(lock, -1);
    lw.lw_send_number(ids, id, -1);
    for (;;);
  };
  const worker = plainWorker(env.memory, hold, addressOf(lock), addressOf(ids));
  const id = await ids.recv(PATIENTLY);
  expect(allThreads().map((thread) => thread.name)).toContain(`thread-${id}`);
  const waiting = lock.withLock((guard) => guard.abandoned, PATIENTLY);
  await worker.terminate();
  expect(lw.lw_reap(id)).toBe(LW.OK);
  expect(await waiting).toBe(true);
});

test("every kind of place has an address", () => {
  const { hits, bytes } = makeStruct({ hits: "fixnum", bytes: "word" });
  for (const place of [makeFixnum(), makeFixnumArray(9).at(8), makeFixnumArray(5000).at(4999), hits]) {
    place.value = -5;
    expect([lw.lw_fixnum_add(addressOf(place), 7n), place.value]).toEqual([-5n, 2]);
    expect([lw.lw_retain(addressOf(place)), lw.lw_release(addressOf(place))]).toEqual([LW.OK, LW.OK]);
  }
  for (const place of [makeWord(), bytes]) {
    lw.lw_word_add(addressOf(place), -1n);
    expect(place.value).toBe(2n ** 64n - 1n);
  }
});

describe("messages", () => {
  const queue = makeQueue();
  const at = addressOf(queue);

  test.each([0, -0, 1.5, NaN, -Infinity, 2 ** 53])("the number %s goes both ways", (number) => {
    expect(lw.lw_send_number(at, number, LW.TRY)).toBe(LW.OK);
    expect(queue.dequeue()).toBe(number);
    queue.enqueue(number);
    expect([lw.lw_recv(at, LW.TRY), lw.lw_take_number(), lw.lw_status()]).toEqual([LW.NUMBER, number, LW.OK]);
  });

  describe.each([0, 1, 7, 2020, 150_000])("%s bytes", (length) => {
    const bytes = pattern(length);

    test("arrive in TypeScript as a Uint8Array", () => {
      buffer.set(bytes);
      expect(lw.lw_send_bytes(at, BUFFER, length, LW.TRY)).toBe(LW.OK);
      const received = queue.dequeue();
      expect([received.constructor, Buffer.compare(received, bytes)]).toEqual([Uint8Array, 0]);
    });

    const padded = new Uint8Array(length + 8);
    padded.set(bytes, 3);
    test.each([
      ["a Uint8Array", bytes],
      ["a part of one", padded.subarray(3, 3 + length)],
      ["a Buffer", Buffer.from(bytes)],
      ["an ArrayBuffer", bytes.buffer],
    ])("arrive in a guest from %s", (_, value) => {
      queue.enqueue(value);
      buffer.fill(255);
      expect([lw.lw_recv(at, LW.TRY), lw.lw_held_size()]).toEqual([LW.BYTES, length]);
      expect(lw.lw_take_bytes(BUFFER, length)).toBe(length);
      expect([Buffer.compare(buffer.subarray(0, length), bytes), buffer[length]]).toEqual([0, 255]);
    });
  });

  test("one that does not fit stays in hand, and holds the next back", () => {
    queue.enqueue(pattern(10));
    queue.enqueue(1);
    lw.lw_recv(at, LW.TRY);
    expect([lw.lw_take_bytes(BUFFER, 9), lw.lw_recv(at, LW.TRY)]).toEqual([LW.TOO_SMALL, LW.HAND_FULL]);
    expect([lw.lw_take_number(), lw.lw_status()]).toEqual([NaN, LW.WRONG_TYPE]);
    expect([lw.lw_take_bytes(BUFFER, 10), lw.lw_take_bytes(BUFFER, 10)]).toEqual([10, LW.WRONG_TYPE]);
    expect(queue.dequeue()).toBe(1);
  });

  const unreadable = ["text", undefined, null, true, 5n, [1], { a: pattern(2) }, Int8Array.of(1)];
  test.each(unreadable.map((value) => [value]))("%s cannot be read, but can be sent on", (value) => {
    const full = makeChannel({ capacity: 0 });
    queue.enqueue(value);
    expect([lw.lw_recv(at, LW.TRY), lw.lw_take_bytes(BUFFER, 99)]).toEqual([LW.OTHER, LW.WRONG_TYPE]);
    expect(lw.lw_forward(addressOf(full))).toBe(LW.TIMED_OUT);
    full.close();
    expect([addressOf(full), at, at].map(lw.lw_forward)).toEqual([LW.CLOSED, LW.OK, LW.WRONG_TYPE]);
    expect(queue.dequeue("none")).toEqual(value);
  });

  test.each([0, 1])(
    "a blocked guest and an awaiting thread wake each other at capacity %s",
    async (capacity) => {
      const [there, back] = range(2).map(() => makeChannel({ capacity }));
      const echo = (lw, there, back) => {
        lw.lw_join();
        const buffer = lw.lw_alloc_local(100);
        for (let type = lw.lw_recv(there, -1); type > 0; type = lw.lw_recv(there, -1)) {
          const length = lw.lw_take_bytes(buffer, 100);
          if (length < 0) lw.lw_send_number(back, lw.lw_take_number(), -1);
          else lw.lw_send_bytes(back, buffer, length, -1);
        }
        lw.lw_close(back);
        lw.lw_leave();
      };
      const exit = once(plainWorker(env.memory, echo, addressOf(there), addressOf(back)), "exit");
      const values = range(200).map((i) => (i % 2 ? i : pattern(i / 2)));
      const sending = there.sendMany(values).then(() => there.close());
      const echoed = [];
      for await (const value of back) echoed.push(value);
      await Promise.all([sending, exit]);
      expect(echoed).toEqual(values);
      expect(there.closed).toBe(true);
    },
  );
});

test("a shared array is a guest's buffer", () => {
  const [array, queue] = [makeSharedArray(Uint8Array, 5000), makeQueue()];
  queue.enqueue(pattern(5000));
  lw.lw_recv(addressOf(queue), LW.TRY);
  expect(lw.lw_take_bytes(array.view.byteOffset, array.length)).toBe(5000);
  expect(array.view.slice()).toEqual(pattern(5000));
});

test("a guest's reference keeps an object alive, and all that a guest took comes back", async () => {
  const { kept, left } = await evaluate(({ addressOf, heapStats, wasmImports, ...lockword }) => {
    const bytes = require("node:fs").readFileSync(require.resolve("lockword/core.wasm"));
    const core = new WebAssembly.Module(bytes);
    const lw = new WebAssembly.Instance(core, wasmImports(core)).exports;
    const baseline = heapStats().used;
    lw.lw_join();
    const [queue, places, lock] = [lockword.makeQueue(), lockword.makeFixnumArray(3000), lockword.makeLock()];
    for (const value of [7, { lock }, { lock }]) queue.enqueue(value);
    const addresses = [queue, places.at(2999), lock].map(addressOf);
    addresses.forEach(lw.lw_retain);
    for (const handle of [queue, places, lock]) handle.dispose();
    const kept = [heapStats().used > baseline + 24_000, lw.lw_recv(addresses[0], 0) && lw.lw_take_number()];
    lw.lw_recv(addresses[0], 0);
    lw.lw_discard();
    lw.lw_recv(addresses[0], 0);
    const full = lw.lw_make_channel(0);
    for (const timeout of [0, 1]) lw.lw_send_bytes(full, 0, 100, timeout);
    lw.lw_alloc_local(100);
    [...addresses, full, lw.lw_make_lock(0), lw.lw_make_counter()].forEach(lw.lw_release);
    lw.lw_leave();
    return { kept, left: heapStats().used - baseline };
  });
  expect({ kept, left }).toEqual({ kept: [true, 7], left: 0 });
});
