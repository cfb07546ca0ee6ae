/** No test here yields: the main thread is blocked throughout, so its event loop cannot be what helps. */
import { AbnormalExitError, makeChannel, makeLock, makeRwLock } from "lockword";
import { describe, expect, test } from "vitest";
import { DEATHS, doom } from "../../support/deaths.js";
import { asleepSync, FORMS, PATIENTLY, spawn, thrown, untilSync } from "../../support/threads.js";
import { WAITS } from "../../support/waits.js";

const waitElsewhere = (wait, ...args) => asleepSync(spawn(wait, ...args));

describe.each(DEATHS)("a thread that ends by %s", (_way, death) => {
  test("wakes its joiners with the cause", () => {
    const { victim, die } = doom(death, () => {});
    const join = (victim, form) => victim[`join${form}`]();
    const joiners = FORMS.map(([, form]) => waitElsewhere(join, victim, form));
    die();

    if (death.normal) {
      expect([victim, ...joiners].map((thread) => thread.joinSync(PATIENTLY))).toEqual(
        Array(3).fill("returned"),
      );
    } else {
      const [own, ...others] = [victim, ...joiners].map((thread) => thrown(() => thread.joinSync(PATIENTLY)));
      for (const error of [own, ...others.map(({ cause }) => cause)]) {
        expect(error).toBeInstanceOf(AbnormalExitError);
        expect(error.message).toContain(victim.name);
        expect(error.message).toMatch(death.cause);
      }
    }
    expect(victim.alive).toBe(false);
  });

  test.each([
    ["lock", makeLock, "tryAcquire", "acquire"],
    ["lock, held by a task,", makeLock, "acquire", "acquire"],
    ["write lock", makeRwLock, "tryWrite", "write"],
  ])("leaves its important %s to the waiters, and the first is told", (_kind, make, hold, acquire) => {
    const lock = make({ important: true });
    const { die } = doom(death, (lock, hold) => lock[hold](), lock, hold);
    const enter = async (lock, method) => {
      const guard = await lock[method]();
      guard.release();
      return guard.abandoned;
    };
    const waiters = FORMS.map(([, form]) => waitElsewhere(enter, lock, acquire + form));
    die();
    expect(waiters.map((waiter) => waiter.joinSync(PATIENTLY)).sort()).toEqual([false, true]);
  });

  test("gives up its important read lock", () => {
    const lock = makeRwLock({ important: true });
    const { die } = doom(death, (lock) => lock.readSync(), lock);
    die();
    expect(lock.withWriteSync(() => "wrote", PATIENTLY)).toBe("wrote");
  });

  test.each([
    ["lock", makeLock, "tryAcquire", "acquire"],
    ["write lock", makeRwLock, "tryWrite", "read"],
    ["read lock", makeRwLock, "tryRead", "write"],
  ])("fails all who wait for its plain %s, by name", (_kind, make, hold, acquire) => {
    const lock = make({ name: "db" });
    const { victim, die } = doom(death, (lock, hold) => lock[hold](), lock, hold);
    const waiters = FORMS.map(([, form]) =>
      waitElsewhere((lock, method) => lock[method](), lock, acquire + form),
    );
    die();
    const errors = [
      thrown(() => lock[`${acquire}Sync`](PATIENTLY)),
      ...waiters.map((waiter) => thrown(() => waiter.joinSync(PATIENTLY)).cause),
    ];
    for (const error of errors) {
      expect(error.name).toBe("DeadlockError");
      expect(error.message).toContain(`"${victim.name}"`);
      expect(error.message).toContain('"db"');
    }
  });

  // Only a kill can end a thread that is blocked.
  test.each(death.killed ? FORMS : FORMS.slice(1))(
    "while %s takes no wake-up with it, in any kind of wait",
    (_label, form) => {
      const [waits, woken] = [makeChannel(), makeChannel()];
      const survive = async (waits, woken) => {
        for (const wait of waits) {
          await wait("Sync");
          woken.trySend(true);
        }
      };
      const survivor = spawn(survive, waits, woken);

      for (const [kind, make] of WAITS) {
        const { wait, free, queues = true } = make();
        const { victim, die } = doom(death, (wait, form) => wait(form), wait, form);
        asleepSync(victim, "subject");
        const queueSurvivor = () => {
          waits.trySend(wait);
          asleepSync(survivor, "subject");
        };

        if (queues) queueSurvivor();
        die();
        untilSync(() => !victim.alive);
        if (!queues) queueSurvivor();
        free();
        expect(() => woken.recvSync(PATIENTLY), kind).not.toThrow();
      }
      waits.close();
      survivor.joinSync(PATIENTLY);
    },
  );
});
