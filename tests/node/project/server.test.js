import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { join } from "node:path";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { openDoor, startProgram } from "../../support/children.js";
import { compileExampleServer } from "../../support/example-server.js";
import { LACKS_POSIX } from "../../support/posix.js";
import { turn, until } from "../../support/threads.js";

/** Before Node 22 the example has one thread; CI runs this file on Node 26 too. */
const THREADS = process.platform === "linux" && Number.parseInt(process.versions.node, 10) >= 22 ? 2 : 1;

const folder = compileExampleServer(`server-${process.pid}`);
afterAll(() => rmSync(folder, { recursive: true }));

function wrap(name, source) {
  renameSync(join(folder, `${name}.js`), join(folder, `real-${name}.js`));
  writeFileSync(join(folder, `${name}.js`), `import * as real from "./real-${name}.js";\n${source}`);
}

// The text "wait <port>" first waits at a door, and "spin" never ends.
wrap(
  "markdown",
  `import { once } from "node:events";
  import { connect } from "node:net";
  export async function toHtml(text) {
    while (text === "spin");
    if (text.startsWith("wait ")) {
      const socket = connect(Number(text.slice(5)), "127.0.0.1").resume();
      socket.write('{"label":"render"}\\n');
      await once(socket, "close");
    }
    return real.toHtml(text);
  }`,
);
// Each answer names its thread. The product "die" ends that thread, and "queued" is the length of the renderer's queue.
wrap(
  "routes",
  `import { threadId } from "node:worker_threads";
  export const addRoutes = (app, service) =>
    real.addRoutes(app.addHook("onRequest", async (_, reply) => void reply.header("thread", threadId)), service);`,
);
wrap(
  "service",
  `export function makeService(state) {
    const service = real.makeService(state);
    const special = { die: () => process.exit(1), queued: () => state.renderer.stats };
    return { ...service, product: (sku) => (Object.hasOwn(special, sku) ? special[sku]() : service.product(sku)) };
  }`,
);

let serial = 0;
const writeCatalog = (path, version) =>
  execFileSync(process.execPath, [join(folder, "make-catalog.js"), path, `${version}`, "300"]);

async function startServer(...flags) {
  const catalog = join(folder, `catalog-${serial++}.json`);
  writeCatalog(catalog, 1);
  const args = [
    join(folder, "server.js"),
    catalog,
    "--port",
    "0",
    "--threads",
    `${THREADS}`,
    "--rate",
    "1e9",
  ];
  const server = startProgram(process.execPath, [...args, ...flags]);
  await until(() => server.output.stdout.includes("Listening") || server.output.stderr);
  expect(server.output.stderr).toBe("");
  const [, url] = /Listening on (\S+)/.exec(server.output.stdout);

  /** A client keeps one connection, and so one thread. */
  function client(token) {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    function begin(method, path, headers) {
      const type = method === "GET" ? {} : { "content-type": "application/json" };
      const sending = request(url + path, {
        method,
        agent,
        headers: { authorization: `Bearer ${token}`, ...type, ...headers },
      });
      const answer = once(sending, "response").then(async ([response]) => {
        const body = JSON.parse((await response.setEncoding("utf8").toArray()).join(""));
        return { status: response.statusCode, headers: response.headers, body };
      });
      return { sending, answer };
    }
    function ask(method, path, body) {
      const { sending, answer } = begin(method, path);
      sending.end(JSON.stringify(body));
      return answer;
    }
    return {
      begin,
      ask,
      get: (path) => ask("GET", path),
      render: (text) => ask("POST", "markdown", { text }),
    };
  }
  const logIn = async () => (await client("").ask("POST", "sessions", { user: "ada" })).body.token;
  const token = await logIn();

  /** A client of each thread that serves now. */
  async function clientOfEach() {
    const byThread = new Map();
    while (byThread.size < THREADS) {
      const each = client(token);
      const answer = await each.get("products/sku-0").catch(() => undefined);
      if (answer) byThread.set(answer.headers.thread, each);
    }
    return [...byThread.values()];
  }
  return { ...server, catalog, logIn, clientOfEach, client: (own = token) => client(own) };
}

test("threads share the catalog, the sessions and the offers, and forget what a change outdates", async () => {
  const { catalog, client, clientOfEach } = await startServer();
  const { products, categories } = JSON.parse(readFileSync(catalog, "utf8"));
  const [name, skus] = Object.entries(categories).find(([, skus]) => skus.length > 1);
  const clients = await clientOfEach();
  for (const { get } of clients) {
    expect((await get("products/sku-7")).body).toEqual({ version: 1, ...products["sku-7"] });
    expect((await get(`categories/${name}/cheapest`)).body.sku).toBe(skus[0]);
  }
  expect((await clients[0].ask("PUT", `products/${skus[1]}/price`, { price: 1 })).status).toBe(200);
  for (const { get } of clients) {
    expect((await get(`products/${skus[1]}`)).body.price).toBe(1);
    while ((await get(`categories/${name}/cheapest`)).body.sku !== skus[1]) await turn();
  }

  const [{ get, ask }] = clients;
  for (const path of ["products/other", "products/constructor", "categories/__proto__/cheapest"])
    expect((await get(path)).status).toBe(404);
  expect((await ask("PUT", "products/sku-1/price", { price: -1 })).status).toBe(400);
  expect((await client("unknown").get("products/sku-1")).status).toBe(401);
});

test("a session's rate limit holds over all connections", async () => {
  const { client, logIn } = await startServer("--rate", "5");
  const answers = await Promise.all(Array.from({ length: 12 }, () => client().get("products/sku-1")));
  const refused = answers.filter(({ status }) => status !== 200);
  expect(refused.map(({ status }) => status)).toEqual(Array(7).fill(429));
  for (const { headers } of refused) expect(Number(headers["retry-after"])).toBeGreaterThan(0);
  expect((await client(await logIn()).get("products/sku-1")).status).toBe(200);
});

test("it keeps a visitor's Markdown as text, survives one that never ends, and replaces a thread", async () => {
  const { client, clientOfEach, output } = await startServer("--timeout", "1500");
  const { render, get } = client();
  const { body } = await render(
    '<script>a</script>\n\nb <code><i> [c](javascript:c) [d](java&#115;cript:d) ![" onerror="e](e.png) [f](https://f.example/)',
  );
  expect(body.html).not.toMatch(/<script|<code|<i>|cript:|" onerror/);
  expect(body.html).toContain('<a href="https://f.example/">f</a>');
  expect((await render("spin")).status).toBe(422);

  await expect(get("products/die")).rejects.toThrow();
  await until(() => output.stderr.includes("http-"));
  for (const { render } of await clientOfEach())
    expect((await render("*after*")).body.html).toBe("<p><em>after</em></p>\n");
});

describe.skipIf(LACKS_POSIX)("signals", () => {
  test("SIGHUP swaps the catalog under load, and a bad file leaves the old one", async () => {
    const { catalog, child, output, clientOfEach } = await startServer();
    const clients = await clientOfEach();
    writeFileSync(catalog, '{"version": 2,');
    child.kill("SIGHUP");
    await until(() => output.stderr.includes("Bad JSON"));
    writeCatalog(catalog, 2);
    async function readUntilSwapped({ get }) {
      for (let version = 1; version === 1; ) {
        const { body } = await get("products/sku-7");
        ({ version } = body);
        expect(body.price).toBe(107 + version);
      }
    }
    const reading = clients.map(readUntilSwapped);
    child.kill("SIGHUP");
    await Promise.all(reading);
  });

  test("under overload it refuses all but cached pages, and a shutdown loses no request", async () => {
    const door = await openDoor();
    const { client, clientOfEach, child, ended } = await startServer("--queue", "1", "--timeout", "60000");
    const { render, get } = client();
    await render("cached");
    const running = client().render(`wait ${door.port}`);
    await door.arrival("render");
    const queued = client().render("queued");
    while ((await get("products/queued")).body.queued < 1) await turn();
    expect(await render("refused")).toMatchObject({ status: 503, headers: { "retry-after": "1" } });
    expect((await render("cached")).status).toBe(200);

    const slow = client().begin("POST", "markdown", { expect: "100-continue" });
    await once(slow.sending, "continue");
    async function readUntilClosed({ get }) {
      for (let answer; answer?.headers.connection !== "close"; expect(answer.status).toBe(200))
        answer = await get("products/sku-1");
    }
    const reading = (await clientOfEach()).map(readUntilClosed);
    child.kill("SIGTERM");
    await Promise.all(reading);
    await expect(client().get("products/sku-1")).rejects.toMatchObject({ code: "ECONNREFUSED" });
    door.open();
    expect((await running).body.html).toBe(`<p>wait ${door.port}</p>\n`);
    expect((await queued).body.html).toBe("<p>queued</p>\n");
    slow.sending.end('{"text": "late"}');
    expect((await slow.answer).body.html).toBe("<p>late</p>\n");
    expect(await ended).toMatchObject({ exitCode: 0, stderr: "" });
  });
});
