import { makeClosure, makeGate, makeThread } from "lockword";
import { asleepSync } from "./threads.js";

/**
 * Every way in which a running Node thread can end, as `[label, death]`. `last` is what the thread does
 * last, and `cause` matches what its joiners are told.
 */
export const DEATHS = Object.entries({
  returning: { last: () => "returned", normal: true },
  throwing: {
    last() {
      throw new RangeError("thrown");
    },
    cause: /thrown/,
  },
  "throwing from a timer": {
    last: () =>
      new Promise(() => {
        setTimeout(() => {
          throw new RangeError("from a timer");
        });
      }),
    cause: /from a timer/,
  },
  "an unhandled rejection": {
    last: () => new Promise(() => void Promise.reject(new RangeError("unhandled"))),
    cause: /unhandled/,
  },
  "process.exit": { last: () => process.exit(3), cause: /exit.*3/ },
  "running out of memory": {
    last() {
      // From Node 24 on, V8 cannot end a loop around `new Array(1000)`.
      for (let hoard = []; ; ) hoard = [hoard, Array.from({ length: 1000 }, () => 0.5)];
    },
    options: { resourceLimits: { maxOldGenerationSizeMb: 16 } },
    cause: /memory/,
  },
  destroy: { last: () => {}, killed: true, cause: /destroy|kill/ },
});

let doomed = 0;

/**
 * Starts a thread that calls `prepare(...args)` and lives on until `die()`. It does not await what
 * `prepare` returns, so a wait begun there is pending at its death. Nothing here needs the caller's
 * event loop.
 */
export function doom({ last, options, killed }, prepare, ...args) {
  const cue = makeGate({ name: "cue" });
  const live = async (prepare, cue, last) => {
    globalThis.kept = prepare();
    await cue.wait();
    return last();
  };
  const victim = makeThread(live, {
    ...options,
    name: `victim ${++doomed}`,
    args: [makeClosure(prepare, ...args), cue, makeClosure(last)],
    trapConditions: true,
  });
  asleepSync(victim);
  return { victim, die: () => void (killed ? victim.destroy() : cue.open()) };
}
