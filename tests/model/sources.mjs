// What the pools, actors and short-lived threads of a random program run.

import { once } from "node:events";
import { read } from "node:fs";
import { collectGarbage, lw } from "./agent.mjs";
import { fillHeap } from "./fill-heap.mjs";

export async function job({ action, message, started }, { signal, state }) {
  if (action === "count") {
    await lw.sleep(message.index % 3);
    message.runs.incf(message.index);
    return { index: message.index, state: state?.value };
  }
  if (action === "ignore") return;
  if (action === "throw") throw new Error("thrown by a job", { cause: message });
  if (action === "makeView") return lw.makeSharedArray(Int32Array, 100).view.fill(message).subarray(50);
  if (action === "exit") process.exit(1);
  if (action === "collect") await collectGarbage();
  if (action === "awaitAbort" && !signal.aborted) await once(signal, "abort");
  if (action === "spin") for (;;) started.open();
  return message;
}

export const moduleJob = (input) => job(input, lw.currentJob());

/** Yields `message` so many times, and then ends in the way that is named. */
export async function* repeat(message, times, ending, closings) {
  try {
    for (let index = 0; index < times; index++) yield* [index, message];
    if (ending === "throws") throw new RangeError("thrown by a generator");
    if (ending === "exits") process.exit(1);
    while (ending === "is left") yield message;
  } finally {
    closings.incf();
  }
}

export const setup = async (fixnum) => fixnum;
export const teardown = (fixnum) => fixnum.dispose();

export async function swap(self, message, collect) {
  if (collect) await collectGarbage();
  const previous = self.state;
  self.state = message;
  return previous;
}

export async function startReading(pipe, reading) {
  read(pipe, lw.makeSharedArray(Uint8Array, 10_000).view, 5000, 100, null, () => {});
  // The read has to reach the system's thread pool, where it can no longer be called off.
  await lw.sleep(10);
  reading.open();
}

/** The handles stay reachable, so that the heap is still full when the thread records its failure. */
const filling = [];

export function fillAndFail(holdsHandle) {
  fillHeap({ lw, filling, holdsHandle });
  JSON.parse("{");
}
