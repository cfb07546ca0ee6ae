// One serving thread. These are a pool's `setup` and `teardown`, and so the pool replaces a thread that dies.
import { once } from "node:events";
import { type AddressInfo, Server } from "node:net";
import Fastify from "fastify";
import type { Barrier, Fixnum, Lock } from "lockword";
import { addRoutes } from "./routes.ts";
import { makeService } from "./service.ts";
import type { State } from "./state.ts";

/** How long a shutdown waits for the other threads, and then for a last request on a connection that is idle. */
const GRACE_MS = 1000;

export interface Listening {
  /** If it is 0, the first thread picks one for all, under the lock. */
  port: Fixnum;
  lock: Lock;
  reusePort: boolean;
  allClosed: Barrier;
}

/** Gives the function that stops it. */
export async function listen(
  state: State,
  { port, lock, reusePort, allClosed }: Listening,
): Promise<() => Promise<void>> {
  const app = Fastify();
  let isClosing = false;
  app.addHook("onSend", (_request, reply, _payload, next) => {
    if (isClosing) reply.header("connection", "close");
    next();
  });
  addRoutes(app, makeService(state));
  await lock.withLock(async () => {
    const options = { host: "127.0.0.1", port: port.value, reusePort };
    await app.listen(options);
    port.value = (app.server.address() as AddressInfo).port;
  });

  return async () => {
    const closed = once(app.server, "close");
    // An HTTP server's own close() would also drop idle connections, on which a request may be under way.
    Server.prototype.close.call(app.server);
    // A client that is told to reconnect must not reach a thread that is just about to stop listening.
    await allClosed.wait({ timeout: GRACE_MS }).catch(() => {});
    isClosing = true;
    setInterval(() => app.server.closeIdleConnections(), GRACE_MS);
    await closed;
  };
}

export const close = (stop: () => Promise<void>): Promise<void> => stop();
