// The three cards at the top: is anything stuck, is anything slow, and what takes the memory?

import type { HeapHolder } from "../../index.js";
import type { State } from "../state.js";
import { bar } from "./chart.js";
import { type Child, html } from "./dom.js";
import { bytes, count, plural, quoted, time } from "./format.js";
import { durationOf, LONG_MS, whatIsStuck } from "./stuck.js";

const MOST_LINES = 3;

function card(id: string, question: string, tone: string, answer: string, lines: Child[]): Element {
  const shown = lines.slice(0, MOST_LINES);
  if (lines.length > MOST_LINES) shown.push(`And ${lines.length - MOST_LINES} more.`);
  return html(
    "section",
    { id, class: `card answer ${tone}` },
    html("h3", { class: "faint" }, question),
    html("strong", {}, answer),
    ...shown.map((line) => html("p", {}, line)),
  );
}

function stuck(state: State): Element {
  const question = "Is anything stuck?";
  const findings = whatIsStuck(state);
  const labels = [...new Set(findings.map(({ label }) => label))].join(" · ");
  if (labels)
    return card(
      "stuck",
      question,
      findings[0].tone,
      labels,
      findings.map(({ text }) => text),
    );
  const jobs = state.threads.reduce((sum, { jobCount }) => sum + jobCount, 0);
  const lines = [`${plural(state.threads.length, "thread")}, running ${plural(jobs, "job")}.`];
  return card("stuck", question, "good", "Nothing seems stuck", lines);
}

function slow(state: State): Element {
  const backlogs = state.pools.flatMap((pool) => {
    const ms = durationOf(state, pool, ({ queued }) => queued > 0);
    const wait = state.samples.at(-1)?.pools[pool.key]?.wait;
    if (ms < LONG_MS) return [];
    return `Pool ${quoted(pool.name)} has had a queue for ${time(ms)}, now of ${count(pool.queued)}.${wait ? ` Jobs wait ${time(wait.p50)}.` : ""}`;
  });
  const slowest = state.pools
    .flatMap((pool) =>
      Object.entries(pool.metrics?.jobs ?? {}).map(([name, { run }]) => ({ pool, name, run })),
    )
    .filter(({ run }) => run.count)
    .sort((a, b) => b.run.p99 - a.run.p99)
    .slice(0, 1)
    .map(
      ({ pool, name, run }) =>
        `Slowest: ${quoted(name)} of pool ${quoted(pool.name)} runs ${time(run.p50)}, and ${time(run.p99)} at p99.`,
    );
  const [tone, answer] = backlogs.length
    ? ["warn", "Jobs are queueing"]
    : ["good", state.pools.length ? "Pools keep up" : "No pools"];
  return card("slow", "Is anything slow?", tone, answer, [...backlogs, ...slowest]);
}

export function holderTitle({ kind, name }: HeapHolder): string {
  return name === undefined ? kind : `${kind} ${quoted(name)}`;
}

function memory({ heap: { used, capacity, holders } }: State): Element {
  const share = Math.min(used / capacity, 1);
  const tone = share > 0.95 ? "bad" : share > 0.8 ? "warn" : "good";
  const largest = holders.slice(0, 2).map((holder) => `${bytes(holder.bytes)}: ${holderTitle(holder)}`);
  return card("memory", "What takes the memory?", tone, `${bytes(used)} of ${bytes(capacity)}`, [
    bar(share),
    ...largest,
  ]);
}

export function answers(state: State): Element {
  return html("div", { class: "answers" }, stuck(state), slow(state), memory(state));
}
