// The inspector's thread: an HTTP server that answers only requests with the token.

import type { IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import type { Channel } from "../index.js";
import { library } from "./library.js";
import { prometheus } from "./prometheus.js";
import { Recorder, SAMPLE_MS } from "./recorder.js";
import type { ServerSettings } from "./serve.js";
import { snapshot } from "./snapshot.js";
import { stackWithId } from "./stack.js";

/** The files of page/, as one document, and the policy that lets only its own script and style run. */
declare const PAGE: string;
declare const PAGE_POLICY: string;

const STACK_TIMEOUT_MS = 5000;

/** No other site may read, embed or frame an answer, or learn the address from a referrer. */
const HEADERS = {
  "Cache-Control": "no-store",
  "Content-Security-Policy": PAGE_POLICY,
  "Cross-Origin-Opener-Policy": "same-origin",
  "Cross-Origin-Resource-Policy": "same-origin",
  "Referrer-Policy": "no-referrer",
  "X-Content-Type-Options": "nosniff",
};

type Answer = [status: number, body: string, type?: string, headers?: object];

/** Digests have one length, so that the time of comparing them says nothing about the token. */
function isSameSecret(a: string, b: string): boolean {
  const { createHash, timingSafeEqual } = library().builtin("crypto");
  return timingSafeEqual(createHash("sha256").update(a).digest(), createHash("sha256").update(b).digest());
}

async function answer(request: IncomingMessage, token: string, recorder: Recorder): Promise<Answer> {
  const [path, ...rest] = (request.url ?? "").split("?");
  const query = new URLSearchParams(rest.join("?"));
  const given = query.get("token") ?? /^Bearer (.*)/i.exec(request.headers.authorization ?? "")?.[1] ?? "";
  if (!isSameSecret(given, token))
    return [
      401,
      "This needs the token in the url that serveInspector() gave.\n",
      undefined,
      { "WWW-Authenticate": "Bearer" },
    ];
  if (request.method !== "GET" && request.method !== "HEAD")
    return [405, "The inspector is read-only.\n", undefined, { Allow: "GET, HEAD" }];
  switch (path) {
    case "/":
      return [200, PAGE, "text/html"];
    case "/metrics":
      return [200, prometheus(), "text/plain; version=0.0.4"];
    case "/state":
      return [200, JSON.stringify(snapshot(recorder, Number(query.get("since")))), "application/json"];
    case "/stack": {
      const stack = await stackWithId(Number(query.get("thread")), { timeout: STACK_TIMEOUT_MS });
      return [200, stack ?? "The thread has ended."];
    }
    default:
      return [404, "The inspector has the page / and /metrics.\n"];
  }
}

/** Sends its port to `listening`, and serves until the thread is destroyed. If it cannot listen, it gives the error. */
export function serve({ port, host, token }: ServerSettings, listening: Channel<number>): Promise<Error> {
  const { builtin, withReserve } = library();
  const recorder = new Recorder();
  const server = builtin("http").createServer(async (request, response) => {
    const failed = (error: unknown): Answer => [500, String(error)];
    const [status, body, type = "text/plain", headers] = await answer(request, token, recorder).catch(failed);
    response
      .writeHead(status, { ...HEADERS, ...headers, "Content-Type": `${type}; charset=utf-8` })
      .end(body);
  });
  return new Promise((resolve) => {
    // Once it listens, an error is about one connection, as when the process has no file descriptor left.
    server.on("error", (error) => server.listening || resolve(error));
    server.listen({ port, host }, () => {
      recorder.sample();
      setInterval(() => recorder.sample(), SAMPLE_MS);
      withReserve(() => listening.trySend((server.address() as AddressInfo).port));
      listening.dispose();
    });
  });
}
