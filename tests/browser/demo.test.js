import { spawn } from "node:child_process";
import { once } from "node:events";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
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
});
