// Receiving needs no room in the heap. Each program has a process, and so a heap, of its own.

import { expect, test } from "vitest";
import { runScript } from "../../support/run.js";

/** Leaves no room for a block of any size. Gives the function that makes room again. */
function fillHeap({ defvar, makeFixnum, makeSharedArray }) {
  const ballast = [];
  const variable = defvar(makeFixnum());
  const untilFull = (make) => {
    try {
      for (;;) ballast.push(make());
    } catch (error) {
      if (error.name !== "HeapFullError") throw error;
    }
  };
  for (let bytes = 4096; bytes >= 0; bytes -= 64) untilFull(() => makeSharedArray(Uint8Array, bytes));
  untilFull(() => variable.value);
  return () => {
    for (const handle of ballast) handle.dispose();
  };
}

/** Gives the result of `program(lockword, fillHeap)`. */
async function atSmallHeap(program) {
  const { stdout, stderr } = await runScript(`
    import * as lockword from "lockword";
    lockword.configure({ heapBytes: 2 ** 20 });
    console.log(JSON.stringify(await (${program})(lockword, () => (${fillHeap})(lockword))));`);
  expect(stderr).toBe("");
  return JSON.parse(stdout);
}

test("every way of receiving gets a message that is ready", async () => {
  const results = await atSmallHeap(
    async ({ makeChannel, select, selectSync, toReadable, trySelect }, fill) => {
      const [idle, meeting, ready] = [makeChannel(), makeChannel({ capacity: 0 }), makeChannel()];
      const ways = [
        () => ready.tryRecv(),
        () => ready.recvSync(),
        () => ready.recv(),
        async () => (await ready.recvMany(1))[0],
        () => ready[Symbol.iterator]().next().value,
        async () => (await ready[Symbol.asyncIterator]().next()).value,
        async () => (await toReadable(ready).getReader().read()).value,
        () => trySelect([idle, meeting, ready]).value,
        () => selectSync([idle, meeting, ready], { priority: true }).value,
        async () => (await select([idle, { send: meeting, value: 1 }, ready])).value,
      ];
      for (const index of ways.keys()) ready.trySend({ index });
      const makeRoom = fill();
      const results = [];
      for (const way of ways) results.push((await way()).index);
      results.push(trySelect([idle, meeting, ready]) ?? "none");
      makeRoom();
      return results;
    },
  );
  expect(results).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, "none"]);
});

test("a receive can begin to wait, on any channel", async () => {
  const results = await atSmallHeap(async ({ makeChannel, select, sleep }, fill) => {
    const [buffered, meeting] = [makeChannel(), makeChannel({ capacity: 0 })];
    const makeRoom = fill();
    const waits = [buffered.recv(), select([buffered]), meeting.recv(), select([buffered, meeting])];
    await sleep(1);
    const sent = [buffered.trySend(1), buffered.trySend(2), meeting.trySend(3), meeting.trySend(true)];
    const values = (await Promise.all(waits)).map((result) => result.value ?? result);
    makeRoom();
    return [sent, values.sort()];
  });
  expect(results).toEqual([Array(4).fill(true), [1, 2, 3, true]]);
});

test("too many waits on a rendezvous are refused, and leave room to receive what is ready", async () => {
  const results = await atSmallHeap(async ({ makeChannel, select }, fill) => {
    const [meeting, ready] = [makeChannel({ capacity: 0 }), makeChannel()];
    ready.trySend("ready");
    const makeRoom = fill();
    const waits = Array.from({ length: 1000 }, () => meeting.recv().catch((error) => error.name));
    const { value } = await select([ready, { send: meeting, value: 1 }], { priority: true });
    meeting.close();
    const names = await Promise.all(waits);
    makeRoom();
    return [value, names[0], names.at(-1)];
  });
  expect(results).toEqual(["ready", "ClosedError", "HeapFullError"]);
});

test("sends that queue on a rendezvous cannot use up the memory that receives need", async () => {
  const results = await atSmallHeap(async ({ makeChannel, select }, fill) => {
    const [outgoing, incoming, ready] = [0, 0, 1].map((capacity) => makeChannel({ capacity }));
    const outcome = (promise) => promise.catch((error) => error.name);
    const first = outcome(outgoing.send(0));
    ready.trySend("ready");
    const makeRoom = fill();
    const receiving = outcome(incoming.recv());
    const sends = Array.from({ length: 100 }, () => outcome(outgoing.send(1)));
    await new Promise((resolve) => setTimeout(resolve));
    const selected = await outcome(select([ready, { send: outgoing, value: 1 }], { priority: true }));
    incoming.trySend(7);
    outgoing.close();
    const names = await Promise.all([first, receiving, sends.at(-1)]);
    makeRoom();
    return [selected.value, ...names];
  });
  expect(results).toEqual(["ready", "ClosedError", 7, "HeapFullError"]);
});

test("a topic refuses to publish, gives plain data, and keeps a message with a handle until there is room", async () => {
  const results = await atSmallHeap(({ makeFixnum, makeTopic, trySelect }, fill) => {
    const topic = makeTopic();
    const subscription = topic.subscribe();
    for (const value of ["first", "second", makeFixnum(7)]) topic.publish(value);
    const makeRoom = fill();
    const attempt = (step) => {
      try {
        return step();
      } catch (error) {
        return error.name;
      }
    };
    const receive = () => subscription.tryRecv();
    const steps = [() => topic.publish("refused"), receive, () => trySelect([subscription]).value, receive];
    const results = steps.map(attempt);
    makeRoom();
    return [...results, receive().value, subscription.tryRecv("no more")];
  });
  expect(results).toEqual(["HeapFullError", "first", "second", "HeapFullError", 7, "no more"]);
});
