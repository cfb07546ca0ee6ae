// What the try forms of a ring allocate. The engine only interprets here, so no optimizer hides an allocation.

import { expect, test } from "vitest";
import { manualsWorklet } from "../../support/manual.js";
import { runScript } from "../../support/run.js";

/** The bytes of JavaScript's heap that each round of `step` takes, rounded down, after `setUp` has run. */
async function bytesPerRound(setUp, step) {
  const { stdout, stderr } = await runScript(
    `import { getHeapSpaceStatistics } from "node:v8";
    import { makeRing, share } from "lockword/sync";
    ${setUp}
    const rounds = (count) => { while (count-- > 0) { ${step} } };
    rounds(100);
    gc();
    const young = () => getHeapSpaceStatistics().find((space) => space.space_name === "new_space").space_used_size;
    const before = young();
    rounds(10_000);
    console.log(Math.trunc((young() - before) / 10_000));`,
    {
      nodeArgs: [
        "--expose-gc",
        "--max-optimized-bytecode-size=0",
        "--no-sparkplug",
        "--no-maglev",
        "--min-semi-space-size=64",
      ],
    },
  );
  expect(stderr).toBe("");
  return Math.abs(Number(stdout));
}

test("whole, partial and wrapping transfers allocate nothing, where a view of a part would", async () => {
  const setUp = `const sides = [[Float32Array, 128, 0.5], [BigInt64Array, 100, 1n << 60n], [Uint8Array, 2100, 1]].map(
      ([type, length, value]) => [makeRing(type, length + 37), new type(length).fill(value), new type(length + 11)]);`;
  const step = `const side = sides[count % 100 ? count % 2 : 2];
    side[0].tryWrite(side[1]); side[0].tryWrite(side[1]); side[0].tryRead(side[2]);`;
  expect(await bytesPerRound(setUp, step)).toBe(0);
  expect(await bytesPerRound(setUp, `${step} side[2].subarray(1);`)).toBeGreaterThan(16);
});

test("the manual's worklet allocates nothing in process()", async () => {
  const setUp = `globalThis.AudioWorkletProcessor = class {};
    globalThis.registerProcessor = () => {};
    ${manualsWorklet().worklet}
    const [ring, samples, outputs] = [makeRing(Float32Array, 1000), new Float32Array(100).fill(0.1), [[new Float32Array(128)]]];
    const player = new Player({ processorOptions: { token: share(ring) } });`;
  expect(await bytesPerRound(setUp, "ring.tryWrite(samples); player.process(outputs, outputs);")).toBe(0);
});
