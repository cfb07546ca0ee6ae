// The page's script: it asks for the state each second, and for a stack when a button is pressed.

import type { Sample, State } from "../state.js";
import { answers } from "./answers.js";
import { html, patch } from "./dom.js";
import { bytes, time } from "./format.js";
import { cachesSection, heapSection, poolsSection, threadsSection } from "./sections.js";
import { noteLockWaits } from "./stuck.js";

const POLL_MS = 1000;
/** It is longer than the server's own time-out for a stack. */
const REQUEST_TIMEOUT_MS = 8000;

const find = <T extends HTMLElement>(selector: string): T => document.querySelector(selector) as T;
const main = find("main");
const dialog = find<HTMLDialogElement>("dialog");
const token = new URLSearchParams(location.search).get("token") ?? "";

let samples: Sample[] = [];
let lastSeen = new Date();
let stackRequest: { thread: string } | undefined;

function request(path: string, query: Record<string, string>): Promise<Response> {
  return fetch(`${path}?${new URLSearchParams({ token, ...query })}`, {
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  });
}

function showConnection(label: string, problem = ""): void {
  Object.assign(find("#connection"), { textContent: `● ${label}`, className: problem ? "bad" : "good" });
  const textContent = `${problem} This is how it was at ${lastSeen.toLocaleTimeString()}.`;
  Object.assign(find("#notice"), { textContent: problem && textContent, hidden: !problem });
  main.className = problem && "stale";
  if (problem) document.title = `${label} · lockword`;
}

function show(news: State): void {
  // The server's first sample is older than all of those from an earlier process at this address.
  samples = [...samples.filter(({ at }) => at >= news.oldestSample), ...news.samples];
  const state = { ...news, samples };
  lastSeen = new Date();
  noteLockWaits(state);
  const sections = [answers, threadsSection, poolsSection, cachesSection, heapSection].map((section) =>
    section(state),
  );
  patch(main, html("main", {}, ...sections));
  const { pid, version, uptimeMs, rss } = state.process;
  find("#process").textContent =
    `Process ${pid} · Node ${version} · up ${time(uptimeMs)} · ${bytes(rss)} resident`;
  document.title = `${main.querySelector(".answer.bad strong, .answer.warn strong")?.textContent ?? pid} · lockword`;
  showConnection("Live");
}

async function poll(): Promise<void> {
  try {
    const response = await request("state", { since: String(samples.at(-1)?.at ?? 0) });
    if (response.ok) show(await response.json());
    else if (response.status === 401)
      showConnection("Gone", "The process has gone, and another has its port.");
    else showConnection("Failed", `The process could not be read: ${await response.text()}.`);
  } catch (error) {
    if ((error as Error).name === "TimeoutError") showConnection("No answer", "The process does not answer.");
    else showConnection("Gone", "The process has gone, or has closed its inspector.");
  }
  setTimeout(poll, POLL_MS);
}

async function showStack(thread: string): Promise<void> {
  const own = { thread };
  stackRequest = own;
  find("#stack").textContent = "Asking the thread…";
  if (!dialog.open) dialog.showModal();
  const text = await request("stack", own).then(
    (response) => response.text(),
    () => "The process does not answer.",
  );
  if (stackRequest === own) find("#stack").textContent = text;
}

main.addEventListener("click", ({ target }) => {
  const thread = (target as HTMLElement).dataset.thread;
  if (thread) showStack(thread);
});
find("#again").addEventListener("click", () => stackRequest && showStack(stackRequest.thread));
find("#close").addEventListener("click", () => dialog.close());
poll();
