import { once } from "node:events";
import { renameSync, rmSync, writeFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { openDoor, startProgram } from "../../support/children.js";
import { compileMarkdownServer } from "../../support/markdown-server.js";
import { LACKS_POSIX } from "../../support/posix.js";
import { turn, until } from "../../support/threads.js";

const folder = compileMarkdownServer(`markdown-server-${process.pid}`);
afterAll(() => rmSync(folder, { recursive: true }));

// The example's own render(), but the text "wait <port>" first waits at a door, and "spin" never ends.
renameSync(join(folder, "render.js"), join(folder, "real.js"));
writeFileSync(
  join(folder, "render.js"),
  `import { once } from "node:events";
  import { connect } from "node:net";
  import * as real from "./real.js";
  import { toHtml } from "./markdown.js";
  export const { useCache } = real;
  export function render(key, text) {
    while (text === "spin");
    if (!text.startsWith("wait ")) return real.render(key, text);
    const socket = connect(Number(text.slice(5)), "127.0.0.1").resume();
    socket.write('{"label":"render"}\\n');
    return once(socket, "close").then(() => toHtml(text));
  }`,
);

async function startServer(...flags) {
  const args = [join(folder, "server.js"), "--port", "0", "--workers", "1", ...flags];
  const server = startProgram(process.execPath, args);
  await until(() => server.output.stdout.includes("\n") || server.output.stderr);
  expect(server.output.stderr).toBe("");
  const [url] = /http:\/\/127\.0\.0\.1:\d+\//.exec(server.output.stdout);
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  function begin(method, path, headers) {
    const sending = request(url + path, { method, agent, headers });
    const answer = once(sending, "response").then(async ([response]) => {
      const text = (await response.setEncoding("utf8").toArray()).join("");
      return { status: response.statusCode, headers: response.headers, text };
    });
    return { sending, answer };
  }
  function ask(method, path, body) {
    const { sending, answer } = begin(method, path);
    sending.end(body);
    return answer;
  }
  const stats = async () => JSON.parse((await ask("GET", "stats")).text);
  return { ...server, begin, ask, stats, post: (body) => ask("POST", "", body) };
}

test("it renders and caches, keeps a visitor's text as text, and survives one that never ends", async () => {
  const { post, ask, stats } = await startServer("--timeout", "1500");
  for (const _ of [1, 2])
    expect(await post("# Café")).toMatchObject({ status: 200, text: "<h1>Café</h1>\n" });
  expect(await stats()).toMatchObject({ pool: { completed: 1 }, cache: { size: 1, hits: 1 } });

  const { text } = await post(
    '<script>a</script>\n\nb <code><i> [c](javascript:c) [d](java&#115;cript:d) ![" onerror="e](e.png) [f](https://f.example/)',
  );
  expect(text).not.toMatch(/<script|<code|<i>|cript:|" onerror/);
  expect(text).toContain('<a href="https://f.example/">f</a>');

  expect((await post("x".repeat(2 ** 20 + 1))).status).toBe(413);
  expect((await ask("GET", "other")).status).toBe(404);
  expect((await post("spin")).status).toBe(422);
  expect((await post("*after*")).text).toBe("<p><em>after</em></p>\n");
});

test.skipIf(LACKS_POSIX)(
  "under overload it refuses all but cached pages, and a shutdown loses no request",
  async () => {
    const door = await openDoor();
    const { post, begin, ask, stats, child, ended } = await startServer("--queue", "1", "--timeout", "60000");
    await post("cached");
    const running = post(`wait ${door.port}`);
    await door.arrival("render");
    const queued = post("queued");
    while ((await stats()).pool.queued < 1) await turn();
    expect(await post("refused")).toMatchObject({ status: 503, headers: { "retry-after": "1" } });
    expect((await post("cached")).status).toBe(200);

    const slow = begin("POST", "", { expect: "100-continue" });
    await once(slow.sending, "continue");
    child.kill("SIGTERM");
    const isListening = () => ask("GET", "stats").then(Boolean, () => false);
    while (await isListening()) await turn();
    door.open();
    expect(await running).toMatchObject({ status: 200, text: `<p>wait ${door.port}</p>\n` });
    expect(await queued).toMatchObject({ status: 200, text: "<p>queued</p>\n" });
    slow.sending.end("late");
    expect(await slow.answer).toMatchObject({ status: 200, text: "<p>late</p>\n" });
    expect(await ended).toMatchObject({ exitCode: 0, stderr: "" });
  },
);
