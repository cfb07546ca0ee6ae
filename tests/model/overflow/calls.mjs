// Makes an agent's next calls of the library overflow. Each is tried with more and more stack until it goes through,
// so the model need not know of it: the failed attempts must have had no effect.

import { atEachDepth, awaitAtEachDepth } from "./stack.mjs";

const CLASSES =
  `Handle Lock RwLock Semaphore Gate Barrier Condition Channel Queue Ring SharedMap SharedCache Special Pool
  Actor Topic Subscription`.split(/\s+/);
/** Private methods, and one that gives a promise although it has no blocking form. */
const LEFT_OUT = /^(\$|constructor$|destroy$|receive|arrive|attempt|take|waitFor)/;
/** In words. With less, Node's own hook for rejected promises overflows, and prints that. */
const ROOM_FOR_REJECTING = 6000;

let restore = [];

export function stopOverflowing() {
  for (const undo of restore) undo();
  restore = [];
}

/** `stride` is how many words each attempt has more than the one before. */
export function overflowNextCalls(lw, count, stride) {
  stopOverflowing();
  let isInside = false;
  const next = (room) => room + stride;
  const overflowing = (method, isAsync) =>
    function (...args) {
      if (isInside) return method.apply(this, args);
      if (--count === 0) stopOverflowing();
      const call = () => {
        isInside = true;
        try {
          return method.apply(this, args);
        } finally {
          isInside = false;
        }
      };
      return isAsync ? awaitAtEachDepth(call, ROOM_FOR_REJECTING, next) : atEachDepth(call, 0, next);
    };
  for (const { prototype } of CLASSES.map((name) => lw[name])) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(prototype))) {
      if (typeof value !== "function" || LEFT_OUT.test(name)) continue;
      prototype[name] = overflowing(value, `${name}Sync` in prototype);
      restore.push(() => {
        prototype[name] = value;
      });
    }
  }
}
