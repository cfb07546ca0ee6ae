import { heapStats, makeCache, makeGate, makePool } from "lockword";
import { prometheus } from "lockword/inspect";
import { expect, test } from "vitest";
import { growthOver } from "../../support/heap.js";
import { seriesOf } from "../../support/inspector.js";
import { until } from "../../support/threads.js";

const withoutIds = () => seriesOf(prometheus().replace(/,id="\d+"/g, ""));
const scrape = () => Object.fromEntries(withoutIds());

test("it has a pool's counts and times, and looking leaves nothing in the heap", async () => {
  const pool = makePool((job) => (job.waitSync ? job.waitSync() : JSON.parse(job)), {
    name: "parser",
    workerCount: 1,
    metrics: true,
  });
  await Promise.allSettled(["1", "2", "{"].map((job) => pool.run(job)));
  const gate = makeGate();
  const held = [pool.run(gate), pool.run("3")];
  await until(() => scrape().lockword_blocked_threads && pool.jobs().length);
  const series = scrape();
  const job = 'pool="parser",name="default"';
  expect(series).toMatchObject({
    'lockword_pool_workers{pool="parser"}': 1,
    'lockword_pool_queued_jobs{pool="parser"}': 1,
    'lockword_pool_running_jobs{pool="parser"}': 1,
    'lockword_pool_completed_jobs_total{pool="parser"}': 2,
    'lockword_pool_failed_jobs_total{pool="parser"}': 1,
    [`lockword_jobs_total{${job},outcome="completed"}`]: 2,
    [`lockword_jobs_total{${job},outcome="failed"}`]: 1,
    [`lockword_job_run_seconds_bucket{${job},le="65.536"}`]: 3,
    [`lockword_job_run_seconds_bucket{${job},le="+Inf"}`]: 3,
    [`lockword_job_run_seconds_count{${job}}`]: 3,
    lockword_threads: 2,
    lockword_deadlocked_threads: 0,
    lockword_heap_capacity_bytes: heapStats().capacity,
  });
  const { wait } = pool.metrics().jobs.default;
  expect(series[`lockword_job_wait_seconds_sum{${job}}`]).toBeCloseTo((3 * wait.mean) / 1000, 6);
  expect(series[`lockword_job_wait_seconds_bucket{${job},le="0.000015625"}`]).toBe(0);
  expect(series['lockword_pool_oldest_job_seconds{pool="parser"}']).toBeGreaterThan(0);
  expect(await growthOver(prometheus)).toBe(0);
  gate.open();
  await Promise.all([...held, pool.stop()]);
});

test("names are escaped", () => {
  const names = ["twin", 'a"b\\c\nd', "\ud800", undefined];
  const caches = names.map((name) => makeCache({ name, maxEntries: 8 }));
  for (const cache of caches) cache.set("key", 1);
  const series = withoutIds().filter(([key]) => key.startsWith("lockword_cache_entries"));
  expect(series.sort()).toEqual([
    ['lockword_cache_entries{cache=""}', 1],
    ['lockword_cache_entries{cache="a\\"b\\\\c\\nd"}', 1],
    ['lockword_cache_entries{cache="twin"}', 1],
    ['lockword_cache_entries{cache="\ufffd"}', 1],
  ]);
  for (const cache of caches) cache.dispose();
  expect(prometheus()).not.toContain("twin");
});

test("no counter falls when one of two objects with the same name is freed", () => {
  const caches = [1, 2].map(() => makeCache({ name: "twin", maxEntries: 8 }));
  for (const cache of caches) cache.get("key");
  const misses = () => seriesOf(prometheus()).filter(([key]) => key.includes('misses_total{cache="twin"'));
  const before = misses();
  caches[0].dispose();
  expect(misses()).toHaveLength(1);
  expect(before).toContainEqual(misses()[0]);
  caches[1].dispose();
});
