// The ageing run: what a server does for months, in a heap of 64 MiB. A cache, maps, pools and streams carry values whose
// sizes drift round a cycle. Every cycle does the same amount of work, so later ones must cost what earlier ones did.

import assert from "node:assert/strict";
import * as lockword from "lockword";

const MiB = 2 ** 20;
const SIZES = [100, 700, 3000, 9000, 40_000, 1500];
const REQUESTS_PER_SIZE = 48;
const AT_ONCE = 4;
/** What one request writes to the cache, so that each size replaces most of it. */
const BYTES_PER_REQUEST = MiB / 4;
const LASTING_BYTES = 6 * MiB;
const LEAST_CYCLES = 8;

/** How much the late cycles may exceed the early ones: by a factor, and then by an amount. */
const TOLERANCES = {
  microsPerRequest: [1.25, 0],
  heapMiB: [1.1, 4],
  residentMiB: [1.1, 16],
};

const STREAMS = `data:text/javascript,${encodeURIComponent(`
  export function* texts(size) {
    for (let index = 0; index < 16; index++) yield "s".repeat(size + index);
  }
  export function* frames({ makeSharedArray }, size) {
    for (let index = 0; index < 4; index++) yield makeSharedArray(Uint8Array, 4 * size + index);
  }`)}`;

/** A worker's part of a request. It disposes of none of the handles that it gets. */
function serve({ cache, table, first, count, size, body }) {
  for (let key = first; key < first + count; key++) {
    cache.set(key, String(key).padEnd(size + (key % (size >> 1)), "."));
    const earlier = key - (key % 97);
    if (cache.get(earlier)?.startsWith(`${earlier}.`) === false)
      throw new Error(`entry ${earlier} is damaged`);
  }
  return table.size + body.length;
}

function median(numbers) {
  return numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
}

/** What has not stayed level. The first quarter of the cycles warms up, and the second is compared with the last. */
export function judge(cycles) {
  if (cycles.length < LEAST_CYCLES)
    return [`only ${cycles.length} cycles ran, and ${LEAST_CYCLES} are needed`];
  const quarter = cycles.length >> 2;
  return Object.entries(TOLERANCES).flatMap(([name, [factor, amount]]) => {
    const [early, late] = [cycles.slice(quarter, 2 * quarter), cycles.slice(-quarter)].map((part) =>
      median(part.map((cycle) => cycle[name])),
    );
    return late > factor * early + amount ? [`${name} rose from ${early} to ${late}`] : [];
  });
}

/** Runs for that long, or for the fewest cycles that can be judged. It must be the process's first use of the library. */
export async function runAgeing({ seconds, seed, onCycle }) {
  lockword.configure({ heapBytes: 64 * MiB });
  const cache = lockword.makeCache({ maxBytes: 12 * MiB });
  const lasting = lockword.makeSharedMap();
  const pool = lockword.makePool(serve, { workerCount: 2 });
  const streams = lockword.makeModulePool({ module: STREAMS }, { workerCount: 1 });
  const kept = [];
  let [keptBytes, nextKey, state] = [0, 0, seed];

  function random(below) {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  }

  /** Entries of every size leave in random order, which makes holes. */
  function churn(size) {
    for (let count = 0; count < 8; count++) {
      const entry = { key: nextKey++, bytes: size + random(size) };
      lasting.set(entry.key, "m".repeat(entry.bytes));
      kept.push(entry);
      keptBytes += entry.bytes;
    }
    while (keptBytes > LASTING_BYTES || kept.length > 2000) {
      const [{ key, bytes }] = kept.splice(random(kept.length), 1);
      assert.equal(lasting.get(key).length, bytes);
      lasting.delete(key);
      keptBytes -= bytes;
    }
  }

  async function request(size, index) {
    churn(size);
    const table = lockword.makeSharedMap();
    for (let key = 0; key < 8; key++) table.set(key, "t".repeat(size));
    const count = Math.ceil(BYTES_PER_REQUEST / (size + 200));
    const body = "b".repeat(index % 16 ? size : MiB / 2);
    const first = nextKey;
    nextKey += count;
    assert.equal(await pool.run({ cache, table, first, count, size, body }), 8 + body.length);
    if (index % 2) table.dispose();
    const items = index % 4 ? streams.stream.texts(size) : streams.stream.frames(lockword.runtime, size);
    let length = index % 4 ? size : 4 * size;
    for await (const item of items) assert.equal(item.length, length++);
  }

  async function cycle() {
    const began = process.cpuUsage();
    const [heap, resident] = [[], []];
    for (const size of SIZES) {
      for (let index = 0; index < REQUESTS_PER_SIZE; index += AT_ONCE)
        await Promise.all(Array.from({ length: AT_ONCE }, (_, offset) => request(size, index + offset)));
      heap.push(lockword.heapStats().used);
      resident.push(process.memoryUsage.rss());
    }
    const { user, system } = process.cpuUsage(began);
    return {
      microsPerRequest: Math.round((user + system) / (SIZES.length * REQUESTS_PER_SIZE)),
      heapMiB: Math.round(median(heap) / MiB),
      residentMiB: Math.round(median(resident) / MiB),
      largestFreeMiB: Math.round(lockword.heapStats().largestFree / MiB),
    };
  }

  const cycles = [];
  try {
    for (
      const end = performance.now() + 1000 * seconds;
      performance.now() < end || cycles.length < LEAST_CYCLES;
    ) {
      cycles.push(await cycle());
      onCycle?.(cycles);
    }
  } finally {
    await Promise.all([pool.destroy(), streams.destroy()]);
  }
  return { cycles: cycles.length, faults: judge(cycles) };
}
