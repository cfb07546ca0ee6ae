/**
 * Calls the public functions, and every method of every handle, with arbitrary arguments. The outcome must
 * be a value or one of the documented errors: never a wasm trap, an internal error or a damaged heap.
 */
import fc from "fast-check";
import * as lockword from "lockword";
import { expect, test, vi } from "vitest";
import { HANDLES } from "../../support/handles.js";
import { runs } from "../../support/properties.js";
import { range } from "../../support/threads.js";

const { makeQueue, withTimeoutSync } = lockword;

// Arbitrary options have unknown keys.
vi.spyOn(console, "warn").mockImplementation(() => {});

const EXPORTS = new Map(Object.entries(lockword));
const OUR_ERRORS = [...EXPORTS].flatMap(([name, value]) => (name.endsWith("Error") ? [value] : []));

/** What the engine says when a check is missing, and the library stumbles over the value later on. */
const ENGINE_MESSAGE =
  /Cannot (read|set|convert|destructure|mix|use 'in')|is not (a function|iterable|a constructor)|Invalid (typed )?array length|cannot be converted/;

const OPTION_NAMES =
  "name capacity count open important safe recursive timeout signal priority send value".split(" ");

const scalar = fc.oneof(
  fc.integer({ min: -2, max: 5 }),
  fc.constantFrom(
    undefined,
    null,
    true,
    "",
    "1",
    "fixnum",
    Symbol("s"),
    NaN,
    0.5,
    Infinity,
    -Infinity,
    Int32Array,
  ),
  fc.constantFrom(2 ** 31, 2 ** 32, 2 ** 32 + 1, -(2 ** 31) - 1, 2 ** 53, 1e300, 1n, -1n, 2n ** 64n),
  fc.constantFrom(() => 1, Object.create(null)),
  fc.tuple(fc.constantFrom(...HANDLES), fc.boolean()).map(([[, make], disposed]) => {
    const handle = make();
    if (disposed) handle.dispose();
    return handle;
  }),
);
const argument = fc.oneof(
  scalar,
  scalar,
  fc.array(scalar, { maxLength: 3 }),
  fc.dictionary(fc.constantFrom(...OPTION_NAMES), scalar, { maxKeys: 3 }),
);
const argumentList = fc.array(argument, { maxLength: 3 });

function expectDocumented(error) {
  if (OUR_ERRORS.some((Class) => error instanceof Class)) return;
  expect(error).toSatisfy((error) => error instanceof TypeError || error instanceof RangeError);
  expect(error.message).not.toMatch(ENGINE_MESSAGE);
}

/** A blocking call ends at the deadline. A promise that is still pending is ended by an interrupt. */
async function attempt(call) {
  try {
    const result = withTimeoutSync(0, () => [call()])[0];
    if (!(result instanceof Promise)) return;
    const timer = setImmediate(() => lockword.currentThread().interrupt());
    await result.finally(() => clearImmediate(timer));
  } catch (error) {
    expectDocumented(error);
  }
}

/** Runs `work` while messages of many sizes lie in the heap, and checks that none was touched. */
async function amongCanaries(work) {
  const canaries = range(200).map((i) => String(i).repeat(i));
  const queue = makeQueue();
  for (const canary of canaries) queue.enqueue(canary);
  await work();
  expect(canaries.map(() => queue.dequeue())).toEqual(canaries);
}

const words = (text) => text.trim().split(/\s+/);

/** The prototypes also have internal methods, which trust their callers. */
const METHODS = words(`
  acquire at bind broadcast close compareAndSwap decf dequeue destroy dispose enqueue equals exchange get incf
  interrupt join notify open read recv recvMany release send sendMany set signal toString tryAcquire tryRead
  tryRecv trySend tryWait tryWrite update wait withLock withPermit withRead withWrite write
`).flatMap((name) => [name, `${name}Sync`]);

const methodsOf = (handle) => METHODS.filter((name) => name in handle);

const FUNCTIONS = words(`
  atomicDecf atomicExchange atomicIncf atomicUpdate compareAndSwap defvar makeBarrier makeChannel makeClosure
  makeCondition makeFixnum makeFixnumArray makeGate makeLock makeQueue makeRing makeRwLock makeSemaphore
  makeSharedArray makeStruct makeWord makeWordArray select selectSync sleep sleepSync toReadable toWritable
  trySelect withTimeoutSync
`);

test.each(FUNCTIONS)("%s takes any arguments", (name) =>
  amongCanaries(() =>
    fc.assert(
      fc.asyncProperty(argumentList, (args) => attempt(() => EXPORTS.get(name)(...args))),
      runs(300),
    ),
  ),
);

test.each(HANDLES)("the methods of a %s take any arguments, in any order", (_kind, make) => {
  const calls = fc.array(fc.tuple(fc.constantFrom(...methodsOf(make())), argumentList), { maxLength: 6 });
  return amongCanaries(() =>
    fc.assert(
      fc.asyncProperty(calls, async (calls) => {
        const handle = make();
        for (const [method, args] of calls) await attempt(() => handle[method](...args));
      }),
      runs(300),
    ),
  );
});

test("makeThread takes any options, and a thread's methods any arguments", () => {
  const option = fc.constantFrom("name", "args", "transfer", "initialBindings", "daemon", "resourceLimits");
  return amongCanaries(() =>
    fc.assert(
      fc.asyncProperty(option, argument, argumentList, async (option, value, args) => {
        let thread;
        await attempt(() => {
          thread = lockword.makeThread(() => "ran", { [option]: value });
        });
        if (!thread) return;
        expect(await thread.join()).toBe("ran");
        for (const method of methodsOf(thread)) await attempt(() => thread[method](...args));
      }),
      { ...runs(80), numRuns: 80 }, // most runs start a thread
    ),
  );
});
