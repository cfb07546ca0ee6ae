/** What Prometheus's own checker makes of the metrics. */
import { spawnSync } from "node:child_process";
import { makeCache, makeModulePool, makePool } from "lockword";
import { prometheus, serveInspector } from "lockword/inspect";
import { expect, test } from "vitest";
import { at, ODD_NAMES, seriesOf } from "../support/inspector.js";

function promtool(input) {
  const { error, status, stdout, stderr } = spawnSync("promtool", ["check", "metrics"], {
    input,
    encoding: "utf8",
  });
  if (error)
    throw new Error("This test needs promtool on PATH: it is in Debian's package prometheus.", {
      cause: error,
    });
  return { status, output: stdout + stderr };
}

test("promtool accepts the metrics, whatever the names", async () => {
  const names = [...ODD_NAMES, ...ODD_NAMES, "\ud800", "\udc00", "a\rb", undefined];
  const caches = names.map((name) => makeCache({ name, maxEntries: 8 }));
  const exports = ODD_NAMES.map((name) => `same as ${JSON.stringify(name)}`);
  const module = `data:text/javascript,${encodeURIComponent(`const same = (n) => n; export { ${exports} }`)}`;
  const pools = [1, 2].map(() =>
    makeModulePool({ module }, { name: ODD_NAMES[1], workerCount: 1, metrics: true }),
  );
  for (const pool of pools) for (const name of ODD_NAMES) await pool.call[name](1);
  pools.push(makePool((n) => n, { workerCount: 1 }));
  const inspector = await serveInspector();
  const response = await fetch(at(inspector.url, "/metrics"));
  expect(response.headers.get("content-type")).toBe("text/plain; version=0.0.4; charset=utf-8");
  for (const text of [prometheus(), await response.text()]) {
    expect(promtool(text)).toEqual({ status: 0, output: "" });
    expect(promtool(text.replaceAll('\\"', '"')).status).not.toBe(0);
    // promtool does not look for a series that is there twice.
    const series = seriesOf(text);
    expect(new Map(series).size).toBe(series.length);
    const counts = series.filter(([key]) => key.startsWith("lockword_job_run_seconds_count"));
    expect(counts.map(([, count]) => count)).toEqual([1, 1, 1, 1, 1, 1]);
  }
  await Promise.all([inspector.close(), ...pools.map((pool) => pool.stop())]);
  for (const cache of caches) cache.dispose();
});
