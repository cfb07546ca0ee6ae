import { spawn } from "node:child_process";
import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { makeOrders } from "../../examples/demo/orders.js";
import { BROWSERS, launch, withPage } from "../support/browser.js";
import { ROOT } from "../support/run.js";

const server = spawn(process.execPath, ["examples/demo/serve.mjs"], {
  cwd: ROOT,
  env: { ...process.env, PORT: "0" },
  stdio: ["ignore", "pipe", "inherit"],
});
afterAll(() => server.kill());
const [url] = /http:\S+/.exec(await once(server.stdout, "data"));

const until = (page, selector) => page.waitForSelector(selector, { timeout: 120_000 });
const textsOf = (page, selector) => page.$$eval(selector, (all) => all.map((each) => each.textContent));

async function finishedPicture(page) {
  await until(page, "canvas[aria-busy=false]");
  return page.$eval("canvas", async (canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return {
      holes: data.filter((byte, index) => index % 4 === 3 && byte !== 255).length,
      digest: new Uint8Array(await crypto.subtle.digest("SHA-1", data)).join(),
    };
  });
}

const { rows: ORDERS } = makeOrders(500_000);
const collator = new Intl.Collator("en");

/** The ids that the grid should show, by none of the demo's own filtering or sorting. */
function expectedIds(text, column, direction) {
  const words = text.toLowerCase().split(" ");
  const matches = ({ customer, city, product }) => {
    const all = `${customer} ${city} ${product}`.toLowerCase();
    return words.every((word) => all.includes(word));
  };
  const compare = typeof ORDERS[0][column] === "string" ? collator.compare : (a, b) => a - b;
  return ORDERS.filter(matches)
    .sort((a, b) => direction * compare(a[column], b[column]))
    .map(({ id }) => id);
}

/** Checks the count, and that each row in sight is the one for its place. Gives those places. */
async function expectRows(page, ids) {
  await until(page, "#rows[aria-busy=false]");
  expect(await textsOf(page, "#trouble, #matches")).toEqual([
    "",
    `${ids.length.toLocaleString("en")} of 500,000 rows`,
  ]);
  const lines = await page.$$eval("#rows tbody tr", (all) =>
    all.map((line) => [line.ariaRowIndex - 2, Number(line.cells[0].textContent)]),
  );
  expect(lines.length).toBeGreaterThanOrEqual(Math.min(ids.length, 3));
  expect(lines).toEqual(lines.map(([place]) => [place, ids[place]]));
  return lines.map(([place]) => place);
}

/** The controls that are not wholly on the screen, or that something covers. */
const hiddenControls = (page, selector) =>
  page.$$eval(selector, (all) =>
    all
      .filter((control) => {
        const { left, top, right, bottom } = control.getBoundingClientRect();
        const isOnTop = control.contains(document.elementFromPoint((left + right) / 2, (top + bottom) / 2));
        return !isOnTop || left < 0 || top < 0 || right > innerWidth || bottom > innerHeight;
      })
      .map((control) => control.outerHTML),
  );

async function expectInSightOnPhones(page, selector) {
  for (const [width, height] of [
    [360, 600],
    [740, 340],
  ]) {
    await page.setViewport({ width, height });
    expect(await hiddenControls(page, selector)).toEqual([]);
  }
}

test("the demo's server gives only the demo's files", async () => {
  const statusOf = async (path) => (await fetch(url + path)).status;
  const paths = ["", "lockword.js?v=1", "missing.js", "serve.mjs", "..%2f..%2fvitest.config.js"];
  expect(await Promise.all(paths.map(statusOf))).toEqual([200, 200, 404, 404, 404]);
});

describe.each(BROWSERS)("in %s, the demo", (name) => {
  let browser;
  beforeAll(async () => {
    browser = await launch(name);
  });
  afterAll(() => browser?.close());

  test("paints the same picture after a kill, and charts its benchmark", () =>
    withPage(browser, url, async (page) => {
      const undisturbed = await finishedPicture(page);
      expect(undisturbed.holes).toBe(0);

      await page.evaluate(() => {
        const threads = document.getElementById("threads");
        threads.value = 3;
        threads.dispatchEvent(new Event("change"));
        document.getElementById("kill").click();
      });
      await page.waitForFunction(() => document.getElementById("kills").textContent === "1", {
        timeout: 120_000,
      });
      expect(await finishedPicture(page)).toEqual(undisturbed);
      expect(await textsOf(page, "#retried, .loss span")).toEqual([
        expect.stringMatching(/^painter-[1-3] killedredone by painter-[1-3]$/),
        "1",
      ]);
      const tallies = await textsOf(page, "#lanes .bar > :last-child");
      expect([tallies.length, tallies.reduce((sum, tally) => sum + Number(tally), 0)]).toEqual([3, 360]);

      await page.click("#race");
      await until(page, "#race:enabled");
      expect(await textsOf(page, "#chart .bar > :last-child")).toEqual(
        Array(6).fill(expect.stringMatching(/^[\d.]+[KM]?\/s$/)),
      );
    }));

  test("keeps the picture's controls in sight on a phone, and zooms by its buttons", () =>
    withPage(browser, url, async (page) => {
      await expectInSightOnPhones(page, "nav a, canvas, input, button:not(#race)");
      const pictureAfter = async (selector) => {
        await page.click(selector);
        return (await finishedPicture(page)).digest;
      };
      const whole = await pictureAfter("[value=whole]");
      expect(await pictureAfter("#out")).not.toBe(whole);
      expect(await pictureAfter("#in")).toBe(whole);
    }));

  test("filters and sorts the grid as plain JavaScript does, from the keyboard", () =>
    withPage(browser, `${url}grid.html`, async (page) => {
      const press = async (selector, key) => {
        await page.focus(selector);
        await page.keyboard.press(key);
      };
      const byTotal = expectedIds("", "total", -1);
      expect(await expectRows(page, byTotal)).toContain(0);
      await press("#rows", "ArrowDown");
      await until(page, "tbody tr:first-child[aria-rowindex='3']");
      await press("#rows", "End");
      await until(page, "tr[aria-rowindex='500001']");
      await expectRows(page, byTotal);
      expect(await hiddenControls(page, "th button, #rows tbody tr:last-child td")).toEqual([]);

      await page.type("#filter", "OTTER é tea");
      await expectRows(page, expectedIds("otter é tea", "total", -1));
      for (const [column, direction] of [
        ["city", 1],
        ["city", -1],
        ["date", 1],
      ]) {
        await press(`th.${column} button`, "Enter");
        expect(await expectRows(page, expectedIds("otter é tea", column, direction))).toContain(0);
        expect(
          await textsOf(page, `th.${column}[aria-sort^=${direction > 0 ? "asc" : "desc"}]`),
        ).toHaveLength(1);
      }

      // Each of these comes in the same task as the one before, and so is sure to cancel it.
      const typeAtOnce = (...texts) =>
        page.$eval(
          "#filter",
          (filter, texts) => {
            for (const value of texts) Object.assign(filter, { value }).dispatchEvent(new Event("input"));
          },
          texts,
        );
      const [cancelled] = await textsOf(page, "#cancelled");
      await typeAtOnce("", "o", "<b>(.*");
      await expectRows(page, []);
      await typeAtOnce("lima", "i");
      await expectRows(page, expectedIds("i", "date", 1));
      expect(await textsOf(page, "#cancelled")).toEqual([String(Number(cancelled) + 3)]);

      await press("#compare", "Enter");
      await until(page, "#verdict:not(:empty)");
      expect(await textsOf(page, "#verdict")).toEqual(["Both gave the same rows and order."]);
      expect(await textsOf(page, "#figures td")).toEqual(
        Array(10).fill(expect.stringMatching(/^\d+( ms)?$/)),
      );
      await expectInSightOnPhones(page, "nav a, input, button");
    }));
});
