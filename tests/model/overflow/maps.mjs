// Maps and caches.

import assert from "node:assert/strict";
import { lw } from "../agent.mjs";
import { assertMessage, cover, elsewhere, message, named, SUBJECT, sleeper } from "./tools.mjs";

/** Too long for the space in a thread's record, so it is staged in the heap. */
const KEY = "key ".repeat(2000);

const entriesOf = (map) => elsewhere((map) => [map.size, ...map], map);

async function assertOnly(map, check) {
  const [size, ...entries] = await entriesOf(map);
  assert.deepEqual([size, ...entries.map(([key]) => key)], [1, KEY]);
  check(entries[0][1]);
}

for (const [owner, make] of [
  ["SharedMap", () => lw.makeSharedMap()],
  ["SharedCache", () => lw.makeCache({ maxEntries: 100, ttl: 1e6 })],
]) {
  const of = (calls) =>
    Object.fromEntries(Object.entries(calls).map(([name, call]) => [`${owner}.${name}`, call]));

  cover(
    of({
      set: (map, value) => map.set(KEY, value),
      getOrInsert: (map, value) => map.getOrInsert(KEY, value),
      update: (map, value) => map.update(KEY, (old) => (old === undefined ? value : "twice")),
    }),
    async (sweep) => {
      const map = make();
      await sweep(map, message());
      await assertOnly(map, assertMessage);
    },
  );

  cover(of({ incf: (map) => map.incf(KEY) }), async (sweep) => {
    const map = make();
    assert.equal(await sweep(map), 0);
    await assertOnly(map, (value) => assert.equal(value, 1));
  });

  cover(
    of({
      get: (map) => map.get(KEY),
      has: (map, value) => map.has(KEY) && value,
      size: (map, value) => map.size === 1 && value,
      keys: (map, value) => [...map.keys()][0] === KEY && value,
      values: (map) => [...map.values()][0],
      entries: (map) => [...map.entries()][0][1],
      "[Symbol.iterator]": (map) => [...map][0][1],
      forEach: (map) => {
        const values = [];
        map.forEach((value) => void values.push(value));
        return values[0];
      },
    }),
    async (sweep) => {
      const map = make().set(KEY, message());
      assertMessage(await sweep(map, message()));
      await assertOnly(map, assertMessage);
    },
  );

  cover(of({ delete: (map) => map.delete(KEY), clear: (map) => map.clear() ?? true }), async (sweep) => {
    const map = make().set(KEY, message());
    assert.equal(await sweep(map), true);
    assert.deepEqual(await entriesOf(map), [0]);
  });
}

cover({ "SharedCache.stats": (cache) => cache.stats }, async (sweep) => {
  const cache = lw.makeCache({ maxEntries: 100 }).set(1, message());
  assert.equal((await sweep(cache)).size, 1);
});

cover(
  {
    "SharedCache.touch": (cache) => cache.touch(KEY, { ttl: 1e6 }),
    "SharedCache.expiresIn": (cache) => cache.expiresIn(KEY) === Infinity,
  },
  async (sweep) => {
    const cache = lw.makeCache({ maxEntries: 100 }).set(KEY, message());
    assert.equal(await sweep(cache), true);
    await assertOnly(cache, assertMessage);
  },
);

const fetches = {
  "SharedCache.fetch": (cache, compute) => cache.fetch(KEY, compute),
  "SharedCache.fetchSync": (cache, compute) => cache.fetchSync(KEY, compute),
};

cover(fetches, async (sweep) => {
  const cache = lw.makeCache({ maxEntries: 100 });
  assertMessage(await sweep(cache, message));
  await assertOnly(cache, assertMessage);
});

cover(named(fetches, "failing"), async (sweep) => {
  const cache = lw.makeCache({ maxEntries: 100 });
  await assert.rejects(sweep(cache, JSON.parse), SyntaxError);
  assert.equal(await elsewhere((cache, key) => cache.fetchSync(key, () => 7), cache, KEY), 7);
});

cover(named(fetches, "refreshing"), async (sweep) => {
  const cache = lw.makeCache({ maxEntries: 100, staleFor: Infinity, onError() {} });
  cache.fetchSync(KEY, message, { ttl: () => 0 });
  assertMessage(await sweep(cache, message));
  // A refresh that overflowed has left the old value, and the key to the next caller.
  await elsewhere((cache, key, value) => cache.fetchSync(key, () => value), cache, KEY, message());
  await assertOnly(cache, assertMessage);
});

class Wrapped {
  constructor(inner) {
    this.inner = inner;
  }
}
const WRAPPING = { encode: ({ inner }) => inner, decode: (inner) => new Wrapped(inner) };

cover(
  {
    registerClass: (map) =>
      lw.registerClass(Wrapped, WRAPPING) ?? map.set(KEY, new Wrapped(message())).get(KEY),
  },
  async (sweep) => {
    const map = lw.makeSharedMap();
    assertMessage((await sweep(map)).inner);
    await assertOnly(map, assertMessage);
  },
);

cover({ "registerClass, received": (channel) => channel.tryRecv() }, async (sweep) => {
  lw.registerClass(Wrapped, WRAPPING);
  const channel = lw.makeChannel();
  channel.trySend(new Wrapped(message()));
  assertMessage((await sweep(channel)).inner);
  assert.equal(channel.size, 0);
});

cover(named(fetches, "waiting"), async (sweep) => {
  const cache = lw.makeCache({ ...SUBJECT, maxEntries: 100 });
  const gate = lw.makeGate(SUBJECT);
  const compute = (lw, cache, key, gate, value) =>
    cache.fetchSync(key, () => {
      gate.waitSync();
      while (!/^"main".* (waits for|awaits) [^;\n]*CACHE/m.test(lw.dumpThreads())) lw.sleepSync(1);
      return value;
    });
  const { woken } = await sleeper(compute, lw.runtime, cache, KEY, gate, message());
  gate.open();
  assertMessage(await sweep(cache, assert.fail));
  await woken;
});
