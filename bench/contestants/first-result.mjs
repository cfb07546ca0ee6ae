// A whole program: `node first-result.mjs lockword|piscina` makes a pool of two workers, and prints its first
// result, the time from the start of the process until then, and its memory once both workers have run a job.

const module = new URL("jobs.mjs", import.meta.url);

const pools = {
  async lockword() {
    const { makePool } = await import("lockword");
    const pool = makePool({ module, export: "incrementOrMeet" }, { workerCount: 2 });
    return (job) => pool.run(job);
  },
  async piscina() {
    const { Piscina } = await import("piscina");
    const options = { minThreads: 2, maxThreads: 2, recordTiming: false };
    const pool = new Piscina({ filename: module.href, name: "incrementOrMeet", ...options });
    return (job) => pool.run(job);
  },
};

const run = await pools[process.argv[2]]();
const result = await run(41);
const ms = process.uptime() * 1000;
const arrivals = new Int32Array(new SharedArrayBuffer(4));
await Promise.all([run(arrivals), run(arrivals)]);
console.log(JSON.stringify({ result, ms, bytes: process.memoryUsage.rss() }));
process.exit();
