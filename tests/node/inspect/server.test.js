import { readFileSync } from "node:fs";
import { allThreads, dumpThreads, heapReport, makeCache, makeGate, makePool } from "lockword";
import { serveInspector } from "lockword/inspect";
import { afterAll, expect, test } from "vitest";
import { startProgram } from "../../support/children.js";
import { at } from "../../support/inspector.js";
import { evaluate } from "../../support/run.js";
import { failure, spawn, until } from "../../support/threads.js";

const token = "a b&c=é?";
const { url, close } = await serveInspector({ token });
afterAll(close);

const textAt = async (...address) => (await fetch(at(...address))).text();

test("without the token it serves nothing, and with it nothing but reads", async () => {
  const { origin } = new URL(url);
  for (const path of ["/", "/metrics", "/state", "/stack", "//", "/%"]) {
    for (const query of ["", "?token=", "?token=a"]) {
      const response = await fetch(origin + path + query);
      expect([response.status, await response.text()]).toEqual([
        401,
        "This needs the token in the url that serveInspector() gave.\n",
      ]);
    }
  }
  const bearing = (token) => fetch(`${origin}/metrics`, { headers: { Authorization: `Bearer ${token}` } });
  expect([(await bearing("a")).status, (await bearing(token)).status]).toEqual([401, 200]);
  expect((await fetch(url, { method: "POST" })).status).toBe(405);
  expect((await fetch(at(url, "/other"))).status).toBe(404);
  expect(await textAt(url, "/metrics")).toContain("\nlockword_threads 1\n");
  for (const thread of ["", "x", "-1", "1e9", "2047", "1.5"])
    expect(await textAt(url, "/stack", { thread })).toBe("The thread has ended.");
});

test("its thread is in no list, and none of its code is in the main bundle", async () => {
  await textAt(url, "/state");
  expect(allThreads().map(({ name }) => name)).toEqual(["main"]);
  expect(dumpThreads() + JSON.stringify(heapReport())).not.toContain("inspector");
  for (const file of ["index.js", "browser.js"])
    expect(readFileSync(`dist/${file}`, "utf8")).not.toMatch(/ts\/inspect\//);
});

test("it shows names, and no argument, result or stored value", async () => {
  const cache = makeCache({ name: "sessions", maxEntries: 8 });
  cache.set("secret key", "secret value");
  const gate = makeGate({ name: "go" });
  const pool = makePool(
    function hold({ gate, text }) {
      gate.waitSync();
      return text;
    },
    { name: "holding", workerCount: 1, metrics: true },
  );
  const done = pool.run({ gate, text: "secret argument" });
  await until(() => dumpThreads().includes('"go"'));
  const state = JSON.parse(await textAt(url, "/state"));
  expect(state).toMatchObject({
    pools: [{ name: "holding", running: 1 }],
    caches: [{ name: "sessions", size: 1 }],
  });
  const stack = await textAt(url, "/stack", {
    thread: state.threads.find(({ name }) => name === "holding-1").id,
  });
  expect(stack).toContain("at hold ");
  expect(JSON.stringify(state) + stack + (await textAt(url, "/metrics"))).not.toContain("secret");
  gate.open();
  await Promise.all([done, pool.stop()]);
  cache.dispose();
});

test.each([["secret"], ['" in #<CACHE> secret'], ["secret".repeat(200)], [987654321]])(
  "it does not show the key of a fetch that is waited for (%#)",
  async (key) => {
    const cache = makeCache({ name: "sessions", maxEntries: 8 });
    const gate = makeGate();
    const fetches = [cache.fetch(key, () => gate.wait().then(() => 1))];
    const waiter = spawn((cache, key) => cache.fetchSync(key, () => 2), cache, key);
    await until(() => dumpThreads().includes("waits for the value of"));
    const { threads } = JSON.parse(await textAt(url, "/state"));
    const { id, waitsFor } = threads.find(({ name }) => name === waiter.name);
    const shown = JSON.stringify(threads) + (await textAt(url, "/stack", { thread: id }));
    gate.open();
    await Promise.all([...fetches, waiter.join()]);
    cache.dispose();
    expect(waitsFor).toMatch(/^a value( in #<CACHE "sessions">)?$/);
    expect(shown).not.toMatch(/secret|987654321/);
  },
);

test("bad options and a port in use are errors, and close() frees the port", async () => {
  for (const options of [{ token: "" }, { token: 1 }, { host: "" }, { port: "80" }, 80])
    await expect(serveInspector(options)).rejects.toThrow(TypeError);
  await expect(serveInspector({ port: 65536 })).rejects.toThrow(RangeError);
  const second = await serveInspector();
  expect(second.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/\?token=[\da-f]{32}$/);
  const port = Number(new URL(second.url).port);
  expect(await failure(serveInspector({ port }))).toMatchObject({ code: "EADDRINUSE" });
  await textAt(second.url, "/");
  await Promise.all([second.close(), second.close()]);
  await expect(fetch(second.url)).rejects.toThrow("fetch failed");
});

test("it starts and answers at a full heap, and keeps no process alive", async () => {
  const result = await evaluate(async (lw) => {
    lw.configure({ heapBytes: 2 ** 20 });
    const { prometheus, serveInspector, stackOf } = require("lockword/inspect");
    const pool = lw.makePool((n) => n, { name: "idle", workerCount: 1, metrics: true });
    await pool.run(1);
    const backlog = lw.makeChannel({ name: "backlog" });
    const ballast = [];
    const fill = (make) => {
      try {
        for (;;) ballast.push(make());
      } catch {}
    };
    fill(() => backlog.sendSync(new Uint8Array(4000)));
    for (let bytes = 4096; bytes >= 0; bytes -= 64) fill(() => lw.makeSharedArray(Uint8Array, bytes));
    const { url } = await serveInspector();
    const state = await (await fetch(url.replace("/?", "/state?"))).json();
    return [
      state.heap.holders[0].name,
      state.pools[0].completed,
      /^lockword_pool_completed_jobs_total{pool="idle",id="\d+"} 1$/m.test(prometheus()),
      await stackOf("idle-1"),
    ];
  });
  expect(result).toEqual(["backlog", 1, true, expect.stringContaining('#<THREAD "idle-1"> is ')]);
});

test("it goes on sampling while the main thread is in a native call", async () => {
  const program = `require("lockword/inspect").serveInspector().then(({ url }) => {
    fs.writeSync(1, url);
    child_process.spawnSync(process.execPath, ["-e", "process.stdin.resume()"], { stdio: [0, "ignore", "ignore"] });
  })`;
  const { child, output, ended } = startProgram(process.execPath, ["-e", program]);
  await until(() => output.stdout);
  const stateSince = async (since) => JSON.parse(await textAt(output.stdout, "/state", { since }));
  const last = (await stateSince(0)).samples.at(-1).at;
  await expect
    .poll(async () => (await stateSince(last)).samples.length, { timeout: 30_000, interval: 250 })
    .toBeGreaterThan(0);
  child.stdin.end();
  expect(await ended).toMatchObject({ exitCode: 0, stderr: "" });
});
