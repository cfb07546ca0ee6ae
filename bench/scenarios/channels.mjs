// Messages from thread to thread.

import { checksum, payloads } from "../workloads.mjs";
import { also, faster, field, flow, NATIVE, roundTrip, within } from "./fields.mjs";

/** Copies of an array within one thread. @param {(bytes: Uint8Array) => Uint8Array} copy */
function copying(copy) {
  const { make, read } = payloads.array();
  return (count) => {
    let sum = 0;
    for (let i = 0; i < count; i++) sum += read(copy(make(i)));
    return sum;
  };
}

const NUMBERS = [
  faster(25, "postMessage", "floor"),
  faster(50, "postMessage"),
  faster(1, "crossbeam"),
  faster(1, "Go"),
];

const BROADCAST = { subscribers: 3, count: 30_000 };

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  {
    name: "numbers-bounded",
    title: "Numbers, thread to thread, capacity 1,024",
    ...flow(["postMessage", "ringbuf.js", "multithreading", "crossbeam", "Go"]),
    goals: NUMBERS,
  },
  {
    name: "numbers-unbounded",
    title: "Numbers, thread to thread, unbounded",
    ...flow(["postMessage", ...NATIVE], { capacity: Infinity }),
    goals: NUMBERS,
  },
  {
    name: "numbers-bulk",
    title: "Numbers by sendMany and recvMany, 1,024 at a time, capacity 16,384",
    ...flow(["ringbuf.js"], { capacity: 16384, batch: 1024 }, "bulk"),
    goals: [within(2, "ringbuf.js")],
  },
  {
    name: "4-to-1",
    title: "Numbers, 4 senders to 1 receiver, capacity 1,024",
    ...flow(["postMessage", "crossbeam", "Go"], { senders: 4 }),
    goals: [faster(1, "crossbeam")],
  },
  {
    name: "4-to-4",
    title: "Numbers, 4 senders to 4 receivers, capacity 1,024",
    ...flow(["crossbeam", "Go"], { senders: 4, receivers: 4 }),
    goals: [faster(1, "crossbeam")],
  },
  {
    name: "select",
    title: "Select over 4 channels of capacity 1,024, a sender on each",
    ...flow(["crossbeam", "Go"], { senders: 4 }, "select"),
    goals: [faster(1, "crossbeam")],
  },
  {
    name: "rendezvous",
    title: "Numbers, capacity 0",
    ...flow(["crossbeam", "Go"], { capacity: 0 }),
    goals: [within(1.5, "crossbeam")],
  },
  {
    name: "objects",
    title: "Objects of four fields, thread to thread",
    ...flow(["postMessage", "multithreading"], { payload: "object" }),
    goals: [faster(3, "postMessage", "floor"), faster(8, "postMessage")],
  },
  {
    name: "topic",
    title: "Objects of four fields, from one thread to three subscribing threads",
    contestants: field(["lockword", "BroadcastChannel"], "broadcast", BROADCAST),
    count: BROADCAST.count,
    expect: (count) => BROADCAST.subscribers * checksum("object")(count),
    goals: [faster(5, "BroadcastChannel")],
  },
  {
    name: "strings",
    title: "Strings of 100 characters, thread to thread",
    ...flow(["postMessage", "multithreading"], { payload: "string" }),
    goals: [faster(5, "postMessage")],
  },
  {
    name: "arrays",
    beside: ["postMessage"],
    title: "Typed arrays of 1 MiB, thread to thread",
    ...also(flow(["postMessage"], { payload: "array", capacity: 4 }), {
      slice: () => copying((bytes) => bytes.slice()),
      set(target = new Uint8Array(2 ** 20)) {
        return copying((bytes) => target.set(bytes) ?? target);
      },
    }),
    goals: [within(2.5, "slice")],
  },
  {
    name: "round-trip",
    title: "Blocking round trip between two threads, over unbounded channels",
    ...roundTrip(["postMessage", "Atomics", "crossbeam", "Go"], 1),
    goals: [faster(40, "postMessage", "floor"), faster(100, "postMessage")],
  },
];
