/** A thread is chosen for a wake-up, and dies before it can act on it. */
import { makeChannel, makeFixnum } from "lockword";
import { expect, test } from "vitest";
import { asleepSync, PATIENTLY, spawn, untilSync } from "../../support/threads.js";
import { WAITS } from "../../support/waits.js";

// A rendezvous is complete at the meeting, and so is a barrier's round: neither leaves anything to pass on.
const PASSED_ON = WAITS.filter(([kind]) => !/rendezvous|barrier/.test(kind));

test.each(PASSED_ON)(
  "a wake-up on a %s that a killed thread never used goes to the next waiter",
  (_kind, make) => {
    const { wait, free } = make();
    const stage = makeFixnum();
    const victim = spawn(
      async (wait, stage) => {
        wait("");
        while (stage.value === 0) await new Promise((resolve) => setTimeout(resolve, 1));
        stage.value = 2;
        for (;;);
      },
      wait,
      stage,
    );
    asleepSync(victim, "subject");
    const survivor = asleepSync(spawn((wait) => Promise.resolve(wait("Sync")).then(() => "woken"), wait));
    stage.value = 1;
    untilSync(() => stage.value === 2);

    free();
    victim.destroy();
    expect(survivor.joinSync(PATIENTLY)).toBe("woken");
  },
);

test.each([0, 1])(
  "the message of a killed sender that was waiting at capacity %s never arrives",
  (capacity) => {
    const channel = makeChannel({ capacity });
    channel.trySend("accepted");
    const victim = asleepSync(spawn((channel) => channel.sendSync("from the dead"), channel));
    victim.destroy();
    untilSync(() => !victim.alive);
    if (capacity > 0) expect(channel.tryRecv()).toBe("accepted");
    expect(channel.tryRecv("nothing")).toBe("nothing");
  },
);
