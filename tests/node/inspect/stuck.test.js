/** The page's verdicts, from states as the server sends them. */
import { expect, test } from "vitest";
import { LONG_MS, noteLockWaits, whatIsStuck } from "../../../ts/inspect/page/stuck.ts";

let pid = 0;

/** Each thread is the lock that it holds and the one that it awaits, as seen twice. */
function verdicts(locks, ms = LONG_MS) {
  const threads = locks.map(([held, awaits = ""], id) => {
    return { id, name: `t${id}`, jobs: [], waitsFor: "", awaits, holds: [held], reads: [] };
  });
  pid++;
  const states = [0, ms].map((uptimeMs) => ({ threads, pools: [], process: { pid, uptimeMs } }));
  for (const state of states) noteLockWaits(state);
  return whatIsStuck(states[1]).map(({ label }) => label);
}

test("only a lasting cycle of locks that can be told apart is a likely deadlock", () => {
  const [a, b, unnamed] = ['#<LOCK "a">', '#<LOCK "b">', "#<LOCK>"];
  const cycle = [
    [a, b],
    [b, a],
  ];
  expect(verdicts(cycle)).toEqual(["Likely deadlock", "Likely deadlock"]);
  expect(verdicts(cycle, LONG_MS - 1)).toEqual([]);
  expect(verdicts([[a, b], [b]])).toEqual(["Long wait"]);
  expect(verdicts([[unnamed, unnamed], [unnamed, unnamed], [unnamed]])).toEqual(["Long wait", "Long wait"]);
});

test("a pool with a queue has stalled only if it has long run nothing", () => {
  const labels = (perSecond) => {
    const samples = [0, LONG_MS].map((at) => ({ at, pools: { p: { queued: 2, running: 0, perSecond } } }));
    const state = {
      threads: [],
      pools: [{ key: "p", name: "p", queued: 2 }],
      samples,
      process: { uptimeMs: 0 },
    };
    return whatIsStuck(state).map(({ label }) => label);
  };
  expect([labels(0), labels(5)]).toEqual([["Stalled pool"], []]);
});
