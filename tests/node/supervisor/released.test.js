// Whoever has seen a thread, a pool or an actor end can use its ports and files at once.
import { once } from "node:events";
import { fstatSync, statSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { makeActor, makeChannel, makePool } from "lockword";
import { expect, test } from "vitest";
import { folderWith } from "../../support/folder.js";
import { spawn } from "../../support/threads.js";

/** Leaves a socket and a file open. Its many other handles make its worker slow to exit. */
async function occupy(...args) {
  const { path, opened, stays } = args.find((arg) => arg.path);
  const [fs, net] = [await import("node:fs"), await import("node:net")];
  const server = net.createServer();
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  globalThis.kept = Array.from({ length: 5000 }, () => new MessageChannel());
  opened.trySend({ port: server.address().port, fd: fs.openSync(path) });
  if (stays) await new Promise(() => {});
}

function isOpenAs(fd, path) {
  try {
    return fstatSync(fd).ino === statSync(path).ino;
  } catch {
    return false;
  }
}

const STARTS = {
  thread(job) {
    const thread = spawn(occupy, job);
    return { end: () => thread.joinSync(), destroy: () => thread.destroy() };
  },
  pool(job) {
    const pool = makePool(occupy, { workerCount: 1, onError() {} });
    pool.push(job);
    return { end: () => pool.stopSync(), destroy: () => pool.destroy() };
  },
  actor(job) {
    const actor = makeActor(occupy);
    actor.send(job);
    actor.close();
    return { end: () => actor.joinSync(), destroy: () => actor.destroy() };
  },
};

test.for(Object.keys(STARTS).flatMap((kind) => ["end", "destroy"].map((how) => [kind, how])))(
  "the %s's port and file are free after its %s",
  async ([kind, how]) => {
    const [path, opened] = [join(folderWith({ held: "" }), "held"), makeChannel()];
    const started = STARTS[kind]({ path, opened, stays: how === "destroy" });
    const { port, fd } = await opened.recv();
    await started[how]();
    expect(isOpenAs(fd, path)).toBe(false);
    const server = createServer().listen(port, "127.0.0.1");
    await once(server, "listening");
    server.close();
  },
);
