// The manual's other ways to shared memory than two headers on a top-level page. Two ports make two origins.

import { once } from "node:events";
import { createServer } from "node:http";
import { describe, expect, onTestFinished, test } from "vitest";
import { serve } from "../support/browser.js";
import { writeFiles } from "../support/packed.js";
import { imports, inEachBrowser, project } from "./site.js";

const script = (code) => `<script type="module">${code}</script>`;
const PROBE = script('import "/probe.js"');
const REFUSED = "UnsupportedError";
const EMBEDDABLE = { "Cross-Origin-Resource-Policy": "cross-origin" };
const CREDENTIALLESS = { headers: { "Cross-Origin-Embedder-Policy": "credentialless" } };
const BY_POLICY = { isolated: false, headers: { "Document-Isolation-Policy": "isolate-and-require-corp" } };

writeFiles(project, { "probe.html": PROBE, "runs.html": '<img src="/report?ran">' });

async function site(options) {
  const server = await serve(project, { imports, ...options });
  onTestFinished(server.close);
  return server;
}

inEachBrowser((_, browser, newPage) => {
  /** Opens that page on the server, and gives the first report that `reporter` gets. */
  async function reportOf(server, html, reporter = server) {
    writeFiles(project, { "case.html": html });
    const page = await newPage();
    onTestFinished(() => page.close());
    // Puppeteer is not attached to a frame in a process of its own, and so never sees its page finish loading.
    return Promise.race([reporter.report, page.goto(`${server.url}case.html`).then(() => reporter.report)]);
  }

  async function inFrame(parentOptions, frameOptions, attributes) {
    const [parent, frame] = [await site(parentOptions), await site(frameOptions)];
    return reportOf(parent, `<iframe src="${frame.url}probe.html" ${attributes}></iframe>`, frame);
  }

  describe("credentialless", () => {
    test("isolates a page, but not in WebKit", async () => {
      expect(await reportOf(await site(CREDENTIALLESS), PROBE)).toBe(
        browser === "webkit" ? REFUSED : "works",
      );
    });

    test.skipIf(browser === "webkit").for([
      ["loads without cookies", CREDENTIALLESS, "none"],
      ["is blocked under require-corp", {}, "blocked"],
      ["gets cookies in a page that is not isolated", { isolated: false }, "seen=1"],
    ])("another origin's plain script %s", async ([, options, outcome]) => {
      // A cookie belongs to the host, whatever the port.
      const other = createServer(({ headers: { cookie } }, response) =>
        response.end(`fetch("/report?${cookie === "seen=1" ? cookie : "none"}")`),
      );
      await once(other.listen(0, "127.0.0.1"), "listening");
      onTestFinished(() => other.close().closeAllConnections());
      const html = script(`
        document.cookie = "seen=1";
        const src = "http://127.0.0.1:${other.address().port}/";
        const onerror = () => fetch("/report?blocked");
        document.head.append(Object.assign(document.createElement("script"), { src, onerror }));`);
      expect(await reportOf(await site(options), html)).toBe(outcome);
    });
  });

  describe("an iframe", () => {
    const ALLOWED = 'allow="cross-origin-isolated"';

    test("of the same origin works in an isolated page", async () => {
      expect(await reportOf(await site(), '<iframe src="probe.html"></iframe>')).toBe("works");
    });

    test("of another origin works if the page allows it", async () => {
      expect(await inFrame({}, { headers: EMBEDDABLE }, ALLOWED)).toBe("works");
    });

    test("of another origin is refused if the page does not, in Chromium", async () => {
      expect(await inFrame({}, { headers: EMBEDDABLE }, "")).toBe(browser === "chromium" ? REFUSED : "works");
    });

    test.for([
      ["runs with", EMBEDDABLE, "ran"],
      ["is blocked without", {}, "blocked"],
    ])("of another origin %s Cross-Origin-Resource-Policy", async ([, headers, outcome]) => {
      const [parent, frame] = [await site(), await site({ headers })];
      // The page has loaded only once the frame has made its report, or has been blocked.
      const html = `<body onload="fetch('/report?blocked')"><iframe src="${frame.url}runs.html"></iframe>`;
      expect(await Promise.race([frame.report, reportOf(parent, html)])).toBe(outcome);
    });

    test("is refused in a page that is not isolated", async () => {
      expect(await inFrame({ isolated: false }, { headers: EMBEDDABLE }, ALLOWED)).toBe(REFUSED);
    });
  });

  describe("Document-Isolation-Policy, in Chromium only,", () => {
    const expected = browser === "chromium" ? "works" : REFUSED;

    test("isolates a page", async () => {
      expect(await reportOf(await site(BY_POLICY), PROBE)).toBe(expected);
    });

    test("isolates a frame in a page that is not isolated", async () => {
      expect(await inFrame({ isolated: false }, BY_POLICY, "")).toBe(expected);
    });
  });

  test("a service worker can add the headers, for after a reload", async () => {
    const html = script(`
      if (navigator.serviceWorker.controller) await import("/probe.js");
      else {
        await navigator.serviceWorker.register("add-headers.js");
        await navigator.serviceWorker.ready;
        location.reload();
      }`);
    expect(await reportOf(await site({ isolated: false }), html)).toBe("works");
  });
});
