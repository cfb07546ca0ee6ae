import { Worker } from "node:worker_threads";
import { makeActor, makeChannel } from "lockword";
import { describe, expect, test } from "vitest";
import { withPool } from "../../support/pools.js";
import { PATIENTLY, thrown } from "../../support/threads.js";

describe("a job that throws in a thread that is being killed", () => {
  // Only this thread can terminate that worker, which therefore runs on for as long as this one blocks.
  const worker = () => new Worker(new URL("../fixtures/throws-when-killed.mjs", import.meta.url));

  test("is reported to its pool's onError once, as lost", async () => {
    const reports = makeChannel();
    const use = async (pool) => {
      const threads = makeChannel();
      pool.push(threads);
      expect(thrown(() => threads.recvSync(PATIENTLY).joinSync(PATIENTLY)).message).toMatch(/was destroyed/);
      expect(await reports.recv(PATIENTLY)).toMatch(/lost.*was destroyed/);
    };
    await withPool({ onError: (error) => reports.trySend(error.message) }, use, { worker });
    expect(reports.size).toBe(0);
  });

  test("ends its actor as destroyed, for the one who asks and the one who joins", () => {
    const actor = makeActor({ worker });
    expect(thrown(() => actor.askSync([], PATIENTLY)).message).toMatch(/was destroyed/);
    expect(thrown(() => actor.joinSync(PATIENTLY)).message).toMatch(/was destroyed/);
  });
});
