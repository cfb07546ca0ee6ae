import { sleep } from "lockword";
import { expect, test } from "vitest";
import { asleep, FORMS, spawn } from "../../support/threads.js";
import { WAITS } from "../../support/waits.js";

test("no kind of wait polls", async () => {
  const waiters = WAITS.flatMap(([, make]) =>
    FORMS.map(([, form]) => spawn((wait, form) => wait(form), make().wait, form)),
  );
  for (const waiter of waiters) await asleep(waiter);

  // The compiler and the collector work on for a while after a start. Polling would show in every window.
  let quiet = false;
  for (let i = 0; i < 40 && !quiet; i++) {
    const before = process.resourceUsage();
    await sleep(500);
    const after = process.resourceUsage();
    const wakeUps = after.voluntaryContextSwitches - before.voluntaryContextSwitches;
    const spinning = after.userCPUTime - before.userCPUTime > 100_000;
    quiet = wakeUps < waiters.length && !spinning;
  }
  await Promise.all(waiters.map((waiter) => waiter.destroy()));
  expect(quiet).toBe(true);
});
