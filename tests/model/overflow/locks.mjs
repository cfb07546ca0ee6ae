// Locks and their kin.

import assert from "node:assert/strict";
import { lw } from "../agent.mjs";
import { cover, elsewhere, meddle, named, SUBJECT, sleeper, whenWaiting } from "./tools.mjs";

const nothing = () => {};

async function assertFree(lock) {
  const take = (lock) => {
    const guard = lock.tryWrite ? lock.tryWrite() : lock.tryAcquire();
    guard?.release();
    return guard !== undefined;
  };
  assert.ok(await elsewhere(take, lock), `it is still ${lock}`);
}

/** The other thread holds the lock until this one waits for it. */
async function holdElsewhere(lock) {
  const hold = (lock) => {
    globalThis.guard = lock.tryWrite ? lock.tryWrite() : lock.tryAcquire();
  };
  await elsewhere(hold, lock);
  whenWaiting(() => globalThis.guard.release());
}

/** A guard is released as deep in the stack as it was taken, as `using` and `finally` do. */
function coverLock(make, tries, waits) {
  const scene = (prepare) => async (sweep) => {
    const lock = make(SUBJECT);
    await prepare(lock);
    (await sweep(lock))?.release();
    await assertFree(lock);
  };
  cover({ ...tries, ...waits }, scene(nothing));
  cover(named(waits, "waiting"), scene(holdElsewhere));
}

coverLock(
  lw.makeLock,
  {
    "Lock.tryAcquire": (lock) => lock.tryAcquire().release(),
    "Lock.withLockSync, nested": (lock) => lock.withLockSync(() => lock.withLockSync(meddle)),
  },
  {
    "Lock.acquire": (lock) => lock.acquire(),
    "Lock.acquireSync": (lock) => lock.acquireSync()[Symbol.dispose](),
    "Lock.withLock": (lock) => lock.withLock(nothing),
    "Lock.withLockSync": (lock) => lock.withLockSync(nothing),
  },
);

coverLock(
  lw.makeRwLock,
  {
    "RwLock.tryRead": (lock) => lock.tryRead().release(),
    "RwLock.tryWrite": (lock) => lock.tryWrite().release(),
    "RwLock.withReadSync, nested": (lock) => lock.withReadSync(() => lock.withReadSync(meddle)),
  },
  {
    "RwLock.read": (lock) => lock.read(),
    "RwLock.write": (lock) => lock.write(),
    "RwLock.readSync": (lock) => lock.readSync().release(),
    "RwLock.writeSync": (lock) => lock.writeSync().release(),
    "RwLock.withRead": (lock) => lock.withRead(nothing),
    "RwLock.withWrite": (lock) => lock.withWrite(nothing),
    "RwLock.withReadSync": (lock) => lock.withReadSync(nothing),
    "RwLock.withWriteSync": (lock) => lock.withWriteSync(nothing),
  },
);

const releases = {
  "Guard.release": (guard) => guard.release(),
  "Guard.[Symbol.dispose]": (guard) => guard[Symbol.dispose](),
};

function coverRelease(calls, make, take) {
  cover(calls, async (sweep) => {
    const lock = make(SUBJECT);
    const guard = await take(lock);
    const { woken } = await sleeper((lock) => (lock.writeSync?.() ?? lock.acquireSync()).release(), lock);
    await sweep(guard, lock);
    await woken;
    await assertFree(lock);
  });
}

coverRelease({ ...releases, "Lock.release": (_, lock) => lock.release() }, lw.makeLock, (lock) =>
  lock.acquireSync(),
);
coverRelease(named(releases, "of a task"), lw.makeLock, (lock) => lock.acquire());
coverRelease(named(releases, "of a reader"), lw.makeRwLock, (lock) => lock.readSync());
coverRelease(named(releases, "of a writer"), lw.makeRwLock, (lock) => lock.writeSync());

cover({ "Lock.dispose": (lock) => lock.dispose() }, async (sweep) => {
  const lock = lw.makeLock();
  const twin = lw.defvar(lock).value;
  const guard = lock.acquireSync();
  await sweep(lock);
  guard.release();
  await assertFree(twin);
});

const permitWaits = {
  "Semaphore.waitSync": (semaphore) => {
    semaphore.waitSync();
    semaphore.signal();
  },
  "Semaphore.withPermit": (semaphore) => semaphore.withPermit(nothing),
  "Semaphore.withPermitSync": (semaphore) => semaphore.withPermitSync(nothing),
};

const permitTakes = { "Semaphore.wait": (semaphore) => semaphore.wait() };

const permits = (count, left) => async (sweep) => {
  const semaphore = lw.makeSemaphore({ ...SUBJECT, count });
  if (!count) whenWaiting((semaphore) => semaphore.signal(), semaphore);
  await sweep(semaphore);
  assert.equal(await elsewhere((semaphore) => semaphore.count, semaphore), left);
};

cover(permitWaits, permits(1, 1));
cover({ ...permitTakes, "Semaphore.tryWait": (semaphore) => semaphore.tryWait() }, permits(1, 0));
cover(named(permitWaits, "waiting"), permits(0, 1));
cover(named(permitTakes, "waiting"), permits(0, 0));

cover({ "Semaphore.signal": (semaphore) => semaphore.signal() }, async (sweep) => {
  const semaphore = lw.makeSemaphore(SUBJECT);
  const { woken } = await sleeper((semaphore) => semaphore.waitSync(), semaphore);
  await sweep(semaphore);
  await woken;
  assert.equal(semaphore.count, 0);
});

cover({ "Gate.open": (gate) => gate.open() }, async (sweep) => {
  const gate = lw.makeGate(SUBJECT);
  const { woken } = await sleeper((gate) => gate.waitSync(), gate);
  assert.equal(await sweep(gate), true);
  await woken;
});

cover({ "Gate.close": (gate) => gate.close() }, async (sweep) => {
  assert.equal(await sweep(lw.makeGate({ open: true })), true);
});

cover({ "Gate.wait": (gate) => gate.wait(), "Gate.waitSync": (gate) => gate.waitSync() }, async (sweep) => {
  const gate = lw.makeGate(SUBJECT);
  const opened = whenWaiting((gate) => gate.open(), gate);
  await sweep(gate);
  assert.ok(gate.isOpen && (await opened));
});

const arrivals = {
  "Barrier.wait": (barrier) => barrier.wait(),
  "Barrier.waitSync": (barrier) => barrier.waitSync(),
};

cover(named(arrivals, "first"), async (sweep) => {
  const barrier = lw.makeBarrier(2, SUBJECT);
  const other = whenWaiting((barrier) => barrier.waitSync(), barrier);
  assert.deepEqual([await sweep(barrier), await other], [false, true]);
  assert.match(String(barrier), /0 of 2/);
});

cover(named(arrivals, "last"), async (sweep) => {
  const barrier = lw.makeBarrier(2, SUBJECT);
  const { woken } = await sleeper((barrier) => barrier.waitSync(), barrier);
  assert.deepEqual([await sweep(barrier), await woken], [true, false]);
  assert.match(String(barrier), /0 of 2/);
});

cover(
  {
    "Condition.wait": (condition, guard) => condition.wait(guard),
    "Condition.waitSync": (condition, guard) => condition.waitSync(guard),
  },
  async (sweep) => {
    const [condition, lock] = [lw.makeCondition(SUBJECT), lw.makeLock()];
    const guard = lock.acquireSync();
    whenWaiting((condition, lock) => lock.withLockSync(() => condition.notify()), condition, lock);
    assert.equal(await sweep(condition, guard), true);
    assert.equal(lock.count, 1);
    guard.release();
    await assertFree(lock);
  },
);

cover(
  {
    "Condition.notify": (condition) => condition.notify(),
    "Condition.broadcast": (condition) => condition.broadcast(),
  },
  async (sweep) => {
    const condition = lw.makeCondition(SUBJECT);
    const wait = (condition, lock) => lock.withLockSync((guard) => condition.waitSync(guard));
    const { woken } = await sleeper(wait, condition, lw.makeLock());
    await sweep(condition);
    assert.equal(await woken, true);
  },
);

// A writer that waits holds back new readers, and must stop doing so.
cover(
  {
    "RwLock.write, timing out": (lock) => lock.write({ timeout: 1, signal: new AbortController().signal }),
    "RwLock.writeSync, timing out": (lock) => lock.writeSync({ timeout: 1 }),
  },
  async (sweep) => {
    const lock = lw.makeRwLock();
    await elsewhere((lock) => {
      globalThis.guard = lock.readSync();
    }, lock);
    await assert.rejects(sweep(lock), lw.TimeoutError);
    lock.tryRead().release();
    await elsewhere(() => globalThis.guard.release());
    await assertFree(lock);
  },
);
