import { readFileSync } from "node:fs";
import { makeActor, wasmImports } from "lockword";
import { expect, test } from "vitest";
import { G_UNIQUE } from "../../../assembly/layout.ts";
import { holder, withPool } from "../../support/pools.js";
import { lineOf } from "../../support/threads.js";

test("an actor whose id does not fit in a selector has jobs with no name", () =>
  withPool({}, async (pool) => {
    const core = new WebAssembly.Module(readFileSync(new URL("../../../dist/core.wasm", import.meta.url)));
    Atomics.store(
      new BigUint64Array(wasmImports(core).env.memory.buffer, G_UNIQUE, 1),
      0,
      2n ** 31n + 2n ** 30n + 2n ** 29n,
    );
    const actor = makeActor((_, job) => job(), { pool });
    expect(actor.id).toBeGreaterThan(2 ** 31);
    const held = holder();
    const answer = actor.ask([held.job]);
    expect(lineOf(await held.begun())).toMatch(/runs a job(;|$)/);
    held.release();
    expect(await answer).toBe("released");
  }));
