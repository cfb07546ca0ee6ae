import { makeGate, TimeoutError } from "lockword";
import { describe, expect, test } from "vitest";
import { asleep, failure, spawn } from "../support/threads.js";

const blocked = () => asleep(spawn((gate) => gate.waitSync(), makeGate()));

describe("thread.destroy(options)", () => {
  test("a time-out ends the wait, and not the kill", async () => {
    const thread = spawn((gate) => gate.waitSync(), makeGate());
    // Only a thread that has died already could make a single try succeed.
    const error = await thread.destroy({ timeout: 0 }).catch((error) => error);
    expect(error instanceof TimeoutError || !thread.alive).toBe(true);
    expect((await failure(thread.join())).message).toContain("was destroyed");
    await thread.destroy({ timeout: 0 });
  });

  test("a signal that has aborted, or a bad option, kills nothing", async () => {
    const gate = makeGate();
    const thread = spawn((gate) => gate.wait().then(() => "lived"), gate);
    expect(await failure(thread.destroy({ signal: AbortSignal.abort("no") }))).toBe("no");
    expect(await failure(thread.destroy({ timeout: "soon" }))).toBeInstanceOf(TypeError);
    gate.open();
    expect(await thread.join()).toBe("lived");
  });

  test("resolves for each of many callers, and fails each joiner", async () => {
    const thread = await blocked();
    const joins = [1, 2, 3].map(() => failure(thread.join()));
    await Promise.all([1, 2, 3].map(() => thread.destroy({ timeout: 60_000 })));
    for (const error of await Promise.all(joins)) expect(error.name).toBe("AbnormalExitError");
  });
});
