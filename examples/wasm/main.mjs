// TypeScript threads and three kinds of wasm user work on one lock, one counter and one queue at once.
//
//   node examples/wasm/main.mjs                  with both guests; the C one needs clang and lld
//   node examples/wasm/main.mjs assemblyscript   with that guest only
//
// Every worker sends its name as bytes. Then, each round, it adds 1 to a total that only the lock protects,
// adds 1 to the counter, and sends the round's number.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { isMainThread, Worker } from "node:worker_threads";
import {
  addressOf,
  loadGuest,
  makeFixnum,
  makeLock,
  makeQueue,
  makeSharedArray,
  makeThread,
  sleep,
  wasmImports,
} from "lockword";

const ROUNDS = 10_000;

export function typescript({ lock, counter, queue, total }, rounds) {
  queue.enqueue(new TextEncoder().encode("TypeScript"));
  for (let round = 1; round <= rounds; round++) {
    lock.withLockSync(() => total.view[0]++);
    counter.incf();
    queue.enqueue(round);
  }
}

/** The handles keep the objects alive for as long as a plain host uses their addresses. */
const addressesOf = ({ lock, counter, queue, total }) => [
  addressOf(lock),
  addressOf(counter),
  addressOf(queue),
  total.view.byteOffset,
];

/** The guest acts as the thread that runs this: if that is killed, the guest's locks and memory go with it. */
export function guest({ lock, counter, queue, total }, rounds, { call }) {
  const code = call.work(lock, counter, queue, total, rounds);
  if (code < 0) throw new Error(`The guest failed with code ${code}`);
}

/** Guests that are loaded together need their static data apart. */
const FLAGS = { assemblyscript: [], c: ["-Wl,--global-base=65536"] };

async function main(languages) {
  const { compile } = await import("./compile.mjs");
  const load = async (language) => loadGuest(await compile(language, undefined, FLAGS[language]));
  const guests = await Promise.all(languages.map(load));
  const path = createRequire(import.meta.url).resolve("lockword/core.wasm");
  const core = new WebAssembly.Module(readFileSync(path));
  const shared = {
    lock: makeLock(),
    counter: makeFixnum(),
    queue: makeQueue(),
    total: makeSharedArray(Int32Array, 1),
  };
  const { lock, counter, queue, total } = shared;

  const thread = (name, ...args) =>
    makeThread({ module: import.meta.url, export: name }, { args: [shared, ROUNDS, ...args] }).join();
  const { memory } = wasmImports(core).env;
  const workerData = { core, memory, addresses: addressesOf(shared), rounds: ROUNDS };
  const plainHost = () =>
    once(new Worker(new URL("plain-host.mjs", import.meta.url), { workerData }), "exit");
  const twice = (start) => [start(), start()];

  // Holding the lock until all have sent their names makes them start together.
  const guard = await lock.acquire();
  const workers = [
    ...twice(() => thread("typescript")),
    ...twice(plainHost),
    ...guests.flatMap((each) => twice(() => thread("guest", each))),
  ];
  while (queue.size < workers.length) await sleep(1);
  const names = workers.map(() => new TextDecoder().decode(queue.dequeue()));
  guard.release();
  await Promise.all(workers);

  let sum = 0;
  while (!queue.isEmpty) sum += queue.dequeue();
  console.log(`${workers.length} workers: ${[...new Set(names)].sort().join(", ")}`);
  console.log(`total ${total.view[0]}, counter ${counter.value}, sum of the queue ${sum}`);
}

if (isMainThread) main(process.argv.length > 2 ? process.argv.slice(2) : ["assemblyscript", "c"]);
