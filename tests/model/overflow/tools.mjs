// What the cases of the overflow sweep are made of. A case sets a scene, sweeps one call, and then checks that the
// call took effect exactly once: so the many attempts that overflowed must have had none.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { lw } from "../agent.mjs";
import { awaitAtEachDepth } from "./stack.mjs";

/** Each case by name. The part of a name before any comma is the public function or member that it covers. */
export const CASES = new Map();

/** Makes a case of each call. `scene` gets a function that sweeps the call with the given arguments. */
export function cover(calls, scene) {
  for (const [name, call] of Object.entries(calls)) {
    assert.ok(!CASES.has(name), `two cases are named ${name}`);
    CASES.set(name, (isCold) => scene((...args) => sweep(() => call(...args), isCold)));
  }
}

const IS_LONG = Boolean(process.env.LOCKWORD_LONG);

/**
 * In words of the stack. The short form looks closely where calls begin to succeed: in the first 2 KiB if they do not
 * check for room, and else just past what the check asks for.
 */
function strideAt(room) {
  // Only deep values need more than 72 KiB, and each attempt at one is slow.
  if (IS_LONG) return room < 9216 ? 1 : 37;
  return room < 256 ? 4 : room > 8000 && room < 8600 ? 16 : 150;
}

/** Makes the call with no stack left, and then with more and more, until it does not overflow. Gives its result. */
function sweep(call, isCold) {
  // The process runs with a flag by which a collection discards compiled code. Compiling it again takes much stack.
  if (isCold && IS_LONG) globalThis.gc();
  return awaitAtEachDepth(call, 0, (room) => room + strideAt(room));
}

/** The options of the object that a case is about, by which a dump shows who waits for it. */
export const SUBJECT = { name: "subject" };

let witness;

/** Calls `fn(...args)` in another thread. `fn` sees no scope. */
export function elsewhere(fn, ...args) {
  witness ??= lw.makePool((closure) => closure(), { name: "witness", workerCount: 1 });
  return witness.run(lw.makeClosure(fn, ...args));
}

export async function stopWitness() {
  await witness?.destroy();
  witness = undefined;
}

const waitsForSubject = (thread) => new RegExp(`^"${thread}".* (waits for|awaits) [^;\\n]*"subject"`, "m");

/** As `elsewhere`, once that thread is asleep on the subject. Gives `{ woken }`, the promise of the result. */
export async function sleeper(fn, ...args) {
  const woken = elsewhere(fn, ...args);
  while (!waitsForSubject("witness-1").test(lw.dumpThreads())) await Promise.race([sleep(1), woken]);
  return { woken };
}

/** As `elsewhere`, but the call is made only when this thread waits for the subject. */
export function whenWaiting(fn, ...args) {
  const later = (lw, waiting, closure) => {
    while (!waiting.test(lw.dumpThreads())) lw.sleepSync(1);
    return closure();
  };
  return elsewhere(later, lw.runtime, waitsForSubject("main"), lw.makeClosure(fn, ...args));
}

/** Uses the library in many ways, as users' code may in the middle of a call. */
export function meddle() {
  const channel = lw.makeChannel();
  channel.trySend({ lock: lw.makeLock(), text: "meddling" });
  const { lock, text } = channel.tryRecv();
  assert.equal(text, "meddling");
  lock.withLockSync(() => lw.makeSharedMap([["key", { text }]]).get("key"));
}

/** A value with a part of each kind that takes its own way through the codec. */
export function message() {
  return {
    text: "a message ".repeat(200),
    nested: new Map([["list", [[{ deep: true }]]]]),
    counter: lw.makeFixnum(7),
    error: new RangeError("carried"),
    get computed() {
      meddle();
      return "by a getter";
    },
  };
}

export function assertMessage({ counter, error, ...rest }) {
  assert.deepEqual([counter.value, error.message], [7, "carried"]);
  assert.deepEqual(rest, {
    text: "a message ".repeat(200),
    nested: new Map([["list", [[{ deep: true }]]]]),
    computed: "by a getter",
  });
}

/** The kinds of value to send: how to make one, and how to check what arrives. */
export const VALUES = {
  "a number": [() => 7, (value) => assert.equal(value, 7)],
  "an object": [message, assertMessage],
};

/** The same calls, with more words in their names. */
export const named = (calls, words) =>
  Object.fromEntries(Object.entries(calls).map(([name, call]) => [`${name}, ${words}`, call]));
