/** Tools rewrite a function before lockword sees its text, often to call helpers that stay behind. */
import { transformSync } from "esbuild";
import { expect, test } from "vitest";
import { runScript } from "../../support/run.js";
import { elsewhere } from "../../support/threads.js";

const PROGRAM = `
import { makeLock, makeThread } from "lockword";

async function work(lock: any, options: { base: number }) {
  const double = (n: number) => 2 * n;
  class Account {
    static opened = 1;
    balance = 10;
    #pin = 4;
    pin() { return this.#pin; }
  }
  const { base, ...rest } = { ...options, extra: 3 };
  let depth;
  {
    using guard = lock.acquireSync();
    depth = lock.count;
  }
  await null;
  const account = new Account();
  return [double(base), Account.opened, account.balance, account.pin(), rest.extra, depth, lock.count].join();
}

makeThread(work, { args: [makeLock(), { base: 21 }] }).join().then(console.log);
`;

test.each([
  ["for Node 20", { target: "node20" }],
  ["with keepNames, as by tsx", { target: "node20", keepNames: true, minifyWhitespace: true }],
  ["and minified", { target: "node20", minify: true }],
  ["to CommonJS", { target: "node20", format: "cjs", keepNames: true }],
])("a function that esbuild compiled %s runs", async (_how, options) => {
  const { code } = transformSync(PROGRAM, { loader: "ts", format: "esm", ...options });
  const { stdout, stderr } = await runScript(code, { extension: options.format ?? "mjs" });
  expect({ stdout, stderr }).toEqual({ stdout: "42,1,10,4,3,1,0\n", stderr: "" });
});

test("a function whose helper cannot be told from a user's function fails, and says to use a module", async () => {
  const options = { loader: "ts", format: "esm", target: "node20", minify: true, keepNames: true };
  const { exitCode, stderr } = await runScript(transformSync(PROGRAM, options).code);
  expect(exitCode).toBe(1);
  expect(stderr).toMatch(/is not defined: .* use a module/);
});

test("a function with Istanbul's coverage counters runs", async () => {
  const { stdout, stderr } = await runScript(`
    import { makeThread } from "lockword";
    const work = (n) => {
      cov_1x2y3z().f[0]++;
      cov_1x2y3z().s[1]++;
      return n > 0 ? (cov_1x2y3z().b[0][0]++, "positive") : (cov_1x2y3z().b[0][1]++, "not");
    };
    console.log(await makeThread(work, { args: [1] }).join());
  `);
  expect({ stdout, stderr }).toEqual({ stdout: "positive\n", stderr: "" });
});

test("a function whose import() vitest has rewritten runs", async () => {
  expect(await elsewhere(async () => (await import("node:path")).basename("/a/b"))).toBe("b");
});
