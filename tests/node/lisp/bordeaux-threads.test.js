import * as lockword from "lockword";
import * as lisp from "lockword/lisp";
import { describe, expect, test } from "vitest";
import { runScript } from "../../support/run.js";
import { asleep, PATIENTLY, range, spawn, thrown } from "../../support/threads.js";

const { AbnormalExitError, defvar, LockError, LockwordError, makeClosure, makeGate, TimeoutError } = lockword;
const { acquireLock, joinThread, makeLock, makeSemaphore, makeThread, releaseLock, waitOnSemaphore } = lisp;
const MODULE = new URL("../../../dist/lisp.js", import.meta.url).href;
const SECONDS = PATIENTLY.timeout / 1000;

/** Starts a thread that runs `fn(lisp, ...values)`. */
function withLisp(fn, ...values) {
  // The test runner rewrites `import`, so the function is made from its text.
  const source = new Function("return async (module, fn, values) => fn(await import(module), ...values)")();
  return makeThread(makeClosure(source, MODULE, makeClosure(fn), values), { trapConditions: true });
}

/** A lock that another thread holds until `done` is opened. */
function heldElsewhere() {
  const [lock, held, done] = [makeLock(), makeGate(), makeGate()];
  const hold = (lock, held, done) =>
    lock.withLockSync(() => {
      held.open();
      done.waitSync();
    });
  const holder = spawn(hold, lock, held, done);
  held.waitSync(PATIENTLY);
  return { lock, holder, done };
}

describe("threads", () => {
  const { allThreads, currentThread, destroyThread, interruptThread, threadAliveP, threadName, threadp } =
    lisp;

  test("have a name, live until they return, and give their result to every join", () => {
    const go = makeSemaphore();
    const body = (lisp, go) => lisp.waitOnSemaphore(go) && lisp.threadName(lisp.currentThread());
    const thread = withLisp(body, go);
    expect([threadp(thread), threadp(go), threadp(null), threadAliveP(thread)]).toEqual([
      true,
      false,
      false,
      true,
    ]);
    for (const each of [thread, currentThread()])
      expect(allThreads().some((one) => one.equals(each))).toBe(true);
    lisp.signalSemaphore(go);
    expect([joinThread(thread), joinThread(thread)]).toEqual([threadName(thread), threadName(thread)]);
    expect(threadAliveP(thread)).toBe(false);
    const named = makeThread(() => {}, { name: "named" });
    expect([threadName(named), joinThread(named)]).toEqual(["named", null]);
    expect(thrown(() => joinThread(currentThread()))).toBeInstanceOf(lockword.DeadlockError);
  });

  test("a failure is thrown by the join, and printed unless it is trapped", async () => {
    const { stdout, stderr } = await runScript(`
      import { joinThread, makeThread } from "lockword/lisp";
      const threads = [
        makeThread(() => { throw new RangeError("trapped"); }, { trapConditions: true }),
        makeThread(() => { throw new RangeError("printed"); }, { trapConditions: null }),
      ];
      for (const thread of threads) {
        try { joinThread(thread); } catch (error) { console.log(error.name, error.cause.message); }
      }`);
    expect(stdout).toBe("AbnormalExitError trapped\nAbnormalExitError printed\n");
    expect([stderr.includes("printed"), stderr.includes("trapped")]).toEqual([true, false]);
  });

  test("start with the default bindings, or their own, of which the first wins", () => {
    const variable = defvar("global");
    const read = makeClosure((variable) => variable.value, variable);
    lisp.defaultSpecialBindings.push([variable, "default"]);
    const own = ["first", "second"].map((value) => [variable, value]);
    const threads = [undefined, null, own].map((initialBindings) => makeThread(read, { initialBindings }));
    lockword.defaultSpecialBindings.pop();
    expect(threads.map(joinThread)).toEqual(["default", "global", "first"]);
  });

  test("an interrupt ends a wait, and takes no function", async () => {
    const thread = await asleep(withLisp((lisp) => lisp.waitOnSemaphore(lisp.makeSemaphore())));
    expect(thrown(() => interruptThread(thread, () => {}))).toBeInstanceOf(TypeError);
    expect(await asleep(thread)).toBe(thread);
    expect(interruptThread(thread)).toBe(thread);
    expect(thrown(() => joinThread(thread)).cause).toBeInstanceOf(lockword.InterruptedError);
  });

  test("a loop that yields lets others run, and can be interrupted", () => {
    const turns = lisp.makeFixnum();
    const thread = withLisp((lisp, turns) => {
      for (;;) {
        lisp.atomicIncf(turns);
        lisp.threadYield();
      }
    }, turns);
    while (turns.value < 3) expect(lisp.threadYield()).toBe(undefined);
    expect(thrown(() => joinThread(interruptThread(thread))).cause).toBeInstanceOf(lockword.InterruptedError);
  });

  test("can be destroyed once, but not by themselves, and the main thread not at all", () => {
    const thread = makeThread(() => {
      for (;;);
    });
    expect(destroyThread(thread)).toBe(thread);
    expect(threadAliveP(thread)).toBe(false);
    expect(thrown(() => destroyThread(thread)).message).toContain("already exited");
    expect(thrown(() => joinThread(thread))).toBeInstanceOf(AbnormalExitError);
    const own = thrown(() => destroyThread(currentThread()));
    expect([own instanceof LockwordError, own.message.includes("current thread")]).toEqual([true, true]);
    const usurper = withLisp((lisp, main) => lisp.destroyThread(main), currentThread());
    expect(thrown(() => joinThread(usurper)).cause).toBeInstanceOf(lockword.UnsupportedError);
  });
});

describe("locks", () => {
  const { lockLockedP, lockOwnedByCurrentProcessP, lockOwner, lockRecursiveP, withLockHeld } = lisp;
  const stateOf = (lock) => [
    lockLockedP(lock),
    lockOwnedByCurrentProcessP(lock),
    lockOwner(lock)?.name ?? null,
  ];

  test("are acquired, released and held around a body", () => {
    const lock = makeLock();
    const me = lisp.currentThread().name;
    expect([stateOf(lock), lockOwner(lock)]).toEqual([[false, false, null], null]);
    expect([acquireLock(lock), stateOf(lock)]).toEqual([true, [true, true, me]]);
    expect(releaseLock(lock)).toBe(lock);
    expect(thrown(() => releaseLock(lock))).toBeInstanceOf(LockError);
    expect(withLockHeld(lock, () => stateOf(lock))).toEqual([true, true, me]);
    expect(thrown(() => withLockHeld(lock, { timeout: 1 }, () => JSON.parse("")))).toBeInstanceOf(
      SyntaxError,
    );
    expect(lockLockedP(lock)).toBe(false);
  });

  test("give false or null while another thread holds them", () => {
    const { lock, holder, done } = heldElsewhere();
    expect(stateOf(lock)).toEqual([true, false, holder.name]);
    for (const options of [
      { wait: false },
      { wait: null, timeout: SECONDS },
      { timeout: 0 },
      { timeout: 0.01 },
    ])
      expect(acquireLock(lock, options)).toBe(false);
    expect(withLockHeld(lock, { timeout: 0.01 }, () => "ran")).toBe(null);
    expect(thrown(() => releaseLock(lock))).toBeInstanceOf(LockError);
    done.open();
    expect(acquireLock(lock, { timeout: SECONDS })).toBe(true);
  });

  test("that are not recursive say so, and refuse their holder", () => {
    const lock = makeLock({ recursivep: false });
    expect([lockRecursiveP(makeLock()), lockRecursiveP(lock)]).toEqual([true, false]);
    expect([acquireLock(lock, { wait: false }), acquireLock(lock, { wait: false })]).toEqual([true, false]);
    expect(thrown(() => acquireLock(lock))).toBeInstanceOf(lockword.DeadlockError);
  });
});

describe("condition variables", () => {
  const { conditionBroadcast, conditionNotify, conditionWait, makeConditionVariable, withLockHeld } = lisp;

  test("a notify wakes one waiter and a broadcast the rest, each with the lock", async () => {
    const [cv, lock, woken] = [makeConditionVariable({ name: "cv" }), makeLock(), makeSemaphore()];
    const wait = (lisp, cv, lock, woken) =>
      lisp.withLockHeld(lock, () => [
        lisp.conditionWait(cv, lock),
        lisp.lockOwnedByCurrentProcessP(lock),
        lisp.signalSemaphore(woken),
      ]);
    const threads = range(3).map(() => withLisp(wait, cv, lock, woken));
    for (const thread of threads) await asleep(thread, '"cv"');
    expect(conditionNotify(cv)).toBe(true);
    expect([SECONDS, 0.05].map((timeout) => waitOnSemaphore(woken, { timeout }))).toEqual([true, false]);
    expect(conditionBroadcast(cv)).toBe(true);
    expect(threads.map(joinThread)).toEqual(range(3).map(() => [true, true, true]));
  });

  test.each([true, false])(
    "a wait needs the lock, and has it after a time-out (recursive: %s)",
    (recursivep) => {
      const [cv, lock] = [makeConditionVariable(), makeLock({ recursivep })];
      expect(thrown(() => conditionWait(cv, lock))).toBeInstanceOf(LockError);
      expect(withLockHeld(lock, () => [conditionWait(cv, lock, { timeout: 0.01 }), lock.count])).toEqual([
        false,
        1,
      ]);
      expect(lock.locked).toBe(false);
    },
  );
});

test("a semaphore counts its signals", () => {
  const semaphore = makeSemaphore({ name: "s", count: 1 });
  expect([lisp.signalSemaphore(semaphore, { count: 2 }), semaphore.count]).toEqual([true, 3]);
  const answers = [null, 0, 1, 0, 0.01].map((timeout) => waitOnSemaphore(semaphore, { timeout }));
  expect(answers).toEqual([true, true, true, false, false]);
});

test("withTimeout unwinds from any wait, even one with a longer time-out of its own", () => {
  const { withTimeout } = lisp;
  const { lock, done } = heldElsewhere();
  const own = makeLock();
  acquireLock(own);
  for (const wait of [
    () => waitOnSemaphore(makeSemaphore()),
    () => waitOnSemaphore(makeSemaphore(), { timeout: SECONDS }),
    () => acquireLock(lock, { timeout: SECONDS }),
    () => lisp.conditionWait(lisp.makeConditionVariable(), own, { timeout: SECONDS }),
  ])
    expect(thrown(() => withTimeout(0.01, wait))).toBeInstanceOf(TimeoutError);
  done.open();
  for (const seconds of [0, null, SECONDS])
    expect(withTimeout(seconds, () => waitOnSemaphore(makeSemaphore(), { timeout: 0.01 }))).toBe(false);
});

test("destroyWorker kills a worker in mid-message, by handle or by name", () => {
  const spin = (_self, begun) => {
    begun.open();
    for (;;);
  };
  lisp.defworkerGlobal("spinner", null, spin);
  for (const worker of [lisp.defworker(null, spin)(), "spinner"]) {
    const begun = makeGate();
    lisp.send(worker, begun);
    begun.waitSync(PATIENTLY);
    lisp.destroyWorker(worker);
    expect(thrown(() => lisp.send(worker, begun))).toBeInstanceOf(lockword.ClosedError);
    expect(thrown(() => lisp.joinWorker(worker))).toBeInstanceOf(AbnormalExitError);
  }
});

test("the atomic operations and the makers of places are the main API's", () => {
  const names = `atomicIncf atomicDecf compareAndSwap atomicUpdate
    makeFixnum makeWord makeFixnumArray makeWordArray makeStruct`.split(/\s+/);
  const [ours, theirs] = [{ ...lisp }, { ...lockword }];
  expect(names.filter((name) => !ours[name] || ours[name] !== theirs[name])).toEqual([]);
});

test("bad arguments are refused by name", () => {
  const [lock, cv, semaphore] = [makeLock(), lisp.makeConditionVariable(), makeSemaphore()];
  for (const [type, part, call] of [
    [TypeError, "source", () => makeThread("main")],
    [TypeError, "name", () => makeThread(() => {}, { name: 1 })],
    [TypeError, '"args"', () => makeThread(() => {}, { args: [] })],
    [TypeError, "a thread", () => joinThread(lock)],
    [TypeError, "a thread", () => lisp.threadAliveP(null)],
    [TypeError, "a lock", () => acquireLock(cv, { wait: false })],
    [TypeError, "a lock", () => lisp.lockOwner({})],
    [RangeError, "timeout", () => acquireLock(lock, { wait: false, timeout: -1 })],
    [TypeError, '"waitp"', () => acquireLock(lock, { waitp: false })],
    [TypeError, "options", () => acquireLock(lock, false)],
    [TypeError, "body", () => lisp.withLockHeld(lock, { timeout: 1 })],
    [TypeError, "a condition variable", () => lisp.conditionWait(lock, cv)],
    [TypeError, "a semaphore", () => waitOnSemaphore(lock)],
    [RangeError, "count", () => makeSemaphore({ count: -1 })],
    [RangeError, "count", () => lisp.signalSemaphore(semaphore, { count: 0 })],
    [RangeError, "time-out", () => lisp.withTimeout(-1, () => {})],
  ]) {
    const error = thrown(call);
    expect(error).toBeInstanceOf(type);
    expect(error.message).toContain(part);
  }
  expect([lock.locked, semaphore.count]).toEqual([false, 0]);
});
