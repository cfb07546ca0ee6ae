// A wait that is given up has taken nothing, and leaves nothing pending.

import { dumpThreads, makeChannel, makeClosure, runtime, toReadable, toWritable } from "lockword";
import { describe, expect, test } from "vitest";
import { asleep, elsewhere, FORMS, failure, lineOf, range, spawn, turn } from "../support/threads.js";
import { WAITS } from "../support/waits.js";

const DONE = { done: true, value: undefined };

describe.each([0, 1, Infinity])("the async iterator of a channel of capacity %d", (capacity) => {
  test.each([[true], [false]])("return() cancels each pending next(), asleep: %s", async (sleeps) => {
    const channel = makeChannel({ name: "iterated", capacity });
    const iterator = channel[Symbol.asyncIterator]();
    const pending = range(3).map(() => iterator.next());
    if (sleeps) await turn();
    const returned = iterator.return();
    expect(channel.trySend("kept")).toBe(capacity > 0);
    expect(await Promise.all([...pending, returned, iterator.next()])).toEqual(Array(5).fill(DONE));
    expect(channel.tryRecv()).toBe(capacity ? "kept" : undefined);
    expect(dumpThreads()).not.toContain("iterated");
  });

  test("loses no message that was sent just before return()", async () => {
    const channel = makeChannel({ capacity });
    const iterator = channel[Symbol.asyncIterator]();
    const pending = iterator.next();
    expect(channel.trySend("sent")).toBe(true);
    iterator.return();
    expect([(await pending).value, channel.tryRecv()].filter(Boolean)).toEqual(["sent"]);
  });
});

describe.each([0, 1, Infinity])("a readable stream over a channel of capacity %d", (capacity) => {
  test.each(["cancel", "releaseLock"])("its reader's %s() leaves no receive behind", async (end) => {
    const channel = makeChannel({ name: "streamed", capacity });
    const reader = toReadable(channel).getReader();
    const read = reader.read().catch(() => DONE);
    await turn();
    await reader[end]();
    expect(await read).toEqual(DONE);
    expect(channel.trySend("kept")).toBe(capacity > 0);
    await turn();
    expect(channel.tryRecv()).toBe(capacity ? "kept" : undefined);
    expect(dumpThreads()).not.toContain("streamed");
  });

  test("loses no message that was sent just before cancel()", async () => {
    const channel = makeChannel({ capacity });
    const reader = toReadable(channel).getReader();
    const read = reader.read();
    await turn();
    expect(channel.trySend("sent")).toBe(true);
    await reader.cancel();
    expect([(await read).value, channel.tryRecv()].filter(Boolean)).toEqual(["sent"]);
  });

  test("an aborted pipe leaves no receive behind", async () => {
    const [channel, controller] = [makeChannel({ name: "piped", capacity }), new AbortController()];
    const piping = toReadable(channel).pipeTo(new WritableStream(), { signal: controller.signal });
    await turn();
    controller.abort();
    await failure(piping);
    expect(channel.trySend("kept")).toBe(capacity > 0);
    await turn();
    expect(channel.tryRecv()).toBe(capacity ? "kept" : undefined);
    expect(dumpThreads()).not.toContain("piped");
  });

  test.each([
    ["before", false],
    ["after", false],
    ["before", true],
    ["after", true],
  ])("a pipe loses no message sent just %s its abort, preventCancel: %s", async (when, preventCancel) => {
    const [channel, controller, written] = [makeChannel({ capacity }), new AbortController(), []];
    const sink = new WritableStream({ write: (value) => void written.push(value) });
    const piping = toReadable(channel).pipeTo(sink, { signal: controller.signal, preventCancel });
    await turn();
    if (when === "after") controller.abort("enough");
    const accepted = channel.trySend("sent");
    controller.abort("enough");
    expect(await failure(piping)).toBe("enough");
    await turn();
    expect([...written, channel.tryRecv()].filter(Boolean)).toEqual(accepted ? ["sent"] : []);
  });

  test("can be read again after its sink has aborted the pipe", async () => {
    const [channel, controller, written] = [makeChannel({ capacity }), new AbortController(), []];
    const write = (value) => {
      written.push(value);
      controller.abort("enough");
    };
    const stream = toReadable(channel);
    const piping = stream.pipeTo(new WritableStream({ write }), {
      signal: controller.signal,
      preventCancel: true,
    });
    await turn();
    const sending = channel.sendMany([1, 2]);
    expect(await failure(piping)).toBe("enough");
    expect([written, (await stream.getReader().read()).value]).toEqual([[1], 2]);
    await sending;
  });

  test("an interrupt that comes with a piped message disturbs neither it nor later waits", async () => {
    const written = await spawn(
      async ({ currentThread, makeChannel, toReadable }, capacity) => {
        const [source, sink] = [makeChannel({ capacity }), makeChannel()];
        const piping = toReadable(source).pipeTo(new WritableStream({ write: (value) => sink.send(value) }));
        await new Promise((resolve) => setTimeout(resolve));
        const other = makeChannel().recv();
        source.trySend("sent");
        currentThread().interrupt();
        const { name } = await other.catch((error) => error);
        source.close();
        await piping.catch(() => {});
        const next = makeChannel().recv({ timeout: 2000 });
        currentThread().interrupt();
        return [name, sink.tryRecv(), sink.size, await next.catch((error) => error.name)];
      },
      runtime,
      capacity,
    ).join();
    expect(written).toEqual(["InterruptedError", "sent", 0, "InterruptedError"]);
  });
});

test("aborting a writable stream ends the write that waits, and sends nothing", async () => {
  const channel = makeChannel({ capacity: 1 });
  const writer = toWritable(channel).getWriter();
  await writer.write("accepted");
  const blocked = failure(writer.write("refused"));
  await turn();
  await writer.abort(new Error("enough"));
  await blocked;
  expect([channel.tryRecv(), channel.tryRecv(), channel.closed]).toEqual(["accepted", undefined, true]);
});

test("aborting a writable stream whose channel was disposed of is an error for the caller alone", async () => {
  const channel = makeChannel();
  const stream = toWritable(channel);
  channel.dispose();
  expect((await failure(stream.abort())).message).toMatch(/disposed/);
  await turn();
});

describe("every promise that is given up has an error of its own", () => {
  /** Gives how many different errors three waits end with, their names, and what the thread still awaits. */
  async function giveUpThree(rt, wait, how) {
    const options = how === "a time-out" ? { timeout: 1 } : undefined;
    const waits = [1, 2, 3].map(() => wait("", options).catch((error) => error));
    const line = () =>
      rt
        .dumpThreads()
        .split("\n")
        .find((each) => each.startsWith(`"${rt.currentThread().name}"`));
    if (!options) {
      // An interrupt ends the waits that have begun, and those on a condition first take its lock in turn.
      while (!line().includes("and 2 more")) await new Promise((resolve) => setTimeout(resolve));
      rt.currentThread().interrupt();
    }
    const errors = await Promise.all(waits);
    return [new Set(errors).size, [...new Set(errors.map((error) => error.name))], line().includes("awaits")];
  }

  test.each([
    ["a time-out", "TimeoutError"],
    ["an interrupt", "InterruptedError"],
  ])("after %s, of every kind of wait", async (how, name) => {
    const made = WAITS.map(([kind, make]) => ({ kind, ...make() })).filter(({ queues }) => queues !== false);
    const run = async (rt, giveUpThree, waits, how) => {
      const outcomes = [];
      for (const wait of waits) outcomes.push(await giveUpThree(rt, wait, how));
      return outcomes;
    };
    const outcomes = await elsewhere(
      run,
      runtime,
      makeClosure(giveUpThree),
      made.map(({ wait }) => wait),
      how,
    );
    for (const [index, { kind }] of made.entries())
      expect([kind, ...outcomes[index]]).toEqual([kind, 3, [name], false]);
    made.find(({ kind }) => kind === "join").free();
  });

  test("and each interrupted sendMany counts what it sent itself", async () => {
    const interrupted = async (rt) => {
      const channels = [2, 5].map((capacity) => rt.makeChannel({ capacity }));
      const sends = channels.map((channel) =>
        channel.sendMany([1, 2, 3, 4, 5, 6]).catch((error) => error.sent),
      );
      rt.currentThread().interrupt();
      return Promise.all(sends);
    };
    expect(await elsewhere(interrupted, runtime)).toEqual([2, 5]);
  });
});

test("a thread whose wait has ended is no longer shown as awaiting, while it goes on working", async () => {
  const [start, reports] = [makeChannel({ name: "start" }), makeChannel()];
  const work = async (start, reports) => {
    await start.recv();
    // Only try forms, so that nothing else renews its status.
    reports.trySend("working");
    while (!start.tryRecv());
  };
  const thread = await asleep(spawn(work, start, reports), "start");
  start.trySend("go");
  await reports.recv();
  const line = lineOf(thread);
  start.trySend("stop");
  await thread.join();
  expect(line).not.toContain("awaits");
});

describe("an interrupt is never lost", () => {
  test.each(FORMS)("%s: it ends a loop of the shortest sleeps", async (_, form) => {
    const looping = makeChannel();
    const loop = async (rt, looping, form) => {
      for (let round = 0; round < 20; round++) {
        try {
          looping.trySend(round);
          for (;;) await rt[`sleep${form}`](0);
        } catch (error) {
          if (!(error instanceof rt.InterruptedError)) throw error;
        }
      }
      looping.close();
    };
    const thread = spawn(loop, runtime, looping, form);
    let interrupts = 0;
    for await (const _ of looping) interrupts += thread.interrupt() ?? 1;
    await thread.join();
    expect(interrupts).toBe(20);
  });

  test("if the only wait has succeeded meanwhile, it ends the next", async () => {
    const race = async (rt, capacity) => {
      const channel = rt.makeChannel({ capacity });
      const first = channel.recv().catch((error) => error.name);
      await rt.sleep(1);
      channel.trySend("message");
      rt.currentThread().interrupt();
      return [await first, await channel.recv().catch((error) => error.name)];
    };
    for (const capacity of [0, 1])
      expect(await elsewhere(race, runtime, capacity)).toEqual(["message", "InterruptedError"]);
  });

  test("a condition's wait that times out beside it leaves it for the next wait", async () => {
    const race = async (rt) => {
      const [lock, condition, gate] = [rt.makeLock(), rt.makeCondition(), rt.makeGate()];
      return lock.withLock(async (guard) => {
        const waiting = condition.wait(guard, { timeout: 0 });
        rt.currentThread().interrupt();
        return [await waiting, await gate.wait().catch((error) => error.name)];
      });
    };
    expect(await elsewhere(race, runtime)).toEqual([false, "InterruptedError"]);
  });
});
