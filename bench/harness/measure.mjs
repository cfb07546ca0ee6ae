// The method: warm-up, interleaved runs, checked results, and the verdict on each goal.

import { median, percentile } from "./statistics.mjs";

/**
 * @typedef {import("./sample.mjs").Sample} Sample
 * @typedef {import("./sample.mjs").Setup} Setup
 *
 * @typedef {object} Scenario
 * @property {string} name
 * @property {string} [title]
 * @property {Record<string, Setup | { program: string, args: string[] }>} contestants The goals
 *   concern the first.
 * @property {(count: number) => unknown} expect The result of `count` operations.
 * @property {Goal[]} [goals]
 * @property {"ns" | "%" | "bytes" | "count"} [unit] Of a run's `value`; less is always better.
 * @property {number} [count] Operations a run, instead of as many as fill its time.
 * @property {number} [minCount]
 * @property {number} [ms] Length of a run.
 * @property {number} [runs] At most this many runs.
 * @property {number} [timeout] Seconds that a run may take, if more than usual.
 * @property {boolean} [cold] Every run has a new process, and no warm-up.
 * @property {number} [cores] Pins the process to this many cores.
 * @property {boolean} [nodeOnly]
 * @property {string} [group] The heading under which it is published.
 * @property {string[]} [beside] The peers that it is published beside, if not just its first goal's.
 * @property {boolean} [tail] Its 99th-percentile latency is published too.
 * @property {boolean} [chart] Appears in the published chart.
 *
 * @typedef {object} Goal Has one of `faster`, `within` and `limit`.
 * @property {string} [kind] "floor" or "target" (the default).
 * @property {string} [peer]
 * @property {number} [faster] At least this many times the peer's throughput.
 * @property {number} [within] At most this many times the peer's time.
 * @property {number} [limit] At most this value or, with a peer, this much above the peer's.
 *
 * @typedef {object} Session One contestant, in a process of its own that starts on the first run.
 * @property {(count: number) => Promise<Sample>} run
 * @property {() => unknown} close
 *
 * @typedef {object} Host
 * @property {string} runtime
 * @property {(scenario: Scenario, name: string) => Promise<Session | string>} open A string says why
 *   the contestant cannot run here.
 * @property {() => unknown} close
 *
 * @typedef {{ runs: number, ms: number, timeout: number }} Settings
 */

/** Keeps the sum of 0 to count exact in a double. */
const MAX_COUNT = 100_000_000;
/** The warm-up lasts at least this many runs. */
const WARM_UP_RUNS = 8;

/** A contestant's progress through one scenario. Once it has an `outcome` it takes no more turns. */
class Entry {
  /** @type {Sample[]} */
  samples = [];
  /** @type {{ skipped: string } | { failed: string } | undefined} */
  outcome;
  /** @type {Session | undefined} */
  session;

  /** @param {Host} host @param {Scenario} scenario @param {string} name @param {Settings} settings */
  constructor(host, scenario, name, settings) {
    Object.assign(this, { host, scenario, name, settings });
    this.count = scenario.count ?? scenario.minCount ?? 1;
  }

  /** One checked run. @returns {Promise<Sample | undefined>} */
  async run() {
    if (this.outcome) return;
    const timeout = Math.max(this.settings.timeout, this.scenario.timeout ?? 0);
    let timer;
    try {
      const session = this.session ?? (await this.host.open(this.scenario, this.name));
      if (typeof session === "string") return await this.end({ skipped: session });
      this.session = session;
      const hung = new Promise((_, reject) => {
        timer = setTimeout(reject, timeout * 1000, new Error(`no answer in ${timeout} s`));
      });
      const sample = await Promise.race([session.run(this.count), hung]);
      if (sample.skipped) return await this.end({ skipped: sample.skipped });
      const [got, expected] = [sample.result, this.scenario.expect(this.count)].map((v) => JSON.stringify(v));
      if (got !== expected) throw new Error(`wrong result: ${got}, expected ${expected}`);
      if (this.scenario.cold) await this.end();
      return { value: (sample.ms * 1e6) / this.count, ...sample };
    } catch (error) {
      await this.end({ failed: error.message.split("\n")[0] });
    } finally {
      clearTimeout(timer);
    }
  }

  /** Warms the compiler up while finding the count that fills a run. */
  async warmUp() {
    const { cold, count, minCount = 1, ms = this.settings.ms } = this.scenario;
    if (cold) return;
    if (count) return void (await this.run());
    for (let spent = 0, steps = 0; spent < ms * WARM_UP_RUNS && steps < 30; steps++) {
      const sample = await this.run();
      if (!sample) return;
      // A first run can be slow for reasons of its own, such as threads that are still starting.
      if (steps > 0) spent += Math.min(sample.ms, ms * 1.5);
      const scaled = Math.ceil(this.count * Math.min(ms / sample.ms, 10));
      this.count = Math.max(minCount, Math.min(scaled, MAX_COUNT));
    }
  }

  /** @param {Entry["outcome"]} [outcome] */
  async end(outcome) {
    this.outcome ??= outcome;
    await this.session?.close();
    this.session = undefined;
  }

  summary() {
    const { name, count, samples, outcome } = this;
    if (outcome) return { name, ...outcome };
    const values = samples.map((sample) => sample.value);
    const latencies = samples.flatMap((sample) => sample.latencies ?? []);
    const [p50, p99, max] = [0.5, 0.99, 1].map((share) => percentile(latencies, share));
    return {
      name,
      count,
      median: median(values),
      min: Math.min(...values),
      max: Math.max(...values),
      values,
      latency: latencies.length > 0 ? { p50, p99, max } : undefined,
      peakBytes: Math.max(...samples.map((sample) => sample.peakBytes ?? 0)) || undefined,
    };
  }
}

/**
 * `actual` and `met` are absent when a figure that the goal needs was not measured.
 * @param {Goal} goal @param {number | undefined} ours @param {number | undefined} theirs
 */
function judge(goal, ours, theirs) {
  const actual = goal.faster ? theirs / ours : goal.within ? ours / theirs : ours - (goal.peer ? theirs : 0);
  const met = goal.faster ? actual >= goal.faster : actual <= (goal.within ?? goal.limit);
  return { kind: "target", ...goal, ...(Number.isFinite(actual) && { actual, met }) };
}

/**
 * @param {Host} host @param {Scenario} scenario @param {string[]} names the contestants to run
 * @param {Settings} settings @param {() => void} progress called after each round
 */
export async function measure(host, scenario, names, settings, progress) {
  const entries = names.map((name) => new Entry(host, scenario, name, settings));
  for (const entry of entries) await entry.warmUp();
  for (let round = 0; round < Math.min(settings.runs, scenario.runs ?? Infinity); round++) {
    // The order rotates, so that no contestant always follows the same disturbance.
    for (const index of entries.keys()) {
      const entry = entries[(index + round) % entries.length];
      const sample = await entry.run();
      if (sample) entry.samples.push(sample);
    }
    progress();
  }
  for (const entry of entries) await entry.end();

  const { name, title = name, unit = "ns", group, beside, tail, chart, goals = [] } = scenario;
  const contestants = entries.map((entry) => entry.summary());
  const figure = (who) => contestants.find((each) => each.name === who)?.median;
  const [subject] = Object.keys(scenario.contestants);
  const verdicts = goals.map((goal) => judge(goal, figure(subject), figure(goal.peer)));
  return { name, title, unit, group, beside, tail, chart, contestants, goals: verdicts };
}
