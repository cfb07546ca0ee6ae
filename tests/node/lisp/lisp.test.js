import fc from "fast-check";
import * as lockword from "lockword";
import * as lisp from "lockword/lisp";
import { describe, expect, test } from "vitest";
import { runNode, runScript } from "../../support/run.js";
import { ascending, asleep, elsewhere, PATIENTLY, range, spawn, thrown } from "../../support/threads.js";

const { ClosedError, makeClosure, makeFixnum, makeGate, TimeoutError } = lockword;
const MODULE = new URL("../../../dist/lisp.js", import.meta.url);
const SECONDS = PATIENTLY.timeout / 1000;

/** Calls one of the entry point's functions on another thread. */
const callElsewhere = (name, ...args) => lockword.makeThread({ module: MODULE, export: name }, { args });

test("exports these names and no others, to CommonJS too", async () => {
  const names = `closeAndJoinWorkers closeWorker cons defworker defworkerGlobal getmsg globalWorkers hasmsg
    joinWorker lockName makeAtomicCons makeChannel makeEventLoop makeLock makeQueue processLock processUnlock
    pushJob queueAdd queueAddCons queueHasItemP queueHead queuePeek queuePop queuePopCons queuePopTo
    queuePrependTo queuePush queueTail recvmsg send sendmsg stopLoop withLock
    acquireLock allThreads atomicDecf atomicIncf atomicUpdate compareAndSwap conditionBroadcast conditionNotify
    conditionWait currentThread defaultSpecialBindings destroyThread destroyWorker interruptThread joinThread
    lockLockedP lockOwnedByCurrentProcessP lockOwner lockRecursiveP makeConditionVariable makeFixnum
    makeFixnumArray makeSemaphore makeStruct makeThread makeWord makeWordArray releaseLock signalSemaphore
    threadAliveP threadName threadYield threadp waitOnSemaphore withLockHeld withTimeout`
    .split(/\s+/)
    .sort();
  expect(Object.keys(lisp).sort()).toEqual(names);
  const { stdout } = await runScript(`console.log(Object.keys(require("lockword/lisp")).sort().join())`, {
    extension: "cjs",
  });
  expect(stdout).toBe(`${names}\n`);
});

describe("locks", () => {
  const { lockName, makeLock, processLock, processUnlock, withLock } = lisp;

  test("count, and have a name", () => {
    const lock = makeLock();
    expect([lockName(lock), lockName(makeLock({ name: "db" }))]).toEqual(["Anon", "db"]);
    expect([processLock(lock), processLock(lock, "Waiting", 0), lock.count]).toEqual([true, true, 2]);
    expect([processUnlock(lock), processUnlock(lock), lock.locked]).toEqual([true, true, false]);
    expect(thrown(() => processUnlock(lock))).toBeInstanceOf(lockword.LockError);
    expect(processUnlock(lock, null)).toBe(false);
  });

  test("a time-out is in seconds, and gives false or null", async () => {
    const [lock, held, done] = [makeLock(), makeGate(), makeGate()];
    const hold = (lock, held, done) => lock.withLockSync(() => held.open() && done.waitSync());
    const holder = spawn(hold, lock, held, done);
    await held.wait();
    const began = performance.now();
    expect(processLock(lock, null, 0.05)).toBe(false);
    expect(performance.now() - began).toBeGreaterThan(49);
    expect(withLock(lock, null, 0, () => expect.unreachable())).toBe(null);
    done.open();
    expect(withLock(lock, "Waiting", SECONDS, () => lock.count)).toBe(1);
    await holder.join();
  });

  test("withLock unlocks after a throw, and lets the body's own time-out through", () => {
    const lock = makeLock();
    const timingOut = () => makeGate().waitSync({ timeout: 0 });
    expect(thrown(() => withLock(lock, null, 0, timingOut))).toBeInstanceOf(TimeoutError);
    expect([lock.locked, withLock(lock, () => 1), withLock(lock, "Waiting", () => 2)]).toEqual([false, 1, 2]);
  });

  test("the keywords reach the lock, with null as false", async () => {
    const single = makeLock({ recursivep: null });
    processLock(single);
    expect(thrown(() => processLock(single))).toBeInstanceOf(lockword.DeadlockError);
    processUnlock(single);

    const [important, unsafe] = [makeLock({ importantP: true }), makeLock({ safep: false })];
    await callElsewhere("processLock", important).join();
    expect(processLock(important, null, SECONDS)).toBe(true);
    processLock(unsafe);
    await callElsewhere("processUnlock", unsafe).join();
    expect(unsafe.locked).toBe(false);
  });
});

test("an atomic cons has two places, which threads share", async () => {
  const cell = lisp.makeAtomicCons(1, 2);
  await elsewhere(({ atomicIncf }, cell) => atomicIncf(cell.car, 10), lockword.runtime, cell);
  expect([cell.car.value, lockword.atomicDecf(cell.cdr), cell.cdr.value]).toEqual([11, 2, 1]);
});

describe("channels", () => {
  const { getmsg, hasmsg, makeChannel, recvmsg, sendmsg } = lisp;

  test("keep order and falsy messages, and give null when empty", () => {
    const channel = makeChannel();
    expect([hasmsg(channel), getmsg(channel), recvmsg(channel, 0)]).toEqual([false, null, null]);
    const messages = [0, "", false, undefined];
    expect(messages.map((message) => sendmsg(channel, message))).toEqual(messages);
    expect(hasmsg(channel)).toBe(true);
    expect([getmsg(channel), recvmsg(channel), recvmsg(channel, 0), recvmsg(channel, 1)]).toEqual(messages);
  });

  test("recvmsg blocks until a send", async () => {
    const channel = makeChannel();
    const receiver = await asleep(callElsewhere("recvmsg", channel, null), "CHANNEL");
    sendmsg(channel, "late");
    expect(await receiver.join()).toBe("late");
  });

  test("recvmsg times out in seconds, but does not swallow a deadline around it or a close", () => {
    const channel = makeChannel();
    const began = performance.now();
    expect(recvmsg(channel, 0.05)).toBe(null);
    expect(performance.now() - began).toBeGreaterThan(49);
    for (const timeout of [null, SECONDS]) {
      expect(thrown(() => lockword.withTimeoutSync(1, () => recvmsg(channel, timeout)))).toBeInstanceOf(
        TimeoutError,
      );
    }
    channel.close();
    expect(thrown(() => recvmsg(channel, 0))).toBeInstanceOf(ClosedError);
    expect(thrown(() => sendmsg(channel, 1))).toBeInstanceOf(ClosedError);
  });
});

describe("the queue", () => {
  function cellsOf(queue) {
    const cells = [];
    for (let cell = lisp.queueHead(queue); cell; cell = cell.cdr) cells.push(cell);
    return cells;
  }

  /** Each does one thing to queues `a` and `b` and to their models, and gives the result of both. */
  const steps = [
    (a, _, x) => [lisp.queueAdd(a.queue, x), a.items.push(x) && x],
    (a, _, x) => [lisp.queuePush(a.queue, x), a.items.unshift(x) && x],
    (a, _, x) => [
      lisp.queueAddCons(a.queue, lisp.cons(x, lisp.cons(9))),
      a.items.push(x) && { car: x, cdr: null },
    ],
    (a) => [lisp.queueAddCons(a.queue, null), null],
    (a) => [lisp.queuePop(a.queue), a.items.shift() ?? null],
    (a) => [lisp.queuePopCons(a.queue), a.items.length ? { car: a.items.shift(), cdr: null } : null],
    (a) => [lisp.queuePeek(a.queue), a.items[0] ?? null],
    (a) => [lisp.queueHasItemP(a.queue), a.items.length > 0],
    (a, b) => [
      lisp.queuePopTo(a.queue, b.queue),
      a.items.length ? b.items.push(a.items.shift()) && b.items.at(-1) : null,
    ],
    (a, b) => [lisp.queuePrependTo(a.queue, b.queue), void b.items.unshift(...a.items.splice(0))],
  ];

  test("behaves as an array does, also when `from` is `to`", () => {
    const move = fc.tuple(fc.constantFrom(...steps), fc.nat(1), fc.nat(1), fc.nat(3));
    fc.assert(
      fc.property(fc.array(move, { maxLength: 40, size: "max" }), (moves) => {
        const pair = range(2).map(() => ({ queue: lisp.makeQueue(), items: [] }));
        for (const [step, from, to, item] of moves) {
          const [actual, wanted] = step(pair[from], pair[to], item);
          expect(actual).toEqual(wanted);
          for (const { queue, items } of pair) {
            expect(cellsOf(queue).map(({ car }) => car)).toEqual(items);
            expect(lisp.queueTail(queue)).toBe(cellsOf(queue).at(-1) ?? null);
          }
        }
      }),
    );
  });

  test("moves cells and makes none", () => {
    const [from, to] = [lisp.makeQueue(), lisp.makeQueue()];
    const cells = range(3).map((item) => lisp.queueAddCons(from, lisp.cons(item)));
    lisp.queuePopTo(from, to);
    lisp.queuePrependTo(from, to);
    expect(cellsOf(to).map((cell) => cells.indexOf(cell))).toEqual([1, 2, 0]);
    expect(() => lisp.queueAddCons(to, cells[0])).toThrow(/tail already/);
  });
});

describe("workers", () => {
  const { closeAndJoinWorkers, closeWorker, defworker, defworkerGlobal, globalWorkers, joinWorker, send } =
    lisp;
  const add = (self, n) => (self.state.total += n);

  test("each has its own state, and joins to its last result or null", () => {
    const state = { total: 10 };
    const [one, other, idle] = range(3).map(defworker(state, add));
    send(one, 1);
    send(other, 2);
    send(one, 4);
    expect(closeAndJoinWorkers(one, other, idle)).toEqual([15, 12, null]);
    expect(state.total).toBe(10);
    expect(thrown(() => send(one, 1))).toBeInstanceOf(ClosedError);
  });

  test("a name works from any thread, and still joins once the worker has ended", async () => {
    const worker = defworkerGlobal("sum", { total: 0 }, add);
    expect(globalWorkers().get("sum").equals(worker)).toBe(true);
    expect(() => defworkerGlobal("sum", null, add)).toThrow(/alive already/);
    await callElsewhere("send", "sum", 3).join();
    await callElsewhere("closeWorker", "sum").join();
    await worker.join();
    worker.dispose();
    expect(globalWorkers().has("sum")).toBe(false);
    closeWorker("sum");
    expect(joinWorker("sum")).toBe(3);
    expect(thrown(() => send("sum", 1))).toBeInstanceOf(ClosedError);

    defworkerGlobal("sum", { total: 100 }, add);
    send("sum", 1);
    expect(closeAndJoinWorkers("sum")).toEqual([101]);
  });

  test("a send that races with a close is either handled or refused", async () => {
    const worker = defworker({ total: 0 }, add)();
    const begun = makeGate();
    const sender = spawn(
      (worker, begun) => {
        for (let sent = 0; ; sent++) {
          try {
            worker.askSync([0]);
            worker.send(1);
          } catch (error) {
            return [error.name, sent];
          }
          begun.open();
        }
      },
      worker,
      begun,
    );
    await begun.wait();
    closeWorker(worker);
    expect(await sender.join()).toEqual(["ClosedError", joinWorker(worker)]);
  });

  test("a body may be a closure, and a name that is unknown closes none of the others", () => {
    const replies = lisp.makeChannel();
    const worker = defworker(
      7,
      makeClosure((replies, self, n) => replies.sendSync(self.state * n), replies),
    )();
    expect(() => closeAndJoinWorkers(worker, "nobody")).toThrow('No global worker is named "nobody"');
    send(worker, 6);
    expect(lisp.recvmsg(replies, SECONDS)).toBe(42);
    closeAndJoinWorkers(worker);
  });
});

describe("the event loop", () => {
  const { makeEventLoop, pushJob, stopLoop } = lisp;

  test("runs its workers in parallel, and a stop drops no job", () => {
    const [output, barrier] = [lockword.makeQueue(), lockword.makeBarrier(10)];
    // No job can end unless ten run at once.
    function processJob(barrier, output, job) {
      barrier.waitSync({ timeout: 60_000 });
      output.enqueue(job);
    }
    const loop = makeEventLoop({
      workerCount: 10,
      processJob: makeClosure(processJob, barrier, output),
      waitTimeout: 1,
    });
    for (const job of range(100)) pushJob(job, loop);
    stopLoop(loop);
    expect(ascending(range(output.size).map(() => output.dequeue()))).toEqual(range(100));
    expect(thrown(() => pushJob(0, loop))).toBeInstanceOf(ClosedError);
    stopLoop(loop);
  });

  test("a running job holds up no push, and may push itself", async () => {
    const [loop, gate, count] = [makeEventLoop({ workerCount: 1 }), makeGate(), makeFixnum()];
    const [counting, pushed] = [makeClosure((count) => count.incf(), count), makeGate()];
    const first = (gate, loop, job, pushed) => {
      gate.waitSync();
      loop.push(job);
      pushed.open();
    };
    pushJob(makeClosure(first, gate, loop, counting, pushed), loop);
    await callElsewhere("pushJob", counting, loop).join();
    gate.open();
    await pushed.wait();
    stopLoop(loop);
    expect(count.value).toBe(2);
  });

  test("runs plain functions, and prints why a job failed", async () => {
    const { exitCode, stdout, stderr } = await runScript(`
      import { makeEventLoop, pushJob, stopLoop } from "lockword/lisp";
      const loop = makeEventLoop({ workerCount: 1 });
      const outside = 1;
      for (const job of [() => outside, 5, () => console.log("ran")]) pushJob(job, loop);
      stopLoop(loop);`);
    expect({ exitCode, stdout }).toEqual({ exitCode: 0, stdout: "ran\n" });
    expect(stderr).toMatch(/outside is not defined.*scope around it.*must be a function.*processJob/s);
  });
});

test.each([
  [() => lisp.makeLock({ recursive: false }), /Unknown keyword "recursive".*recursivep/],
  [() => lisp.makeLock({ safep: "no" }), /safep must be/],
  [() => lisp.processLock({}), /must be a lock/],
  [() => lisp.processLock(lisp.makeLock(), 5), /whostate.*before the time-out/],
  [() => lisp.processLock(lisp.makeLock(), null, -1), /0 or more seconds/],
  [() => lisp.processUnlock(null, null), /must be a lock/],
  [() => lisp.withLock(lisp.makeLock(), () => {}, 5), /body, which comes last/],
  [() => lisp.makeAtomicCons(0.5), /fixnum must be/],
  [() => lisp.sendmsg("text", lisp.makeChannel()), /must be a channel/],
  [() => lisp.recvmsg(lisp.makeChannel(), { timeout: 1 }), /0 or more seconds/],
  [() => lisp.queueAdd(lockword.makeQueue(), 1), /makeQueue\(\) of lockword\/lisp/],
  [() => lisp.queuePush(null, 1), /queue must be/],
  [() => lisp.queueAddCons(lisp.makeQueue(), 1), /a cons or null/],
  [() => lisp.defworker(() => {}), /body, which comes after the state/],
  [() => lisp.defworkerGlobal(null, null, () => {}), /name must be a string/],
  [() => lisp.send(5), /a worker or the name/],
  [() => lisp.makeEventLoop({ workers: 2 }), /Unknown keyword "workers"/],
  [() => lisp.makeEventLoop({ workerCount: 0 }), /workerCount must be/],
  [() => lisp.makeEventLoop({ waitTimeout: "1" }), /waitTimeout must be/],
  [() => lisp.pushJob(null, () => {}), /must be an event loop/],
])("bad input %# is refused", (call, message) => expect(call).toThrow(message));

test.each([
  [
    "lock",
    ["Unlocked", 'Locked once by "main"', 'Locked 2 times by "main"', "Unlocked"].map(
      (state) => `#<LOCK "my-lock" ${state}>`,
    ),
  ],
  [
    "atomic-incf",
    ["variable: TypeError", ...["fixnum", "slot", "element", "car"].map((kind) => `${kind}: was 0, is 5`)],
  ],
  ["channels", ["ANYTHING", "null"]],
  ["counter", ["[ 'counter' ]", "1", "5", "[ 5 ]"]],
  ["factorial", ["24"]],
  ["nagger", ["hi", "hi", "hi"]],
  ["event-loop", ["1001 jobs ran, and their numbers add up to 500500"]],
  ["sleeping-jobs", ["100 results, which add up to 338350", expect.stringMatching(/^5000 ms of sleep took/)]],
])("the example %s", async (name, lines) => {
  const { exitCode, stdout, stderr } = await runNode([`examples/lisp/${name}.mjs`]);
  expect({ exitCode, stderr, lines: stdout.trimEnd().split("\n") }).toEqual({
    exitCode: 0,
    stderr: "",
    lines,
  });
});
