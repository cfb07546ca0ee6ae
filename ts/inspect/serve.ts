// Starting and ending the inspector's thread. server.ts is that thread's side.

import * as L from "../../assembly/layout.js";
import { makeChannel, runtime, type Thread } from "../index.js";
import { checkInteger, refuse } from "../runtime/check.js";
import { library } from "./library.js";

/** The text of a function that holds server.ts and the page. Being a string, it is safe from a user's bundler. */
declare const SERVER_FUNCTION: string;

export interface InspectorOptions {
  /** Default: 0, for any that is free. */
  port?: number | undefined;
  /** Default: "127.0.0.1". */
  host?: string | undefined;
  /** What every request must carry. Default: a random one. */
  token?: string | undefined;
}

export interface Inspector {
  /** The page's address, with the token. */
  readonly url: string;
  /** Resolves once the port is closed. May be repeated. */
  close(): Promise<void>;
}

/** @internal */
export interface ServerSettings {
  port: number;
  host: string;
  token: string;
}

/** A browser cannot open an address that stands for all of them. */
const LOOPBACK_FOR = new Map([
  ["0.0.0.0", "127.0.0.1"],
  ["::", "::1"],
]);

function checkText(value: unknown, what: string): string {
  return typeof value === "string" && value ? value : refuse(what, "a string that is not empty", value);
}

function randomToken(): string {
  return library().builtin("crypto").randomBytes(16).toString("hex");
}

function urlOf({ host, port, token }: ServerSettings): string {
  const name = LOOPBACK_FOR.get(host) ?? host;
  return `http://${name.includes(":") ? `[${name}]` : name}:${port}/?${new URLSearchParams({ token })}`;
}

/** Serves a live, read-only page about this process, from a thread of its own that keeps no process alive. */
export async function serveInspector(options?: InspectorOptions): Promise<Inspector> {
  const { knownOptions, launch, start, withReserve } = library();
  start();
  const {
    port = 0,
    host = "127.0.0.1",
    token,
  } = knownOptions(options, "serveInspector", { port: true, host: true, token: true });
  const settings = {
    port: checkInteger(port, "port", 0, 65535),
    host: checkText(host, "host"),
    token: token === undefined ? randomToken() : checkText(token, "token"),
  };
  const listening = withReserve(() => makeChannel<number>());
  const settled = new AbortController();
  let thread: Thread | undefined;
  let closed: Promise<void> | undefined;
  const close = async (): Promise<void> => (closed ??= thread?.destroy().then(() => thread?.dispose()));
  try {
    const what = {
      spec: { code: SERVER_FUNCTION, origin: "lockword/inspect" },
      args: [runtime, settings, listening],
    };
    thread = withReserve(() => launch(what, { name: "lockword inspector", flags: L.SERVICE }));
    // The thread's function returns only if it cannot listen, and gives the error.
    const failure = thread.join(settled).then((error) => Promise.reject(error));
    settings.port = await Promise.race([listening.recv(settled), failure]);
    return { url: urlOf(settings), close };
  } catch (error) {
    await close();
    throw error;
  } finally {
    settled.abort();
    listening.dispose();
  }
}
