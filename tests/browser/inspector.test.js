import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { BROWSERS, launch, serve, withPage } from "../support/browser.js";
import { startProgram } from "../support/children.js";
import { at, ODD_NAMES } from "../support/inspector.js";
import { ROOT } from "../support/run.js";
import { until } from "../support/threads.js";

async function startService() {
  const { child, output } = startProgram(process.execPath, ["tests/browser/fixtures/service.mjs"]);
  await until(() => output.stdout.endsWith("\n"));
  return {
    child,
    url: output.stdout.trim(),
    order: (...command) => child.stdin.write(`${JSON.stringify(command)}\n`),
  };
}

const textsOf = (page, selector) => page.$$eval(selector, (all) => all.map((each) => each.textContent));
const expectText = (page, selector) =>
  expect.poll(async () => (await textsOf(page, selector)).join("\n"), { timeout: 60_000, interval: 200 });

describe.each(BROWSERS)("in %s, the inspector's page", (name) => {
  let browser;
  beforeAll(async () => {
    browser = await launch(name);
  });
  afterAll(() => browser?.close());

  test("answers its three questions, also while the main thread spins, until the process has gone", async () => {
    const { child, url, order } = await startService();
    await withPage(browser, url, async (page) => {
      await expectText(page, ".answer.good strong").toMatch(
        /^Nothing seems stuck\nPools keep up\n.* of 1\sGiB$/,
      );
      await expectText(page, "#pools figcaption").toMatch(
        /Throughputjobs\/s [1-9].*Waitingp50 \d.*Runningp50 \d/s,
      );
      await expectText(page, "#caches td").toMatch(/^thumbnails\n[1-9]\d?%\n/);

      for (const command of ["longJob", "leak", "deadlock", "awaitedDeadlock"]) order(command);
      await expectText(page, "#stuck.bad strong").toBe("Deadlock · Likely deadlock · Long job");
      await expectText(page, "#stuck p").toContain(
        '“auditor” holds #<LOCK "ledger"> and waits for #<THREAD "writer">',
      );
      await expectText(page, "#threads tr.bad td:first-child").toMatch(
        /^auditor\nthread-\d+\nthread-\d+\nwriter$/,
      );
      await expectText(page, "#memory p").toMatch(/48(\.\d)?\sMiB: channel “uploads”/);
      await page.$eval("#threads tr.warn button", (button) => button.click());
      await expectText(page, "dialog[open] pre").toContain("at findEnd (");
      await page.click("#close");

      order("backlog");
      order("spin");
      await expectText(page, "#slow.warn").toContain("Pool “images” has had a queue for");
      await page.click('[aria-label="Stack of main"]');
      await expectText(page, "dialog[open] pre").toContain("at spin (");

      child.kill("SIGKILL");
      await expectText(page, "#notice:not([hidden])").toContain("The process has gone");
      expect(await textsOf(page, "#pools h3")).toEqual(["images"]);
    });
  });

  test("picks a long job out from short ones in a pool without metrics", async () => {
    const { url, order } = await startService();
    order("untimedLongJob");
    await withPage(browser, url, async (page) => {
      await expectText(page, "#stuck.warn p").toMatch(/^“plain-\d” has run a job for [\d.]+\ss\.$/);
      expect(await textsOf(page, "#threads tr.warn .badge")).toEqual(["Long job"]);
    });
  });

  test("shows names as text, fits a phone, and loads nothing else", async () => {
    const { url, order } = await startService();
    const names = [...ODD_NAMES, "w".repeat(300)];
    for (const name of names) order("name", name);
    await withPage(browser, url, async (page) => {
      await page.setViewport({ width: 360, height: 740 });
      for (const table of ["#threads", "#caches"])
        for (const name of names) await expectText(page, `${table} td:first-child`).toContain(name);
      const facts = await page.evaluate(() => ({
        images: document.images.length,
        overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
        isStyled: getComputedStyle(document.body).maxWidth !== "none",
        loaded: [...new Set(performance.getEntriesByType("resource").map(({ name }) => name.split("?")[0]))],
      }));
      expect(facts).toEqual({
        images: 0,
        overflow: 0,
        isStyled: true,
        loaded: [`${new URL(url).origin}/state`],
      });
    });
  });

  test("cannot be read by a page from another origin, even with the token", async () => {
    const { url } = await startService();
    const other = await serve(`${ROOT}tests/browser/fixtures`, { isolated: false });
    onTestFinished(other.close);
    const read = (address) =>
      Promise.all(
        ["cors", "no-cors"].map((mode) =>
          fetch(address, { mode }).then(
            () => "read",
            () => "refused",
          ),
        ),
      );
    // Firefox reports a refusal as an error of the page, which `withPage` would throw.
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    const from = (origin) => page.goto(origin).then(() => page.evaluate(read, String(at(url, "/state"))));
    expect([await from(url), await from(other.url)]).toEqual([
      ["read", "read"],
      ["refused", "refused"],
    ]);
  });
});
