// Writes reports of `cli.mjs --out` into a Markdown page, between its markers. Their chart, and a CSV file
// of every figure, go beside it. Further reports of one runtime turn the ratios of their scenarios into ranges.

import { readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { chart } from "./harness/chart.mjs";
import { format, summaryTable, toCsv, toMarkdown } from "./harness/tables.mjs";

const RESULTS = /(<!-- results:start -->).*(<!-- results:end -->)/s;

const { values, positionals } = parseArgs({ allowPositionals: true, options: { page: { type: "string" } } });
const page = values.page ?? fileURLToPath(new URL("../docs/benchmarks.md", import.meta.url));
const before = readFileSync(page, "utf8");
if (positionals.length === 0 || !RESULTS.test(before)) {
  console.error("Usage: node bench/publish.mjs report.json ... [--page docs/benchmarks.md]");
  console.error("The page must hold <!-- results:start --> and <!-- results:end -->.");
  process.exit(2);
}

const reports = positionals.map((path) => JSON.parse(readFileSync(path, "utf8")));
const [svg, csv] = ["svg", "csv"].map((extension) => `${page.replace(/\.md$/, "")}.${extension}`);
const firsts = reports.filter(
  (report) => report === reports.find(({ runtime }) => runtime === report.runtime),
);
const hardware = firsts.map(({ runtime, date, machine: { cpu, cores, memory, system }, settings }) => [
  runtime,
  `${cpu}, ${cores} cores, ${format(memory, "bytes")}, ${system}`,
  date.slice(0, 10),
  `\`--runs ${settings.runs} --ms ${settings.ms}\``,
]);
const groups = new Set(reports[0].scenarios.map(({ group }) => group));
const sections = [
  `![Operations a second; longer is better](${basename(svg)})`,
  ...[...groups].map((group) => toMarkdown(summaryTable(reports, group))),
  toMarkdown([["Runtime", "Hardware", "Date", "Settings"], ...hardware]),
];
writeFileSync(svg, chart(firsts));
writeFileSync(csv, toCsv(reports));
writeFileSync(
  page,
  before.replace(RESULTS, (_, start, end) => [start, ...sections, end].join("\n\n")),
);
