// A user's site with the packed package on it, and the browsers that visit it.

import { cpSync } from "node:fs";
import { afterAll, beforeAll, describe } from "vitest";
import { ALL_BROWSERS, inUndrivenFirefox, launch, serve } from "../support/browser.js";
import { packedProject, writeFiles } from "../support/packed.js";
import * as helpers from "./fixtures/helpers.js";

const LIBRARY = "/node_modules/lockword/dist/browser.js";
export const imports = {
  lockword: LIBRARY,
  "lockword/sync": "/node_modules/lockword/dist/sync-browser.js",
  "lockword/lisp": "/node_modules/lockword/dist/lisp.js",
};

export const project = await packedProject();
cpSync(new URL("fixtures", import.meta.url), project, { recursive: true });

/** A function as it was written, before vitest rewrote its uses of imports. */
const textOf = (fn) =>
  String(fn)
    .replaceAll("__vite_ssr_dynamic_import__", "import")
    .replace(/__vite_ssr_import_\d+__\./g, "");

/** Fails on an uncaught error. Firefox's driver cannot tell those from errors that are only logged. */
function runOnPage(entry) {
  return new Promise((resolve, reject) => {
    addEventListener("error", ({ message }) => reject(new Error(`uncaught: ${message}`)));
    addEventListener("unhandledrejection", ({ reason }) => reject(reason));
    import(entry).then((program) => program.default()).then(resolve, reject);
  });
}

async function runUndriven(server, entry) {
  const script = `(${textOf(runOnPage)})("${entry}")
    .catch((error) => JSON.stringify({ error: String(error) }))
    .then((json) => fetch("/report?" + encodeURIComponent(json)));`;
  writeFiles(project, { "undriven.js": script, "undriven.html": '<script src="/undriven.js"></script>' });
  try {
    const { value, error } = JSON.parse(await inUndrivenFirefox(`${server.url}undriven.html`, server.report));
    if (error) throw new Error(error);
    return value;
  } finally {
    server.close();
  }
}

/**
 * Declares `tests(visit, browserName, newPage)` once for each browser.
 *
 * `visit(program, { args, inWorker, nests, ...serverOptions })` opens a new page and gives, by way of JSON, what
 * `program(lockword, ...args)` returns there. Like a thread's function, it cannot see the scope around it.
 * `inWorker` runs it in a plain worker of that page, and `nests` says that one of its workers makes another.
 * The files of fixtures/ are at the site's root, and the exports of fixtures/helpers.js are in scope.
 */
export function inEachBrowser(tests) {
  describe.each(ALL_BROWSERS)("%s", (name) => {
    let browser;
    beforeAll(async () => {
      browser = await launch(name);
    });
    afterAll(() => browser?.close());

    const visit = async (program, { args = [], inWorker = false, nests = inWorker, ...options } = {}) => {
      const server = await serve(project, { imports, ...options });
      // The program is a script of the site's, since what a debugger evaluates is exempt from a CSP.
      const script = `import * as lockword from "lockword";
        import { ${Object.keys(helpers)} } from "/helpers.js";
        export default async () => JSON.stringify({ value: await (${textOf(program)})(lockword, ...${JSON.stringify(args)}) });`;
      writeFiles(project, { "program.js": script });
      const entry = inWorker ? "/in-worker.js" : "/program.js";
      if (nests && name === "firefox") return runUndriven(server, entry);
      const page = await browser.newPage();
      try {
        await page.goto(server.url);
        return JSON.parse(await page.evaluate(`(${textOf(runOnPage)})("${entry}")`)).value;
      } finally {
        await page.close();
        server.close();
      }
    };
    tests(visit, name, () => browser.newPage());
  });
}
