import {
  addressOf,
  DeadlockError,
  Guest,
  HeapFullError,
  heapReport,
  heapStats,
  loadGuest,
  makeChannel,
  makeFixnumArray,
  makeLock,
  makePool,
  makeSharedArray,
  makeThread,
  parallelFor,
  parallelReduce,
  runtime,
  UnsupportedError,
} from "lockword";
import { describe, expect, test } from "vitest";
import { assemble, TOOLS } from "../support/small-guests.js";
import { failure, PATIENTLY, range, spawn } from "../support/threads.js";

const { RuntimeError, CompileError, LinkError } = WebAssembly;
const tools = await loadGuest(TOOLS, { name: "tools" });
const MiB = 2 ** 20;

/** Other tests' handles may be collected meanwhile, so these tests use blocks that dwarf them. */
const usedMiB = () => heapStats().used / MiB;

describe("loading", () => {
  const bytes = assemble({ functions: { one: [">i", "1"], two: [">i", "2"] } });
  const padded = Uint8Array.of(9, ...bytes, 9);

  test.each([
    ["bytes", () => bytes],
    ["an ArrayBuffer", () => bytes.buffer],
    ["a part of a buffer", () => new DataView(padded.buffer, 1, bytes.length)],
    ["a Response", () => new Response(bytes)],
    ["a data: URL", () => new URL(`data:application/wasm;base64,${btoa(String.fromCharCode(...bytes))}`)],
  ])("from %s", async (_, source) => {
    const guest = await loadGuest(source(), { name: "small" });
    expect([guest instanceof Guest, guest.name, guest.call.two()]).toEqual([true, "small", 2]);
    expect([String(guest), Object.keys(guest.call)]).toEqual([
      '#<GUEST "small" exports one, two>',
      ["one", "two"],
    ]);
  });

  test("takes its copy of the bytes at once", async () => {
    const mine = bytes.slice();
    const loading = loadGuest(mine);
    mine.fill(0);
    expect((await loading).call.one()).toBe(1);
  });

  test.each(
    [
      [TypeError, "./guest.wasm"],
      [TypeError, undefined],
      [TypeError, new WebAssembly.Module(bytes)],
      [TypeError, new Response("", { status: 404 })],
      [TypeError, bytes, { name: 1 }],
      [TypeError, bytes, { stackBytes: "1" }],
      [RangeError, bytes, { stackBytes: 0 }],
      [CompileError, bytes.subarray(0, 20)],
      [LinkError, assemble({ imports: { "lockword.lw_lock": "ii>i" } })],
    ].map((row, index) => [index, ...row]),
  )("refuses bad input %s", async (_, type, ...args) => {
    expect(await failure(() => loadGuest(args[0], args[1]))).toBeInstanceOf(type);
  });

  test.each([
    ["a memory of its own", { memory: "own" }, "--import-memory"],
    ["not shared", { memory: [0, 1] }, "--sharedMemory"],
    ["less than the heap", { memory: [3, 1, 2] }, "--maximumMemory 32768"],
    ["more memory than the heap", { memory: [3, 0x80, 0x80, 2, 0x80, 0x80, 2] }, "--initialMemory"],
    ["an allocator", { functions: { f: [">i", "1 grow"] } }, "--runtime"],
    ["static data beyond", { data: { [MiB - 1]: [1, 2] } }, "--memoryBase"],
    ["static data beyond", { data: { [-8]: [1, 2] } }, "--global-base"],
    ["env.seed, lockword.lw_new", { imports: { "env.seed": ">d", "lockword.lw_new": ">" } }, "--use"],
    ["env.toString", { imports: { "env.toString": ">" } }, "--allow-undefined"],
    ["without its transform", { imports: { "lockword-runtime.release": "i>" } }, "--config"],
  ])("refuses a module with the cause %s", async (cause, parts, flag) => {
    const error = await failure(() => loadGuest(assemble(parts), { name: "bad" }));
    expect(error).toBeInstanceOf(UnsupportedError);
    for (const words of ['"bad"', cause, flag]) expect(error.message).toContain(words);
  });
});

describe("static data", () => {
  /** Adds to the word at `at`, which starts as `first`. */
  const counterAt = (at, first) =>
    assemble({ data: { [at]: [first, 0, 0, 0] }, functions: { next: [">i", `${at} 1 atomic+`] } });

  test("is written once, for all threads, also after a trap and a second loading", async () => {
    const guest = await loadGuest(counterAt(600_000, 10));
    const seen = [guest.call.next(), await makeThread(guest.fn("next")).join()];
    const again = await loadGuest(counterAt(600_000, 10), { name: "again" });
    guest.dispose();
    expect([...seen, again.call.next(), again.name]).toEqual([10, 11, 12, "again"]);
    again.dispose();
  });

  test("of another guest is refused until that is disposed of", async () => {
    const first = await loadGuest(counterAt(600_100, 10), { name: "first" });
    const error = await failure(() => loadGuest(counterAt(600_102, 20)));
    expect(error).toBeInstanceOf(UnsupportedError);
    expect(error.message).toMatch(
      /overlaps that of "first", from 600100 to 600104.*--memoryBase.*--global-base/,
    );
    const neighbour = await loadGuest(counterAt(600_104, 30));
    expect([first.call.next(), neighbour.call.next()]).toEqual([10, 30]);
    first.dispose();
    const second = await loadGuest(counterAt(600_100, 20));
    expect([second.call.next(), neighbour.call.next()]).toEqual([20, 31]);
    for (const guest of [second, neighbour]) guest.dispose();
  });

  test("is not kept by the helpers of a loop that has ended", async () => {
    for (const first of [1, 2, 3]) {
      const guest = await loadGuest(counterAt(600_200, first));
      await parallelFor(8, guest.fn("next"), { grain: 1 });
      expect(guest.call.next()).toBe(first + 8);
      guest.dispose();
    }
  });

  test("goes to one of the guests that threads load at once, and to all that are the same", async () => {
    const load = (rt, bytes) =>
      rt.loadGuest(bytes).then(
        (guest) => [guest, guest.call.next()],
        () => [],
      );
    const results = await Promise.all(
      [10, 20, 10, 20].map((n) => spawn(load, runtime, counterAt(600_300, n)).join()),
    );
    const counts = results.flatMap((result) => result.slice(1)).sort();
    expect(["10,11", "20,21"]).toContain(counts.join());
  });
});

describe("a call", () => {
  const { call } = tools;

  test("passes numbers, bigints, handles, arrays and views", () => {
    const [array, lock, places] = [makeSharedArray(Int32Array, 4), makeLock(), makeFixnumArray(3)];
    array.view.set([5, 6, 7, 8]);
    expect([call.add(2, 3), call.add64(2n ** 60n, 1n), call.same(lock)]).toEqual([
      5,
      2n ** 60n + 1n,
      addressOf(lock),
    ]);
    expect([call.peek(array), call.peek(array.view), call.peek(array.view.subarray(2))]).toEqual([5, 5, 7]);
    call.bump(places.at(2), 4n);
    expect(places.get(2)).toBe(4);
  });

  test("refuses anything else, and the instance stays as it was", () => {
    const [lock, array] = [makeLock(), makeSharedArray(Int32Array, 1)];
    const { view } = array;
    for (const handle of [lock, array]) handle.dispose();
    const before = call.count();
    for (const value of ["1", true, null, undefined, {}, [1], new Int32Array(1), lock, array, view, 1n])
      expect(() => call.same(value)).toThrow(TypeError);
    expect(() => call.add64(1, 2)).toThrow(/add64\(\) of #<GUEST "tools"> takes a bigint/);
    expect(() => call.add(1)).toThrow(/takes 2 arguments, not 1/);
    expect(() => call.add(1, 2, 3)).toThrow(TypeError);
    expect(() => tools.fn("toString")).toThrow(/one of add, add64/);
    expect(call.count()).toBe(before + 1);
  });

  test("is refused once the handle is disposed of, but a copy lives on", async () => {
    const [guest, channel] = [await loadGuest(TOOLS), makeChannel()];
    const [add, source] = [guest.call.add, guest.fn("add")];
    add(1, 2);
    channel.trySend(source);
    guest.dispose();
    for (const use of [add, source, () => guest.fn("add")]) expect(() => use(1, 2)).toThrow(/disposed/);
    const copy = channel.tryRecv();
    expect(copy(1, 2)).toBe(3);
    copy.dispose();
    expect(() => copy(1, 2)).toThrow(/disposed/);
  });

  test("has one instance and one stack in each thread, whichever handle it goes through", async () => {
    const [guest, channel] = [await loadGuest(TOOLS), makeChannel()];
    channel.trySend(guest);
    expect([guest.call.count(), channel.tryRecv().call.count(), guest.fn("count")()]).toEqual([1, 2, 3]);
    const [count, top] = await spawn(({ call }) => [call.count(), call.stackPointer()], guest).join();
    expect(count).toBe(1);
    expect(Math.abs(top - guest.call.stackPointer())).toBeGreaterThan(65535);
  });

  test("runs the start function first, once in each instance and on its own stack", async () => {
    const functions = { begin: [">", "own sp + own="], offset: [">i", "own sp -"], top: [">i", "own"] };
    const { call } = await loadGuest(assemble({ stack: true, start: "begin", functions }));
    expect([call.offset(), call.offset(), call.top() > MiB]).toEqual([0, 0, true]);
  });
});

describe("fn is a source", () => {
  test("of loops", async () => {
    const marks = makeSharedArray(Uint8Array, 1000);
    await parallelFor(500, tools.fn("mark"), { args: [marks] });
    await spawn(
      (rt, mark, view) => rt.parallelForSync(500, mark, { args: [view] }),
      runtime,
      tools.fn("mark"),
      marks.view.subarray(500),
    ).join();
    expect([...marks.view]).toEqual(range(1000).map(() => 1));
    expect(await parallelReduce(777, tools.fn("length"), (a, b) => a + b)).toBe(777);
  });

  test("of pools, whose workers outlive a trap", async () => {
    const pool = makePool(tools.fn("peek"), { workerCount: 1 });
    const array = makeSharedArray(Int32Array, 1);
    array.view[0] = 42;
    expect(await failure(() => pool.run(-8))).toBeInstanceOf(RuntimeError);
    expect(await pool.run(array)).toBe(42);
    await pool.stop();
  });
});

describe("a trap", () => {
  const { call } = tools;
  const abandoned = (lock) =>
    spawn((lock) => lock.withLock((guard) => guard.abandoned), lock).join(PATIENTLY);

  test("is a RuntimeError, after which the thread has a new instance", () => {
    call.count();
    expect(() => call.divide(1, 0)).toThrow(RuntimeError);
    expect([call.divide(6, 3), call.count()]).toEqual([2, 1]);
  });

  test.each(["lockAndTrap", "lockTwiceAndTrap"])("in %s abandons an important lock", async (name) => {
    const lock = makeLock({ important: true });
    expect(() => call[name](lock)).toThrow(RuntimeError);
    expect(await abandoned(lock)).toBe(true);
  });

  test("leaves any other lock as a dead holder does", async () => {
    const lock = makeLock();
    expect(() => call.lockAndTrap(lock)).toThrow(RuntimeError);
    expect(await failure(() => lock.acquire(PATIENTLY))).toBeInstanceOf(DeadlockError);
  });

  test("spares the holds from before the call, and a lock that the call released", async () => {
    const [earlier, released] = range(2).map(() => makeLock({ important: true }));
    call.hold(earlier);
    expect(() => call.lockTwiceAndTrap(earlier)).toThrow(RuntimeError);
    expect(() => call.unlockAndTrap(released)).toThrow(RuntimeError);
    earlier.release();
    expect([await abandoned(earlier), await abandoned(released)]).toEqual([false, false]);
  });

  test.each([65552, MiB, 2 ** 31 - 16])("comes before a frame of %s bytes is written", (bytes) => {
    call.frame(65536);
    expect(() => call.frame(bytes)).toThrow(
      /"tools" overflowed its stack of 65536 bytes: raise loadGuest's stackBytes/,
    );
    expect(() => call.frame(bytes)).toThrow(RuntimeError);
  });

  test("at the end of the engine's stack leaves the library whole", async () => {
    const lock = makeLock({ important: true });
    expect((await failure(() => call.recurse(lock))).message).toMatch(/stack|recursion/i);
    expect(typeof (await abandoned(lock))).toBe("boolean");
  });
});

describe("memory comes back", () => {
  const LARGE = 16 * MiB;

  test("after a trap, with the message in hand", async () => {
    const channel = makeChannel();
    const before = usedMiB();
    expect(() => tools.call.takeAndAbort(LARGE)).toThrow(RuntimeError);
    channel.trySend(new Uint8Array(LARGE));
    expect(() => tools.call.receiveAndTrap(channel)).toThrow(RuntimeError);
    expect(usedMiB() - before).toBeLessThan(8);
  });

  test("when destroy() kills a thread that never waits, while the guest lives", async () => {
    const guest = await loadGuest(TOOLS, { stackBytes: LARGE });
    const [lock, started] = [makeLock({ important: true }), makeChannel()];
    const before = usedMiB();
    const thread = spawn(guest.fn("churn"), lock, started, 1);
    await started.recv(PATIENTLY);
    expect(usedMiB() - before).toBeGreaterThan(8);
    await thread.destroy();
    expect(await lock.withLock((guard) => guard.abandoned, PATIENTLY)).toBe(true);
    await failure(() => thread.join(PATIENTLY));
    expect(usedMiB() - before).toBeLessThan(8);
    guest.dispose();
  });

  test("after a dispose, from threads that are idle", async () => {
    const before = usedMiB();
    const guest = await loadGuest(TOOLS, { name: "large", stackBytes: LARGE });
    await parallelFor(8, guest.fn("length"));
    guest.call.take(LARGE);
    expect(usedMiB() - before).toBeGreaterThan(40);
    expect(heapReport().find(({ name }) => name === "large").bytes).toBeGreaterThan(3 * LARGE);
    guest.dispose();
    expect(usedMiB() - before).toBeLessThan(8);
  });

  test("and a stack that does not fit is a HeapFullError", async () => {
    const guest = await loadGuest(TOOLS, { stackBytes: 2 ** 30 });
    expect(() => guest.call.count()).toThrow(HeapFullError);
  });
});
