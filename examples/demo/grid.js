// The grid's controls. The page never holds the rows: it reads those in sight from the copy that the workers read.

import { showFigures, timed } from "./figures.js";
import { heapStats, loadGuest, makeModulePool, thaw } from "./lockword.js";
import { filterRange, patternsOf } from "./orders.js";
import { Table } from "./table.js";

const ROWS = 500_000;

const $ = (id) => document.getElementById(id);
const number = new Intl.NumberFormat("en").format;
const table = new Table($("rows"));
const pool = makeModulePool({ module: new URL("search.js", import.meta.url) }, { name: "searcher" });
const [orders, kernel] = await Promise.all([
  pool.call.load(ROWS),
  loadGuest(new URL("sort.wasm", import.meta.url), { name: "sort" }),
]);
$("workers").textContent = pool.stats.workerCount;
$("memory").textContent = `${Math.round(heapStats().used / 2 ** 20)} MiB`;

let query = { text: $("filter").value, column: "total", descending: true };
let running;
let cancelled = 0;
/** The workers' answer that the table shows. */
let answer;

function setBusy(isBusy) {
  $("rows").ariaBusy = isBusy;
  $("compare").ariaDisabled = isBusy;
}

async function ask(changes) {
  query = { ...query, ...changes };
  if (running) $("cancelled").textContent = ++cancelled;
  running?.abort();
  running = new AbortController();
  const { signal } = running;
  setBusy(true);
  for (const heading of $("rows").querySelectorAll("th"))
    heading.ariaSort =
      heading.className !== query.column ? null : query.descending ? "descending" : "ascending";
  try {
    const run = await timed(() => pool.with({ signal }).call.search(pool, kernel, orders, query));
    if (signal.aborted) return run.shown.dispose();
    table.show(orders.rows, run.shown.view, patternsOf(query.text));
    answer?.shown.dispose();
    answer = run;
    $("matches").value = `${number(run.shown.length)} of ${number(ROWS)} rows`;
    $("nothing").hidden = run.shown.length > 0;
    showFigures(run);
    $("verdict").value = "";
  } catch (error) {
    if (signal.aborted) return;
    reportError(error);
  }
  running = undefined;
  setBusy(false);
}

/** The same query as a page without threads would run it: the same filter over ordinary objects, and the engine's sort. */
function searchHere(plainOrders, query) {
  const began = performance.now();
  const [found, keys] = [new Uint32Array(ROWS), new Float64Array(ROWS)];
  const [, count] = filterRange(0, ROWS, plainOrders, query, found, keys);
  const filtered = performance.now();
  const places = Array.from({ length: count }, (_, place) => place).sort((a, b) => keys[a] - keys[b]);
  const indexes = places.map((place) => found[place]);
  return { indexes, filterMs: filtered - began, sortMs: performance.now() - filtered };
}

async function compare() {
  if ($("compare").ariaDisabled === "true") return;
  const asked = query;
  setBusy(true);
  // Making the ordinary objects is not part of the time.
  const plainOrders = thaw(orders);
  const run = await timed(() => searchHere(plainOrders, asked));
  if (query !== asked) return;
  const { view } = answer.shown;
  const agree =
    run.indexes.length === view.length && run.indexes.every((index, place) => index === view[place]);
  showFigures(answer, run);
  $("verdict").value = agree ? "Both gave the same rows and order." : "The results differ.";
  setBusy(false);
}

$("filter").oninput = () => ask({ text: $("filter").value });
for (const { className: column, firstElementChild: button } of $("rows").querySelectorAll("th"))
  button.onclick = () => ask({ column, descending: column === query.column && !query.descending });
$("compare").onclick = compare;
ask({});
