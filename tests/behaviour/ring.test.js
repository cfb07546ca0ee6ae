import {
  ClosedError,
  DeadlockError,
  InterruptedError,
  LockError,
  makeGate,
  makeRing,
  makeSharedArray,
  Ring,
  TimeoutError,
} from "lockword";
import { describe, expect, test } from "vitest";
import { asleep, elsewhere, FORMS, failure, isPending, range, spawn, thrown } from "../support/threads.js";

const CLASSES = [
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  globalThis.Float16Array,
].filter(Boolean);

const ints = (...values) => Int32Array.from(values);

function drain(ring) {
  const into = new Int32Array(ring.capacity);
  return [...into.subarray(0, ring.tryRead(into))];
}

function detach(array) {
  structuredClone(array.buffer, { transfer: [array.buffer] });
  return array;
}

describe("a ring", () => {
  test("copies as many elements as it can, and says how many", () => {
    const ring = makeRing(Int32Array, 3, { name: "samples" });
    expect(ring).toBeInstanceOf(Ring);
    expect([ring.tryWrite(ints(1, 2)), ring.tryWrite(ints(3, 4)), ring.tryWrite(ints(5))]).toEqual([2, 1, 0]);
    expect([ring.size, ring.capacity, ring.closed]).toEqual([3, 3, false]);
    expect(String(ring)).toBe('#<RING "samples" Open, Int32Array, size 3 of 3>');
    const into = ints(0, 0);
    expect([ring.tryRead(into), ...into]).toEqual([2, 1, 2]);
    expect([ring.tryRead(into), ...into]).toEqual([1, 3, 2]);
    expect(ring.tryRead(into)).toBe(0);
  });

  test.each(CLASSES.map((type) => [type.name, type]))(
    "of %s gives what a list would, at any length and offset",
    async (name, type) => {
      let seed = name.length;
      const below = (limit) => {
        seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
        return Math.floor((seed / 2 ** 32) * limit);
      };
      const element = name.startsWith("Big") ? BigInt : Number;
      for (const capacity of [1, 7, 128, 5003]) {
        const ring = makeRing(type, capacity);
        const list = [];
        for (let round = 0; round < 40; round++) {
          const array = new type(1 + below(1.3 * capacity + 3)).subarray(below(3));
          for (let i = 0; i < array.length; i++) array[i] = element(below(120));
          const before = [...array];
          const way = below(4);
          if (way < 2) {
            const taken = list.splice(0, array.length);
            const waits = way === 1 && taken.length;
            expect(waits ? await ring.read(array) : ring.tryRead(array)).toBe(taken.length);
            expect(array.join()).toBe([...taken, ...before.slice(taken.length)].join());
            continue;
          }
          const sent = (error) => error.sent;
          const count =
            way === 2
              ? ring.tryWrite(array)
              : await ring.write(array, { timeout: 0 }).then(() => array.length, sent);
          expect(count).toBe(Math.min(array.length, capacity - list.length));
          list.push(...before.slice(0, count));
          expect(ring.size).toBe(list.length);
        }
        ring.dispose();
      }
    },
  );

  test.each(FORMS)("streams between threads, %s, in pieces of any size", async (_, form) => {
    const ring = makeRing(Int32Array, 1001);
    const write = async (ring, form) => {
      for (let next = 0, length = 1; next < 200_000; next += length) {
        length = Math.min(1 + ((length * 31) % 2999), 200_000 - next);
        await ring[`write${form}`](Int32Array.from({ length }, (_, i) => next + i));
      }
      ring.close();
    };
    const read = async (ring, form) => {
      const buffer = new Int32Array(1500);
      for (let next = 0; ; ) {
        const count = await ring[`read${form}`](buffer.subarray(0, 1 + (next % 1499)));
        if (!count) return next;
        for (let i = 0; i < count; i++) if (buffer[i] !== next++) return `${buffer[i]} came for ${next - 1}`;
      }
    };
    const results = await Promise.all([elsewhere(write, ring, form), elsewhere(read, ring, form)]);
    expect(results).toEqual([undefined, 200_000]);
  });

  test("reads from and into views of shared arrays", () => {
    const ring = makeRing(Int32Array, 1000);
    const { view } = makeSharedArray(Int32Array, 1400);
    view.set(range(700));
    for (let round = 0; round < 2; round++) {
      view.fill(0, 700);
      expect([ring.tryWrite(view.subarray(0, 700)), ring.tryRead(view.subarray(700))]).toEqual([700, 700]);
      expect([...view.subarray(700)]).toEqual(range(700));
    }
  });

  test("runs no code of an array's subclass", async () => {
    const ring = makeRing(Int32Array, 1000);
    class Meddling extends Int32Array {}
    for (const key of ["length", "buffer", "byteOffset", "set", "subarray", "constructor"])
      Object.defineProperty(Meddling.prototype, key, { get: () => ring.dispose() });
    const [from, into] = [new Meddling(range(700)), new Meddling(700)];
    for (let round = 0; round < 2; round++) {
      await ring.write(from);
      expect([ring.tryRead(into), into[699]]).toEqual([700, 699]);
    }
  });
});

describe("closing a ring", () => {
  test("refuses writes, and lets the reader drain it", async () => {
    const ring = makeRing(Int32Array, 4, { name: "samples" });
    ring.tryWrite(ints(1, 2));
    ring.close();
    ring.close();
    expect(ring.closed).toBe(true);
    expect(thrown(() => ring.tryWrite(ints(3)))).toBeInstanceOf(ClosedError);
    expect(await failure(ring.write(ints(3)))).toMatchObject({
      message: '#<RING "samples"> is closed',
      sent: 0,
    });
    const into = new Int32Array(4);
    expect([await ring.read(into), await ring.read(into), ring.tryRead(into)]).toEqual([2, 0, 0]);
    expect([...into]).toEqual([1, 2, 0, 0]);
  });

  test.each(FORMS)("ends, %s, a read with 0, and a write with how many it sent", async (_, form) => {
    const [empty, full] = [makeRing(Int32Array, 2), makeRing(Int32Array, 2)];
    const reader = await asleep(spawn((ring, form) => ring[`read${form}`](new Int32Array(1)), empty, form));
    const writer = await asleep(
      spawn((ring, form) => ring[`write${form}`](Int32Array.of(1, 2, 3)), full, form),
    );
    empty.close();
    full.close();
    expect(await reader.join()).toBe(0);
    expect((await failure(writer.join())).cause).toMatchObject({ name: "ClosedError", sent: 2 });
    expect(drain(full)).toEqual([1, 2]);
  });
});

describe("a ring's waits", () => {
  test.each(FORMS)("time out, %s, with the count so far", async (_, form) => {
    const ring = makeRing(Int32Array, 2);
    const write = (ring, form) => ring[`write${form}`](Int32Array.of(1, 2, 3), { timeout: 1 });
    const { cause } = await failure(elsewhere(write, ring, form));
    expect([cause instanceof TimeoutError, cause.sent, drain(ring)]).toEqual([true, 2, [1, 2]]);
    expect(await failure(ring.read(ints(0), { timeout: 1 }))).toBeInstanceOf(TimeoutError);
  });

  test.each(FORMS)("are interrupted, %s, with the count so far", async (_, form) => {
    const ring = makeRing(Int32Array, 2, { name: "samples" });
    const write = (ring, form) => ring[`write${form}`](Int32Array.of(1, 2, 3));
    const writer = await asleep(spawn(write, ring, form), '#<RING "samples">');
    writer.interrupt();
    const { cause } = await failure(writer.join());
    expect([cause instanceof InterruptedError, cause.sent]).toEqual([true, 2]);
  });

  test("are aborted with the signal's own reason, and the next in line goes on", async () => {
    const ring = makeRing(Int32Array, 2);
    const controller = new AbortController();
    const [first, second] = [ints(0), ints(0)];
    const reads = [ring.read(first, { signal: controller.signal }), ring.read(second)];
    controller.abort("enough");
    expect(await failure(reads[0])).toBe("enough");
    await ring.write(ints(7));
    expect([await reads[1], first[0], second[0]]).toEqual([1, 0, 7]);
    const reason = new Error("enough");
    const aborter = new AbortController();
    const write = ring.write(ints(1, 2, 3), { signal: aborter.signal });
    aborter.abort(reason);
    expect([(await failure(write)) === reason, "sent" in reason]).toEqual([true, false]);
  });

  test("write one after the other, and no other form passes them", async () => {
    const ring = makeRing(Int32Array, 2);
    const writes = [ring.write(ints(0, 1, 2, 3, 4)), ring.write(ints(5)), ring.write(ints(6, 7, 8))];
    const seen = drain(ring);
    expect(ring.tryWrite(ints(-1))).toBe(0);
    writes.push(ring.write(ints(9)));
    for (const into = ints(0, 0); seen.length < 10; ) seen.push(...into.subarray(0, await ring.read(into)));
    await Promise.all(writes);
    expect(seen).toEqual(range(10));
  });

  test("read in the order in which they were made", async () => {
    const ring = makeRing(Int32Array, 8);
    const arrays = [ints(0, 0), ints(0), ints(0, 0, 0)];
    const reads = arrays.slice(0, 2).map((into) => ring.read(into));
    ring.tryWrite(ints(1, 2, 3, 4));
    expect(ring.tryRead(ints(0))).toBe(0);
    expect(await Promise.all([...reads, ring.read(arrays[2])])).toEqual([2, 1, 1]);
    expect(arrays.map((array) => [...array])).toEqual([[1, 2], [3], [4, 0, 0]]);
  });

  test("refuse to block behind a promise of the same thread", async () => {
    const blockBehind = async (ring) => {
      const pending = ring.write(Int32Array.of(1, 2));
      try {
        ring.writeSync(Int32Array.of(3));
      } catch (error) {
        ring.readSync(new Int32Array(1));
        await pending;
        return error;
      }
    };
    const ring = makeRing(Int32Array, 1);
    expect(await elsewhere(blockBehind, ring)).toBeInstanceOf(DeadlockError);
    expect(drain(ring)).toEqual([2]);
  });

  test("outlast their handle's dispose()", async () => {
    const ring = makeRing(Int32Array, 1);
    const into = ints(0);
    const read = ring.read(into);
    const gate = makeGate();
    const writer = spawn((ring, gate) => gate.waitSync() ?? ring.writeSync(Int32Array.of(7)), ring, gate);
    ring.dispose();
    expect(thrown(() => ring.tryRead(into)).message).toMatch("disposed");
    expect(await isPending(read)).toBe(true);
    gate.open();
    expect([await read, into[0], await writer.join()]).toEqual([1, 7, undefined]);
  });

  test.each([
    ["detached", () => ints(0, 0), detach, TypeError],
    [
      "shrunk",
      () => new Int32Array(new ArrayBuffer(8, { maxByteLength: 8 })),
      (array) => array.buffer.resize(0),
      RangeError,
    ],
    ["disposed of", (shared) => shared.view, (_, shared) => shared.dispose(), TypeError],
  ])("fail, and lose nothing, if their array is %s meanwhile", async (_, make, spoil, type) => {
    const ring = makeRing(Int32Array, 1);
    const spoiled = (method) => {
      const shared = makeSharedArray(Int32Array, 2);
      const array = make(shared).fill(5);
      const waiting = ring[method](array);
      spoil(array, shared);
      return failure(waiting);
    };
    const read = spoiled("read");
    ring.tryWrite(ints(7));
    expect([(await read) instanceof type, drain(ring)]).toEqual([true, [7]]);
    const write = spoiled("write");
    expect(drain(ring)).toEqual([5]);
    expect([(await write) instanceof type, (await write).sent, ring.size]).toEqual([true, 1, 0]);
  });
});

describe("a ring's roles", () => {
  const ROLES = [
    ["writer", "tryWrite", "write"],
    ["reader", "tryRead", "read"],
  ];

  test.each(ROLES)(
    "keep a second %s out until the first has ended, in any way",
    async (role, attempt, wait) => {
      for (const end of ["open", "destroy"]) {
        const [ring, gate] = [makeRing(Int32Array, 2, { name: "samples" }), makeGate({ name: "end" })];
        const hold = (ring, attempt, gate) => {
          ring[attempt](new Int32Array(1));
          gate.waitSync();
        };
        const holder = await asleep(spawn(hold, ring, attempt, gate), '"end"');
        const size = ring.size;
        const error = thrown(() => ring[attempt](ints(1)));
        expect(error).toBeInstanceOf(LockError);
        expect(error.message).toMatch(`#<RING "samples"> has one ${role}, which is "${holder.name}" until`);
        expect(await failure(ring[wait](ints(1)))).toBeInstanceOf(LockError);
        expect(ring.size).toBe(size);
        (end === "open" ? gate : holder)[end]();
        await holder.join().catch(() => {});
        // The next thread is likely to get the slot of the one that has ended.
        const later = makeGate({ name: "later" });
        const bystander = await asleep(
          spawn((gate) => gate.waitSync(), later),
          '"later"',
        );
        expect(ring[attempt](ints(1))).toBe(size);
        later.open();
        await bystander.join();
      }
    },
  );

  test("belong to the thread, whichever handle it uses", async () => {
    const ring = makeRing(Int32Array, 2);
    ring.tryWrite(ints(1));
    const other = await elsewhere((ring) => ring, ring);
    expect([other.equals(ring), other.tryWrite(ints(2)), drain(other)]).toEqual([true, 1, [1, 2]]);
  });
});

describe("a ring refuses", () => {
  test("a class or a capacity that it cannot have", () => {
    for (const type of [Array, DataView, undefined, "Int32Array", new Int32Array(1)])
      expect(thrown(() => makeRing(type, 1))).toBeInstanceOf(TypeError);
    for (const capacity of [0, -1, 1.5, Infinity, 2 ** 29])
      expect(thrown(() => makeRing(Int32Array, capacity))).toBeInstanceOf(RangeError);
    expect(thrown(() => makeRing(Int32Array))).toBeInstanceOf(TypeError);
  });

  test("anything but a usable array of its class", async () => {
    const ring = makeRing(Int32Array, 2, { name: "samples" });
    ring.tryWrite(ints(1));
    const wrong = [
      [1],
      new Uint32Array(1),
      new ArrayBuffer(4),
      new Proxy(ints(1), {}),
      detach(ints(1)),
      1,
      undefined,
    ];
    for (const method of ["tryWrite", "tryRead", "write", "read"]) {
      for (const array of wrong) {
        const error = await failure(() => ring[method](array));
        expect(error).toBeInstanceOf(TypeError);
        expect(error.message).toMatch('An array for #<RING "samples"> must be an undetached Int32Array, not');
      }
    }
    expect(drain(ring)).toEqual([1]);
  });

  test("to wait for no elements, which would look like the end", async () => {
    const ring = makeRing(Int32Array, 1);
    ring.tryWrite(ints(1));
    expect(await failure(ring.read(ints()))).toBeInstanceOf(RangeError);
    expect([ring.tryRead(ints()), ring.tryWrite(ints()), await ring.write(ints())]).toEqual([
      0,
      0,
      undefined,
    ]);
    expect(drain(ring)).toEqual([1]);
  });
});
