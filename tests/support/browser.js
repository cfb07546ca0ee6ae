import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { delimiter, extname, join } from "node:path";
import { createProfile } from "@puppeteer/browsers";
import puppeteer from "puppeteer-core";
import { launchWebKit } from "./webkit.js";

const COMMANDS = {
  chromium: ["chromium", "chromium-browser"],
  firefox: ["firefox-esr", "firefox"],
  webkit: ["WebKitWebDriver"],
};

/** The browsers to test in. `LOCKWORD_BROWSERS=firefox` picks one. */
export const ALL_BROWSERS = process.env.LOCKWORD_BROWSERS?.split(",") ?? Object.keys(COMMANDS);
/** Those that Puppeteer drives. WebKit's pages have only `goto`, `evaluate` and `close`. */
export const BROWSERS = ALL_BROWSERS.filter((name) => name !== "webkit");

export const ISOLATION = {
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Embedder-Policy": "require-corp",
};

const TYPES = {
  ".css": "text/css",
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript",
  ".json": "application/json",
  ".mjs": "text/javascript",
  ".wasm": "application/wasm",
};

function executableOf(name) {
  const folders = process.env.PATH.split(delimiter);
  const onPath = COMMANDS[name].flatMap((command) => folders.map((folder) => join(folder, command)));
  const path = process.env[name.toUpperCase()] ?? onPath.find(existsSync);
  if (!path) throw new Error(`These tests need ${name} on PATH, or its path in $${name.toUpperCase()}.`);
  return path;
}

/** Starts a headless browser, which the caller closes. @param {"chromium" | "firefox" | "webkit"} name */
export function launch(name) {
  if (name === "webkit") return launchWebKit(executableOf(name));
  const common = { executablePath: executableOf(name), protocolTimeout: 300_000 };
  if (name === "firefox") {
    // Lets an AudioContext start without a click.
    return puppeteer.launch({ ...common, browser: name, extraPrefsFirefox: { "media.autoplay.default": 0 } });
  }
  const args = ["--disable-gpu", "--disable-quic", "--disable-component-update"];
  args.push("--autoplay-policy=no-user-gesture-required");
  // Chromium refuses to start as root with its sandbox on.
  if (process.getuid?.() === 0) args.push("--no-sandbox");
  // Workers are of the type "other". DevTools would hold each at its start, which no user's page sees.
  return puppeteer.launch({ ...common, args, targetFilter: (target) => target.type() !== "other" });
}

/**
 * Opens `url` in a Firefox of its own, with no driver, and gives what `done` resolves to. Under a driver, about
 * one in 40 of the workers that workers start never runs.
 * @template T @param {string} url @param {Promise<T>} done
 */
export async function inUndrivenFirefox(url, done) {
  const profile = await mkdtemp(join(tmpdir(), "lockword-firefox-"));
  await createProfile("firefox", { path: profile, preferences: {} });
  const options = { stdio: "ignore", timeout: 120_000, killSignal: "SIGKILL" };
  const firefox = spawn(executableOf("firefox"), ["--headless", "--profile", profile, url], options);
  const exited = once(firefox, "exit");
  try {
    return await Promise.race([done, exited.then(() => Promise.reject(new Error("Firefox gave no answer")))]);
  } finally {
    firefox.kill("SIGKILL");
    await exited;
    await rm(profile, { recursive: true, force: true, maxRetries: 10 });
  }
}

/**
 * Serves a folder on loopback. "/" is its index.html, or else an empty page.
 *
 * @param {string} folder
 * @param {object} [options]
 * @param {boolean} [options.isolated] whether to send COOP and COEP
 * @param {Record<string, string>} [options.headers] more headers for every response
 * @param {string} [options.csp] a Content-Security-Policy for every response
 * @param {Record<string, string>} [options.imports] specifiers to replace in scripts: an import map that
 *   also reaches workers
 * @returns {Promise<{ url: string, report: Promise<string>, close(): void }>} `url` ends with a slash.
 *   `report` is the query of the first request for /report.
 */
export async function serve(folder, { isolated = true, headers: more, csp, imports } = {}) {
  const headers = { ...(isolated && ISOLATION), ...more, ...(csp && { "Content-Security-Policy": csp }) };
  const mapped = (script) =>
    String(script).replace(/(\bfrom\s*|\bimport\s*\(?)"([\w/]+)"/g, (whole, before, name) =>
      Object.hasOwn(imports, name) ? `${before}"${imports[name]}"` : whole,
    );
  let reported;
  const report = new Promise((resolve) => {
    reported = resolve;
  });
  const server = createServer(async (request, response) => {
    // Parsing resolves every "..", so the path stays inside the folder.
    const { pathname, search } = new URL(`http://host${request.url}`);
    if (pathname === "/report") reported(decodeURIComponent(search.slice(1)));
    const file = join(folder, pathname.endsWith("/") ? `${pathname}index.html` : pathname);
    const type = TYPES[extname(file)] ?? "application/octet-stream";
    const body = await readFile(file).catch(() => pathname === "/" && "<!doctype html><title></title>");
    if (!body) return response.writeHead(404, headers).end();
    response.writeHead(200, { ...headers, "Content-Type": type });
    response.end(imports && type === "text/javascript" ? mapped(body) : body);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    report,
    close() {
      server.close();
      server.closeAllConnections();
    },
  };
}

/**
 * Gives `use(page)` for a new tab at `url`, and closes the tab. An uncaught error on the page rejects.
 * @template T
 * @param {import("puppeteer-core").Browser} browser
 * @param {string} url
 * @param {(page: import("puppeteer-core").Page) => Promise<T>} use
 */
export async function withPage(browser, url, use) {
  const page = await browser.newPage();
  try {
    const uncaught = new Promise((_, reject) => page.on?.("pageerror", reject));
    return await Promise.race([uncaught, page.goto(url).then(() => use(page))]);
  } finally {
    await page.close();
  }
}
