import { cpSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { LONG } from "../support/heap.js";
import { inEachBrowser, project } from "./site.js";

cpSync(new URL("../soak", import.meta.url), join(project, "soak"), { recursive: true });
cpSync(new URL("../support/small-guests.js", import.meta.url), join(project, "support/small-guests.js"));

inEachBrowser((visit) => {
  // Few, since Chromium takes 2 s to end a busy thread.
  const kills = LONG ? 400 : 16;

  test(`a storm of ${kills} kills damages nothing`, async () => {
    const program = async (lw, kills) => {
      lw.configure({ heapBytes: 2 ** 30 });
      return (await import("/soak/storm.mjs")).storm({ kills, seed: 1 });
    };
    const { faults, messages, transactions, jobs, heapLeft } = await visit(program, { args: [kills] });
    expect(faults).toEqual([]);
    expect(Math.min(messages, transactions, ...Object.values(jobs).map(({ done }) => done))).toBeGreaterThan(
      0,
    );
    expect(heapLeft).toBeLessThan(128 * 1024);
  });
});
