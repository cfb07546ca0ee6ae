// The page below the three answers: threads, pools, caches and the heap.

import type { CacheRow, PoolRow, PoolSample, Sample, State, ThreadRow } from "../state.js";
import { holderTitle } from "./answers.js";
import { bar, chart, type Scale, type Series } from "./chart.js";
import { type Child, html, type Row, table } from "./dom.js";
import { bytes, count, percent, time } from "./format.js";
import { type Finding, whatIsStuck } from "./stuck.js";

/** The samples that a cache's recent hit rate covers. */
const RECENT = 60;
const MOST_NAMES = 4;
const TONE_ORDER = ["bad", "warn", undefined];
/** After the first three, a holder with less than this share of what is used is left out. */
const LEAST_SHARE = 0.002;

const COUNTS: Scale = { format: count, leastTop: 5 };
const TIMES: Scale = { format: time, leastTop: 1 };
const MEBIBYTES: Scale = { format: (n) => bytes(n * 2 ** 20), leastTop: 1 };

/** A section with nothing in it is hidden and not left out, so that the others keep their elements. */
function section(id: string, title: string, ...cards: (Child[] | false)[]): Element {
  const shown = cards.flatMap((children) => (children ? html("div", { class: "card" }, ...children) : []));
  return html("section", shown.length ? { id } : { id, hidden: "" }, html("h2", {}, title), ...shown);
}

const badge = (text: string, tone = ""): Element => html("span", { class: `badge ${tone}` }, text);
const code = (text: string): Child => text && html("code", {}, text);
const share = (part: number): Element => html("span", {}, bar(part), percent(part));
const nameOf = ({ name }: PoolRow | CacheRow): string => name ?? "(unnamed)";

/** Objects are found in the order of their addresses, which means nothing to a reader. */
function byName<T extends { name: string | undefined }>(rows: T[]): T[] {
  return [...rows].sort((a, b) => (a.name ?? "").localeCompare(b.name ?? "", "en", { numeric: true }));
}

function listed(names: string[], total = names.length): string {
  const shown = names.slice(0, MOST_NAMES);
  return shown.join(", ") + (total > shown.length ? ` and ${total - shown.length} more` : "");
}

function threadRow(thread: ThreadRow, finding: Finding | undefined): Row {
  const { id, name, jobs, jobCount, waitsFor, awaits, holds, reads } = thread;
  const running = jobs.map(({ title, ranMs }) => (ranMs ? `${title} (${time(ranMs)})` : title));
  const usual = waitsFor
    ? badge("Blocked")
    : jobCount
      ? badge("In a job", "good")
      : awaits && badge("Awaiting");
  return {
    tone: finding?.tone,
    cells: [
      name,
      finding ? badge(finding.label) : usual,
      listed(running, jobCount),
      code([waitsFor, awaits].filter(Boolean).join(", ")),
      code(listed([...holds, ...reads.map((lock) => `${lock} to read`)])),
      html("button", { type: "button", "data-thread": id, "aria-label": `Stack of ${name}` }, "Stack"),
    ],
  };
}

export function threadsSection(state: State): Element {
  const findings = whatIsStuck(state);
  const rows = byName(state.threads).map((thread) =>
    threadRow(
      thread,
      findings.find(({ threads }) => threads.includes(thread)),
    ),
  );
  rows.sort((a, b) => TONE_ORDER.indexOf(a.tone) - TONE_ORDER.indexOf(b.tone));
  return section("threads", "Threads", [table(["Thread", "State", "Runs", "Waits for", "Holds", ""], rows)]);
}

function poolCharts({ key, metrics }: PoolRow, samples: Sample[]): Element {
  const line = (label: string, read: (sample: PoolSample) => number | undefined): Series => [
    label,
    ({ pools }) => pools[key] && read(pools[key]),
  ];
  const times = (title: string, which: "wait" | "run"): Element =>
    chart(
      title,
      samples,
      TIMES,
      line("p50", (each) => each[which]?.p50),
      line("p99", (each) => each[which]?.p99),
    );
  return html(
    "div",
    { class: "charts" },
    chart(
      "Throughput",
      samples,
      COUNTS,
      line("jobs/s", (each) => each.perSecond),
    ),
    chart(
      "Jobs",
      samples,
      COUNTS,
      line("running", (each) => each.running),
      line("queued", (each) => each.queued),
    ),
    metrics && times("Waiting", "wait"),
    metrics && times("Running", "run"),
  );
}

function poolCard(pool: PoolRow, samples: Sample[]): Child[] {
  const { liveWorkers, workerCount, running, queued, completed, failed, metrics } = pool;
  const facts = [
    `${liveWorkers} of ${workerCount} workers`,
    `${count(running)} running`,
    `${count(queued)} queued`,
    `${count(completed)} completed`,
    `${count(failed)} failed`,
    metrics ? `${percent(metrics.utilization)} used since it was made` : "no times without metrics: true",
  ];
  const rows = Object.entries(metrics?.jobs ?? {}).map(([name, { wait, run, ...ended }]) => ({
    cells: [
      name,
      ...[ended.completed, ended.failed, ended.cancelled, ended.lost].map(count),
      ...[wait.p50, wait.p99, run.p50, run.p99, run.max].map((ms) => (run.count ? time(ms) : "–")),
    ],
  }));
  const headings = [
    "Job",
    "Completed",
    "Failed",
    "Cancelled",
    "Lost",
    "Wait p50",
    "Wait p99",
    "Run p50",
    "Run p99",
    "Run max",
  ];
  return [
    html(
      "div",
      { class: "heading" },
      html("h3", {}, nameOf(pool)),
      html("p", { class: "faint" }, facts.join(" · ")),
    ),
    poolCharts(pool, samples),
    rows.length > 0 && table(headings, rows),
  ];
}

export function poolsSection({ pools, samples }: State): Element {
  return section("pools", "Pools", ...byName(pools).map((pool) => poolCard(pool, samples)));
}

export function cachesSection({ caches, samples }: State): Element {
  const rate = (hits: number, misses: number): Child => (hits + misses ? share(hits / (hits + misses)) : "–");
  const rows = byName(caches).map((cache) => {
    const recent = (which: "hits" | "misses"): number =>
      samples.slice(-RECENT).reduce((sum, sample) => sum + (sample.caches[cache.key]?.[which] ?? 0), 0);
    const rates = [rate(recent("hits"), recent("misses")), rate(cache.hits, cache.misses)];
    return {
      cells: [nameOf(cache), ...rates, count(cache.size), bytes(cache.bytes), count(cache.evictions)],
    };
  });
  const headings = ["Cache", "Hit rate, last minute", "Hit rate in all", "Entries", "Size", "Evictions"];
  return section("caches", "Caches", rows.length > 0 && [table(headings, rows)]);
}

export function heapSection({ heap, samples }: State): Element {
  const holders = heap.holders.filter(
    (holder, index) => index < 3 || holder.bytes >= LEAST_SHARE * heap.used,
  );
  const rows = holders.map((holder) => ({
    cells: [
      holderTitle(holder),
      bytes(holder.bytes),
      share(Math.min(holder.bytes / heap.used, 1)),
      listed(holder.heldBy),
    ],
  }));
  const facts = `${bytes(heap.used)} used of ${bytes(heap.capacity)} · the longest free stretch is ${bytes(heap.largestFree)}`;
  return section("heap", "Shared heap", [
    html("p", { class: "faint" }, facts),
    html(
      "div",
      { class: "charts" },
      chart("Used", samples, MEBIBYTES, ["now", ({ heapUsed }) => heapUsed / 2 ** 20]),
    ),
    table(["Holder", "Size", "Share of what is used", "Held by"], rows),
  ]);
}
