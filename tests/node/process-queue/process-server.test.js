import { request } from "node:http";
import { expect, test } from "vitest";
import { isAlive, openDoor, startProgram } from "../../support/children.js";
import { LACKS_POSIX } from "../../support/posix.js";
import { failure, turn, until } from "../../support/threads.js";

async function startServer(command, args) {
  const server = startProgram(process.execPath, [
    "examples/process-server/server.mjs",
    "0",
    command,
    ...args,
  ]);
  await until(() => server.output.stdout.includes("\n"));
  const [url] = /http:\/\/127\.0\.0\.1:\d+\//.exec(server.output.stdout);
  const ask = (method, path, body, signal) =>
    new Promise((resolve, reject) => {
      request(url + path, { method, signal, agent: false }, async (response) => {
        const text = (await response.toArray()).join("");
        resolve({ status: response.statusCode, headers: response.headers, text });
      })
        .on("error", reject)
        .end(body);
    });
  async function untilStats(wanted) {
    for (;;) {
      const stats = JSON.parse((await ask("GET", "stats")).text);
      if (Object.keys(wanted).every((key) => stats[key] === wanted[key])) return;
      await turn();
    }
  }
  return { ...server, ask, untilStats, post: (body, signal) => ask("POST", "", body, signal) };
}

test("two run and two wait, the fifth gets 503, and a client that leaves gives up its place", async () => {
  const door = await openDoor();
  const { post, untilStats, output } = await startServer(...door.visitor("-"));
  const [running, waiting] = [new AbortController(), new AbortController()];
  const a = post("a");
  const b = failure(post("b", running.signal));
  const { pid } = await door.arrival("b");
  await door.arrival("a");
  const c = failure(post("c", waiting.signal));
  await untilStats({ queued: 1 });
  const d = post("d");
  await untilStats({ running: 2, queued: 2 });

  expect(await post("e")).toMatchObject({ status: 503, headers: { "retry-after": "10" } });

  waiting.abort();
  await untilStats({ running: 2, queued: 1 });
  running.abort();
  await door.arrival("d");
  expect(isAlive(pid)).toBe(false);

  door.open();
  expect(await Promise.all([a, d, post("f")])).toMatchObject(
    ["a", "d", "f"].map((text) => ({ status: 200, text })),
  );
  await Promise.all([b, c]);
  expect(door.labels().sort()).toEqual(["a", "b", "d", "f"]);
  expect(output.stderr).toBe("");
});

test.skipIf(LACKS_POSIX)(
  "SIGTERM answers the waiting clients, ends the programs and lets the server exit",
  async () => {
    const door = await openDoor();
    const { post, child, ended } = await startServer(...door.visitor("-"));
    const answer = post("a");
    const { pid } = await door.arrival("a");
    child.kill("SIGTERM");
    expect(await answer).toMatchObject({ status: 503 });
    expect(await ended).toMatchObject({ exitCode: 0, stderr: "" });
    expect(isAlive(pid)).toBe(false);
  },
);

test("a program that fails, a body that is too long and another path each get their status", async () => {
  const { post, ask } = await startServer("sh", ["-c", "exit 3"]);
  expect(await post("a")).toMatchObject({ status: 500, text: "The program ended with 3\n" });
  expect(await post("a".repeat(2 ** 20 + 1))).toMatchObject({ status: 413 });
  expect(await ask("GET", "other")).toMatchObject({ status: 404 });
});
