import { expect, test } from "vitest";
import { LACKS_POSIX } from "../support/posix.js";
import { runs } from "../support/properties.js";
import { checkingBuild } from "./build.mjs";
import { explain, search } from "./search.mjs";

/** A first program, of the commands that are rare enough for a short search to miss. */
const RARE = `overflow loop failLoop killLoopCaller startAgent
  endWhileReading arrayPerJob endBusyPool runMany breakFromMap stream loseJob viewFromJob attachToToken
  contend fetchTogether refreshTogether cacheTouch cacheExpire mapClear interruptSleeps killCaller kill waitAtGate toggleGate waitOnCondition
  notify writeRing readRing closeRing freezeThings readFrozenThings subscribe publish hear closeTopic
  receiveAtFullHeap`
  .split(/\s+/)
  .map((name) => [name]);

test.skipIf(LACKS_POSIX)(
  "random programs agree with the model, and leave the heap sound and empty",
  async () => {
    const { seed, numRuns: programs } = runs(10);
    const { failure, performed } = await search({
      build: await checkingBuild(),
      seed,
      programs,
      examples: [RARE],
    });
    if (failure) throw new Error(explain(failure));
    expect(Object.keys(performed).filter((name) => !performed[name])).toEqual([]);
  },
  1_800_000,
);
