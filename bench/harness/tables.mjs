// Reports as tables: rows of strings, of which the first is the heading.

import { median } from "./statistics.mjs";

/** @typedef {Awaited<ReturnType<typeof import("./measure.mjs").measure>>} Result */
/** @typedef {{ runtime: string, scenarios: Result[] }} Report */

const UNITS = {
  ns: { step: 1000, names: [" ns", " µs", " ms", " s"] },
  bytes: { step: 1024, names: [" B", " KiB", " MiB", " GiB"] },
  rate: { step: 1000, names: ["/s", " k/s", " M/s", " G/s"] },
  "%": { names: ["%"] },
  count: { names: [""] },
  x: { names: ["x"] },
};

/** To three significant digits. @param {number | undefined} value @param {keyof UNITS} unit */
export function format(value, unit) {
  if (value === undefined) return "";
  const { step, names } = UNITS[unit];
  let scale = 0;
  while (scale < names.length - 1 && Math.abs(value) >= step ** (scale + 1)) scale++;
  return `${Number((value / (step ?? 1) ** scale).toPrecision(3))}${names[scale]}`;
}

/** Every contestant's figures. @param {Report} report */
export function figuresTable({ scenarios }) {
  const rows = scenarios.flatMap(({ name, unit, contestants }) =>
    contestants.map((each, index) => {
      const start = [index === 0 ? name : "", each.name];
      if (each.failed) return [...start, "FAILED", "", "", "", each.failed];
      if (each.skipped) return [...start, "not run", "", "", "", each.skipped];
      const spread = each.median > 0 ? Math.round(((each.max - each.min) / each.median) * 50) : 0;
      const latency = Object.values(each.latency ?? {}).map((value) => format(value, "ns"));
      const median = format(each.median, unit);
      return [...start, median, `±${spread}%`, latency.join(", "), format(each.peakBytes, "bytes"), ""];
    }),
  );
  const heading = [
    "Scenario",
    "Contestant",
    "Median",
    "Spread",
    "Latency p50, p99, max",
    "Peak memory",
    "Note",
  ];
  const used = heading.map((_, column) => rows.some((row) => row[column]));
  return [heading, ...rows].map((row) => row.filter((_, column) => used[column]));
}

/** @param {Result["goals"][number]} goal @param {keyof UNITS} unit */
function describe({ kind, peer, faster, within, limit }, unit) {
  if (faster) return `${kind}: at least ${faster}x ${peer}`;
  if (limit && peer) return `${kind}: at most ${format(limit, unit)} above ${peer}`;
  return `${kind}: at most ${within ? `${within}x the ${unit === "ns" ? "time" : "figure"} of ${peer}` : format(limit, unit)}`;
}

/** Every goal that some report could judge, with a column for each report. @param {Report[]} reports */
export function goalsTable(reports) {
  const rows = new Map();
  for (const [column, { scenarios }] of reports.entries()) {
    for (const { name, unit, goals } of scenarios) {
      for (const goal of goals.filter((each) => each.met !== undefined)) {
        const start = [name, describe(goal, unit)];
        const row = rows.get(start.join()) ?? [...start, ...reports.map(() => "not run")];
        row[column + 2] =
          `${format(goal.actual, goal.limit === undefined ? "x" : unit)} ${goal.met ? "met" : "MISSED"}`;
        rows.set(start.join(), row);
      }
    }
  }
  return [["Scenario", "Goal", ...reports.map(({ runtime }) => runtime)], ...rows.values()];
}

/** The peer of the first goal that has one, or else the first peer. @param {Result} scenario */
function mainPeer({ goals, contestants }) {
  const peers = contestants.slice(1).filter((each) => each.median && !each.name.startsWith("lockword"));
  return goals.find(({ peer }) => peers.some((each) => each.name === peer))?.peer ?? peers[0]?.name;
}

/** Those under `beside` that were not skipped, or else the main peer. @param {Result} scenario */
function shownPeers(scenario) {
  const skipped = scenario.contestants.filter((each) => each.skipped).map(({ name }) => name);
  const peers = scenario.beside?.filter((peer) => !skipped.includes(peer));
  return peers?.length ? peers : [mainPeer(scenario)];
}

/**
 * The first contestant's figure, and for a time, how many times faster than the peer it is. Over several runs of the
 * harness, that is their median and the range of their ratios. Where the peer did not run, as in a browser, postMessage
 * stands in for it.
 * @param {Result[]} runs @param {string | undefined} peer
 * @param {(contestant: Result["contestants"][number]) => number | undefined} figureOf
 */
function comparison(runs, peer, figureOf) {
  const figuresOf = (who) =>
    runs.map(({ contestants }) => figureOf(contestants.find(({ name }) => name === who) ?? {}));
  const hasRun = (who) => runs.length > 0 && !figuresOf(who).includes(undefined);
  const subject = runs[0]?.contestants[0].name;
  if (!hasRun(subject)) return "";
  const [{ unit }] = runs;
  const ours = figuresOf(subject);
  const figure = format(median(ours), unit);
  const other = [peer, "postMessage"].find(hasRun);
  if (!other) return figure;
  const ratios = figuresOf(other).map((theirs, run) => Number((theirs / ours[run]).toPrecision(2)));
  const range = [...new Set([Math.min(...ratios), Math.max(...ratios)])].join("–");
  const text =
    unit === "ns"
      ? `${figure}, **${range}x**`
      : `${figure} against ${format(median(figuresOf(other)), unit)}`;
  return other === peer ? text : `${text} ${other}`;
}

/**
 * A row for each scenario and peer, with a column for each runtime. The first report chooses the scenarios and peers.
 * @param {Report[]} reports @param {string | undefined} group
 */
export function summaryTable(reports, group) {
  const runtimes = [...new Set(reports.map(({ runtime }) => runtime))];
  const runsOf = (runtime, wanted) =>
    reports
      .filter((report) => report.runtime === runtime)
      .flatMap(({ scenarios }) => scenarios.filter(({ name }) => name === wanted));
  const rows = reports[0].scenarios
    .filter((scenario) => scenario.group === group)
    .flatMap((scenario) => {
      const row = (title, peer, figureOf) => [
        title,
        peer ?? "",
        ...runtimes.map((runtime) => comparison(runsOf(runtime, scenario.name), peer, figureOf)),
      ];
      const peers = shownPeers(scenario);
      return [
        ...peers.map((peer, index) => row(index ? "" : scenario.title, peer, (each) => each.median)),
        ...(scenario.tail ? [row("Its 99th-percentile latency", peers[0], (each) => each.latency?.p99)] : []),
      ];
    });
  return [[group ?? "Scenario", "Beside", ...runtimes.map((runtime) => runtime.split(".")[0])], ...rows];
}

/** Every figure of every report. @param {Report[]} reports */
export function toCsv(reports) {
  const rounded = (value) => (value === undefined ? "" : Number(value.toPrecision(4)));
  const rows = reports.flatMap(({ runtime, scenarios }) =>
    scenarios.flatMap(({ name, unit, contestants }) =>
      contestants
        .filter((each) => each.median !== undefined)
        .map(({ name: who, median, min, max, latency, peakBytes }) => [
          ...[runtime, name, who, unit].map((text) =>
            /[",\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text,
          ),
          ...[median, min, max, latency?.p50, latency?.p99, latency?.max, peakBytes].map(rounded),
        ]),
    ),
  );
  const heading = "runtime,scenario,contestant,unit,median,min,max,p50_ns,p99_ns,slowest_ns,peak_bytes";
  return `${[heading, ...rows].join("\n")}\n`;
}

/** @param {string[][]} rows */
export function toText(rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const line = (row) => row.map((cell, column) => cell.padEnd(widths[column])).join("  ");
  return rows.map((row) => line(row).trimEnd()).join("\n");
}

/** @param {string[][]} rows */
export function toMarkdown([heading, ...rows]) {
  return [heading, heading.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
}
