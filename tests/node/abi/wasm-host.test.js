// core.wasm over a memory that no TypeScript knows of.
import { once } from "node:events";
import { describe, expect, test } from "vitest";
import { core, coreBytes, instanceOver, LW, newMemory, plainWorker } from "../../support/guests.js";
import { range } from "../../support/threads.js";

const PATIENCE = 30_000;

function host() {
  const memory = newMemory();
  const lw = instanceOver(memory);
  expect(lw.lw_set_up()).toBe(LW.OK);
  expect(lw.lw_join()).toBeGreaterThan(0);
  return { memory, lw };
}

/** Another thread, as far as the core can tell. */
function joined(memory) {
  const lw = instanceOver(memory);
  expect(lw.lw_join()).toBeGreaterThan(0);
  return lw;
}

const snapshot = (memory) => Buffer.from(new Uint8Array(memory.buffer).slice().buffer);

/** Takes every block that is left, and gives them. */
function fill(lw) {
  const blocks = [];
  for (let bytes = 1 << 20; bytes >= 1; bytes >>= 1) {
    for (let block = lw.lw_alloc(bytes); block; block = lw.lw_alloc(bytes)) blocks.push(block);
  }
  return blocks;
}

describe("setting up", () => {
  test("a memory is set up once, before anybody joins", () => {
    const memory = newMemory();
    const lw = instanceOver(memory);
    expect(lw.lw_abi_version()).toBe(LW.ABI_VERSION);
    expect(lw.lw_join()).toBe(LW.NOT_SET_UP);
    expect(lw.lw_set_up()).toBe(LW.OK);
    const id = lw.lw_join();
    expect([lw.lw_thread(), lw.lw_join(), lw.lw_set_up()]).toEqual([id, LW.ALREADY, LW.ALREADY]);
    expect(instanceOver(memory).lw_set_up()).toBe(LW.ALREADY);
  });

  test.each([1, 16, 17, LW.MIN_PAGES - 1])("a memory of %s pages is refused", (pages) => {
    const lw = instanceOver(newMemory(pages));
    expect([lw.lw_set_up(), lw.lw_join()]).toEqual([LW.TOO_SMALL, LW.NOT_SET_UP]);
  });

  test("the largest memory works", () => {
    const lw = instanceOver(newMemory(32768));
    expect(lw.lw_set_up()).toBe(LW.OK);
    lw.lw_join();
    expect(lw.lw_send_bytes(lw.lw_make_channel(1), 0, 1000, LW.TRY)).toBe(LW.OK);
  });

  test("a core of another build is refused, and writes nothing", () => {
    const { memory, lw } = host();
    const [stamp] = new Int32Array(memory.buffer, LW.GUEST_BYTES, 1);
    const leb = (n) =>
      String.fromCharCode(...range(5).map((i) => ((n >> (7 * i)) & 127) | (i < 4 ? 128 : 0)));
    const rebuilt = coreBytes
      .toString("latin1")
      .split(leb(stamp))
      .join(leb(stamp ^ 1));
    const other = instanceOver(memory, new WebAssembly.Module(Buffer.from(rebuilt, "latin1")));
    const before = snapshot(memory);
    expect([other.lw_set_up(), other.lw_join(), other.lw_join_as(lw.lw_thread())]).toEqual(
      range(3).map(() => LW.WRONG_BUILD),
    );
    expect(other.lw_make_lock(0)).toBe(LW.NOT_JOINED);
    expect(snapshot(memory).equals(before)).toBe(true);
  });

  test("the guests' own memory is never written", () => {
    const memory = newMemory();
    const own = new Uint8Array(memory.buffer, 0, LW.GUEST_BYTES).fill(0xa5);
    const lw = instanceOver(memory);
    lw.lw_set_up();
    lw.lw_join();
    const [lock, channel] = [lw.lw_make_lock(0), lw.lw_make_channel(0)];
    lw.lw_lock(lock, LW.TRY);
    expect(joined(memory).lw_lock(lock, 1)).toBe(LW.TIMED_OUT);
    expect(lw.lw_send_bytes(channel, 0, 100, 1)).toBe(LW.TIMED_OUT);
    fill(lw);
    lw.lw_leave();
    expect(own.every((byte) => byte === 0xa5)).toBe(true);
  });
});

describe("threads", () => {
  const strangers = {
    "has not joined": (memory) => instanceOver(memory),
    "has left"(memory) {
      const lw = joined(memory);
      expect(lw.lw_leave()).toBe(LW.OK);
      return lw;
    },
    "was reaped, and whose slot another has"(memory, reaper) {
      const lw = joined(memory);
      expect(reaper.lw_reap(lw.lw_thread())).toBe(LW.OK);
      joined(memory);
      return lw;
    },
  };

  test.each(Object.keys(strangers))("an instance that %s gets a code from every call", (kind) => {
    const { memory, lw } = host();
    const addresses = [lw.lw_make_lock(0), lw.lw_make_counter(), lw.lw_make_channel(5), lw.lw_alloc(8), 1];
    addresses.push(lw.lw_make_map(1n, 2n));
    const stranger = strangers[kind](memory, lw);
    const before = snapshot(memory);
    for (const { name } of WebAssembly.Module.exports(core)) {
      if (/abi_version|set_up|join|status/.test(name)) continue;
      const counts = /fixnum|word/.test(name);
      for (const address of addresses) {
        const args = name === "lw_make_map" ? [1n, 1n] : counts ? [address, 1n, 1n] : [address, 8, 8, 8];
        const result = stranger[name](...args);
        const byStatus = counts || /alloc|take_number|get_number|map_add/.test(name);
        expect([name, byStatus ? stranger.lw_status() : result]).toEqual([name, LW.NOT_JOINED]);
        if (byStatus) expect(result).toBeFalsy();
      }
    }
    expect(snapshot(memory).equals(before)).toBe(true);
    expect(stranger.lw_join()).toBeGreaterThan(0);
  });

  test("1,024 can be alive, and leaving makes room", () => {
    const { memory } = host();
    const others = range(1023).map(() => joined(memory));
    const late = instanceOver(memory);
    expect(late.lw_join()).toBe(LW.OVER_LIMIT);
    others[500].lw_leave();
    expect(late.lw_join()).toBeGreaterThan(0);
  });

  test("reaping a killed worker frees its important lock and its local memory", async () => {
    const { memory, lw } = host();
    const [important, ordinary] = [lw.lw_make_lock(LW.IMPORTANT), lw.lw_make_lock(0)];
    const channel = lw.lw_make_channel(0);
    const MOST_OF_THE_HEAP = 12 << 20;
    const victim = (lw, locks, channel, bytes) => {
      const id = lw.lw_join();
      for (const lock of locks) lw.lw_lock(lock, -1);
      lw.lw_alloc_local(bytes);
      lw.lw_send_number(channel, id, -1);
      lw.lw_recv(channel, -1);
    };
    const worker = plainWorker(memory, victim, [important, ordinary], channel, MOST_OF_THE_HEAP);
    expect(lw.lw_recv(channel, PATIENCE)).toBe(LW.NUMBER);
    const id = lw.lw_take_number();
    await worker.terminate();
    expect([lw.lw_lock(important, LW.TRY), lw.lw_alloc(MOST_OF_THE_HEAP)]).toEqual([LW.TIMED_OUT, 0]);
    expect([lw.lw_reap(id), lw.lw_reap(id)]).toEqual([LW.OK, LW.OK]);
    expect(lw.lw_lock(important, LW.TRY)).toBe(LW.ABANDONED);
    expect(lw.lw_lock(ordinary, LW.FOREVER)).toBe(LW.DEAD_OWNER);
    expect(lw.lw_send_number(channel, 1, LW.TRY)).toBe(LW.TIMED_OUT);
    expect(lw.lw_alloc(MOST_OF_THE_HEAP)).toBeGreaterThan(0);
  });

  test("what is no other thread's id is refused", () => {
    const { memory, lw } = host();
    for (const id of [0, -1, 2047, 2048]) {
      expect([lw.lw_reap(id), instanceOver(memory).lw_join_as(id)]).toEqual([
        LW.BAD_ARGUMENT,
        LW.BAD_ARGUMENT,
      ]);
    }
    expect(lw.lw_reap(lw.lw_thread())).toBe(LW.BAD_ARGUMENT);
    expect(instanceOver(memory).lw_join_as(lw.lw_thread() + 1)).toBe(LW.BAD_ARGUMENT);
  });

  test.each([LW.UNBOUNDED, 0, 3])("workers share a lock, a counter and a channel of %s", async (capacity) => {
    const { memory, lw } = host();
    const [lock, counter, channel] = [lw.lw_make_lock(0), lw.lw_make_counter(), lw.lw_make_channel(capacity)];
    const work = (lw, lock, counter, channel) => {
      lw.lw_join();
      for (let round = 0; round < 2000; round++) {
        lw.lw_lock(lock, -1);
        const next = lw.lw_fixnum_get(counter) + 1n;
        lw.lw_fixnum_exchange(counter, next);
        lw.lw_send_number(channel, Number(next), -1);
        lw.lw_unlock(lock);
      }
      lw.lw_leave();
    };
    const exits = range(3).map(() => once(plainWorker(memory, work, lock, counter, channel), "exit"));
    const numbers = range(6000).map(() => lw.lw_recv(channel, PATIENCE) && lw.lw_take_number());
    expect(numbers).toEqual(range(6000).map((n) => n + 1));
    await Promise.all(exits);
  });
});

describe("locks", () => {
  test("are recursive and safe unless their flags say otherwise", () => {
    const { memory, lw } = host();
    const other = joined(memory);
    const [usual, single, unsafe] = [0, LW.NOT_RECURSIVE, LW.UNSAFE].map((flags) => lw.lw_make_lock(flags));
    for (const lock of [usual, usual, single, unsafe]) expect(lw.lw_lock(lock, LW.FOREVER)).toBe(LW.OK);
    expect(lw.lw_lock(single, LW.FOREVER)).toBe(LW.DEADLOCK);
    expect([other.lw_unlock(usual), other.lw_unlock(unsafe)]).toEqual([LW.NOT_OWNER, LW.OK]);
    lw.lw_unlock(usual);
    expect([other.lw_lock(usual, LW.TRY), other.lw_lock(usual, 5)]).toEqual([LW.TIMED_OUT, LW.TIMED_OUT]);
    lw.lw_unlock(usual);
    expect(other.lw_lock(usual, LW.TRY)).toBe(LW.OK);
  });
});

describe("counters", () => {
  test("a fixnum wraps at 54 bits, and refuses what is wider", () => {
    const { lw } = host();
    const counter = lw.lw_make_counter();
    const top = 2n ** 53n - 1n;
    expect(lw.lw_fixnum_exchange(counter, top)).toBe(0n);
    expect(lw.lw_fixnum_add(counter, 1n)).toBe(top);
    expect([lw.lw_fixnum_add(counter, top + 1n), lw.lw_status()]).toEqual([0n, LW.BAD_ARGUMENT]);
    expect([lw.lw_fixnum_cas(counter, 1n, 2n), lw.lw_status()]).toEqual([-top - 1n, LW.OK]);
    lw.lw_fixnum_cas(counter, -top - 1n, 7n);
    expect(lw.lw_fixnum_get(counter)).toBe(7n);
  });

  test("a word wraps at 64", () => {
    const { lw } = host();
    const counter = lw.lw_make_counter();
    lw.lw_word_exchange(counter, 2n ** 64n - 1n);
    lw.lw_word_add(counter, 3n);
    expect([lw.lw_word_cas(counter, 2n, 9n), lw.lw_word_get(counter)]).toEqual([2n, 9n]);
  });
});

describe("channels", () => {
  test.each([0, 1])("a send or a receive that times out on capacity %s has done nothing", (capacity) => {
    const { lw } = host();
    const channel = lw.lw_make_channel(capacity);
    expect([lw.lw_recv(channel, LW.TRY), lw.lw_recv(channel, 5)]).toEqual([LW.TIMED_OUT, LW.TIMED_OUT]);
    if (capacity) lw.lw_send_number(channel, 1, LW.TRY);
    const start = performance.now();
    expect(lw.lw_send_bytes(channel, 0, 10, 20)).toBe(LW.TIMED_OUT);
    expect(performance.now() - start).toBeGreaterThan(19);
    expect(lw.lw_send_number(channel, 2, LW.TRY)).toBe(LW.TIMED_OUT);
    expect(lw.lw_close(channel)).toBe(LW.OK);
    expect(lw.lw_send_number(channel, 3, LW.FOREVER)).toBe(LW.CLOSED);
    if (capacity) expect([lw.lw_recv(channel, LW.TRY), lw.lw_take_number()]).toEqual([LW.NUMBER, 1]);
    expect(lw.lw_recv(channel, LW.FOREVER)).toBe(LW.CLOSED);
  });

  test("a message may not take more than a quarter of the heap", () => {
    const { lw } = host();
    const bytes = 8 << 20;
    expect(lw.lw_send_bytes(lw.lw_make_channel(1), lw.lw_alloc(bytes), bytes, LW.TRY)).toBe(LW.OVER_LIMIT);
  });
});

describe("memory", () => {
  test.each([0, 1, 33, 2016, 2017, 100_000])("%s bytes come zeroed and aligned", (bytes) => {
    const { memory, lw } = host();
    for (let round = 0; round < 200; round++) {
      const block = lw.lw_alloc(bytes);
      const view = new Uint8Array(memory.buffer, block, bytes);
      expect([block % 16, view.includes(255)]).toEqual([0, false]);
      view.fill(255);
      expect(lw.lw_free(block)).toBe(LW.OK);
    }
  });

  test("any thread frees what lw_alloc gave, but only its own what lw_alloc_local did", () => {
    const { memory, lw } = host();
    const other = joined(memory);
    const [lasting, local] = [other.lw_alloc(8), other.lw_alloc_local(8)];
    expect([lw.lw_free(local), other.lw_free(local)]).toEqual([LW.NOT_OWNER, LW.OK]);
    other.lw_leave();
    expect([lw.lw_free(lasting), lw.lw_free(lasting), lw.lw_free(0)]).toEqual([
      LW.OK,
      LW.BAD_ARGUMENT,
      LW.OK,
    ]);
  });

  test("a full heap gives codes, and recovers", () => {
    const { memory, lw } = host();
    const channel = lw.lw_make_channel(LW.UNBOUNDED);
    const blocks = fill(lw);
    expect(lw.lw_status()).toBe(LW.HEAP_FULL);
    const late = instanceOver(memory);
    const attempts = () => [
      lw.lw_make_lock(0),
      lw.lw_make_counter(),
      lw.lw_make_channel(1),
      lw.lw_send_bytes(channel, 0, 10, LW.FOREVER),
      late.lw_join(),
    ];
    expect(attempts()).toEqual(range(5).map(() => LW.HEAP_FULL));
    expect([lw.lw_alloc(2 ** 31 - 1), lw.lw_status()]).toEqual([0, LW.HEAP_FULL]);
    for (const block of blocks) lw.lw_free(block);
    expect(Math.min(...attempts())).toBe(LW.OK);
  });
});

test("a bad argument gives a code, and changes nothing", () => {
  const { memory, lw } = host();
  const [lock, counter, channel] = [lw.lw_make_lock(0), lw.lw_make_counter(), lw.lw_make_channel(1)];
  const [freed, block] = [lw.lw_make_lock(0), lw.lw_alloc(8)];
  lw.lw_release(freed);
  const nowhere = [0, -3, 64, LW.GUEST_BYTES, lock + 1, memory.buffer.byteLength, 2 ** 31 - 64];
  const statusOf = () => lw.lw_status();
  const before = snapshot(memory);
  const codes = [
    ...[...nowhere, counter, channel, freed].flatMap((at) => [lw.lw_lock(at, LW.TRY), lw.lw_unlock(at)]),
    ...[...nowhere, counter, lock].flatMap((at) => [lw.lw_recv(at, 0), lw.lw_send_number(at, 1, 0)]),
    ...[...nowhere, lock, channel].map((at) => statusOf(lw.lw_word_add(at, 1n))),
    ...[...nowhere, freed, block].flatMap((at) => [lw.lw_retain(at), lw.lw_release(at)]),
    ...[...nowhere.slice(1), lock, lock + 32, block + 8].map((at) => lw.lw_free(at)),
    lw.lw_lock(lock, NaN),
    lw.lw_make_lock(8),
    lw.lw_make_channel(-2),
    statusOf(lw.lw_alloc(-1)),
    lw.lw_send_bytes(channel, 0, -1, 0),
    lw.lw_send_bytes(channel, LW.GUEST_BYTES - 1, 2, 0),
    lw.lw_send_bytes(channel, memory.buffer.byteLength - 1, 2, 0),
  ];
  expect(codes).toEqual(codes.map(() => LW.BAD_ARGUMENT));
  expect(snapshot(memory).equals(before)).toBe(true);
});
