// The core's buckets and the bindings' percentiles together, against exact values.

import { readFileSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import * as J from "../../../assembly/jobs/layout.ts";
import * as L from "../../../assembly/layout.ts";
import { summarize, upperBound } from "../../../ts/jobs/histogram.ts";
import { CORE } from "../../explorer/engine/instrument.mjs";
import { runs } from "../../support/properties.js";
import { ascending, range } from "../../support/threads.js";

const HEAP_BYTES = 1 << 20;
const pages = (L.HEAP + HEAP_BYTES) >> 16;
const memory = new WebAssembly.Memory({ initial: pages, maximum: pages, shared: true });
const core = new WebAssembly.Instance(new WebAssembly.Module(readFileSync(CORE)), {
  env: { memory, now: () => 0 },
}).exports;
const data = new DataView(memory.buffer);
core.memory_set_up(HEAP_BYTES, 0);
core.thread_enter(core.thread_reserve(false));

function histogramOf(times) {
  const ref = core.channel_new(L.JOB_QUEUE, L.UNBOUNDED, 0, 0);
  const selector = core.job_name_find(data.getInt32(ref + L.REF_TARGET, true), L.SHAPES, 4, true, 1);
  for (const time of times) core.job_count(selector, false, time);
  const at = data.getInt32(selector - J.NAME_TEXT + J.NAME_TALLY, true) + J.OF_RUNS;
  const count = (offset) => Number(data.getBigUint64(at + offset, true));
  const histogram = {
    buckets: range(J.TIME_BUCKETS).map((bucket) => count(J.TALLY_BUCKETS + bucket * J.BUCKET_BYTES)),
    sum: count(J.TALLY_SUM_MS) + count(J.TALLY_SUM_NS) / 1e6,
    max: data.getFloat64(at + J.TALLY_MAX, true),
  };
  core.drop(ref);
  return histogram;
}

/** From 200 ns to a day, evenly over the orders of magnitude. */
const time = fc.integer({ min: -12_200, max: 26_400 }).map((power) => 2 ** (power / 1000));

test("the mean and the percentiles are within 5% of the exact ones, and the count and maximum are exact", () => {
  const property = fc.property(fc.array(time, { minLength: 1, maxLength: 500, size: "max" }), (times) => {
    const sorted = ascending(times);
    const rank = (percent) => sorted[Math.ceil((percent * times.length) / 100) - 1];
    const mean = times.reduce((sum, each) => sum + each) / times.length;
    const summary = summarize(histogramOf(times));
    expect(summary).toMatchObject({ count: times.length, max: rank(100) });
    for (const [name, exact] of Object.entries({ mean, p50: rank(50), p90: rank(90), p99: rank(99) }))
      expect(Math.abs(summary[name] / exact - 1), name).toBeLessThan(0.05);
  });
  fc.assert(property, runs(200));
  expect(core.heap_used()).toBe(0);
});

test("each bound is the least time of the next bucket", () => {
  const bounds = range(J.TIME_BUCKETS - 1).map(upperBound);
  const ones = bounds.map(() => 1);
  expect(histogramOf(bounds).buckets).toEqual([0, ...ones]);
  expect(histogramOf(bounds.map((bound) => bound * (1 - 1e-12))).buckets).toEqual([...ones, 0]);
});

test("a time beyond the buckets is 0 or the maximum", () => {
  expect(summarize(histogramOf([0, 0, 1e-5, 1e10]))).toMatchObject({ p50: 0, p90: 1e10, max: 1e10 });
});

test("the mean stays right when the times add up to centuries, as the waits of a long queue do", () => {
  const day = 86_400_000;
  expect(summarize(histogramOf(range(400_000).map(() => day))).mean).toBe(day);
});
