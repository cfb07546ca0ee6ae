// A browser may run a worker for seconds after terminate(), and says nothing when it ends. So each thread
// holds a Web Lock for life, and counts as dead once that is free. A worker that has not got that far is
// called off instead, through a word that it checks before it touches the heap.

import { CALLED_OFF, holdForLife, noteStarting, ownLock, STARTED, STARTING } from "./browser-basics.js";
import { HOST_FUNCTIONS, host, newSharedWords, setTimeout } from "./host.js";
import type { StartMessage, WorkerLink, Workers } from "./types.js";

const READY = "lockword is ready for its start message";
const BLOB_REFUSED =
  "The Content-Security-Policy must allow blob: workers and not require Trusted Types, or else use a { worker } source";

interface BrowserStartMessage extends StartMessage {
  start: Int32Array;
  /** The first thread's address. A thread's own is a blob: URL, against which nothing resolves. */
  base: string;
}

let ownMessage: BrowserStartMessage | undefined;

const baseUrl = (): string => ownMessage?.base ?? globalThis.document?.baseURI ?? location.href;

/** Keeps a worker from ever touching the heap. False if it has started already. */
const callOff = (start: Int32Array): boolean =>
  Atomics.compareExchange(start, 0, STARTING, CALLED_OFF) !== STARTED;

function linkTo(worker: Worker, message: StartMessage, adopted: boolean): WorkerLink {
  const start = newSharedWords(1);
  const send = (): void => worker.postMessage({ ...message, start, base: baseUrl() }, [message.port]);
  let died: (cause?: unknown) => void;
  noteStarting(start);
  // A message sent before the worker's modules have run would find no listener.
  if (adopted) worker.addEventListener("message", (event) => event.data === READY && send());
  else send();
  worker.addEventListener("error", (event) => {
    event.preventDefault();
    const unloaded = adopted
      ? "The worker's file could not be loaded: check its URL, its imports and its COEP header"
      : BLOB_REFUSED;
    // A supervisor whose start has thrown runs no more code, though it has entered the heap.
    if (!callOff(start) && !(message.serving && !Atomics.load(message.serving, 0))) return;
    worker.terminate();
    died(new Error(event.message || unloaded));
  });
  return {
    terminate() {
      worker.terminate();
      if (callOff(start)) died();
    },
    exited: new Promise((resolve) => {
      died = resolve;
    }),
    identity: ownLock && [ownLock, start],
  };
}

function workerUrlFor(script: string): string {
  const code = `onmessage = (event) => {
    onmessage = null;
    (${script})({ ${HOST_FUNCTIONS} }, event.data).catch(reportError);
  }`;
  return URL.createObjectURL(new Blob([code], { type: "text/javascript" }));
}

async function importModule(module: string): Promise<Record<string, unknown>> {
  try {
    return await host.importModule(module);
  } catch (cause) {
    // WebKit does not say which module.
    if (!(cause instanceof TypeError && cause.message === "Importing a module script failed.")) throw cause;
    throw new TypeError(`Importing a module script failed: ${module}`, { cause });
  }
}

function newWorker(url: string, name: string | undefined): Worker {
  try {
    return new Worker(url, { name });
  } catch (cause) {
    throw new Error(BLOB_REFUSED, { cause });
  }
}

/** @internal */
export function browserWorkers(): Workers {
  let scriptUrl: string | undefined;

  return {
    linger() {},
    resolveModule: (module) => new URL(module, baseUrl()).href,
    importModule,

    startWorker(script, message, { name }) {
      scriptUrl ??= workerUrlFor(script);
      return linkTo(newWorker(scriptUrl, name), message, false);
    },

    // The message goes out in a later task, when the worker is ready, so `terminate` can still call it off.
    adoptWorker: (worker, message) => ({ ...linkTo(worker as Worker, message, true), start() {} }),

    listen(port, onMessage, onError) {
      port.onmessage = ({ data }) => onMessage(data as never);
      port.onmessageerror = onError;
    },

    onStartMessage(boot) {
      if (globalThis.document) return;
      const listener = (event: MessageEvent): void => {
        if (!event.data?.lockword) return;
        removeEventListener("message", listener);
        boot(event.data).catch(reportError);
      };
      addEventListener("message", listener);
      postMessage(READY);
    },

    whenStopped: (port, identity) =>
      new Promise((resolve) => {
        const [makersLock, start] = (identity ?? []) as [string?, Int32Array?];
        if (makersLock) navigator.locks.request(makersLock, () => callOff(start as Int32Array) && resolve());
        port.addEventListener("message", ({ data: { webLock, heard } }) => {
          // A worker can end between taking its lock and starting, and must not be waited for then.
          if (webLock) navigator.locks.request(webLock, () => resolve(void (start && callOff(start))));
          if (!heard) return;
          Atomics.store(heard, 0, 1);
          Atomics.notify(heard, 0);
        });
      }),

    enterThread: (message) =>
      new Promise((resolve) =>
        holdForLife(() => {
          ownMessage = message as BrowserStartMessage;
          ownMessage.port.postMessage({ webLock: ownLock });
          const { start } = ownMessage;
          // The thread starts in a later task. If Chromium ends a worker during the lock's callback, it frees the lock
          // first and runs error handlers afterwards, when others would already take the thread to be dead.
          setTimeout(() => resolve(Atomics.compareExchange(start, 0, STARTING, STARTED) === STARTING));
        }),
      ),

    onEnd(failed) {
      const report = (event: Event, error: unknown): void => {
        event.preventDefault();
        failed(error);
      };
      addEventListener("error", (event) => report(event, event.error ?? new Error(event.message)));
      addEventListener("unhandledrejection", (event) => report(event, event.reason));
    },

    exit(last) {
      last();
      // Firefox drops a message that holds shared memory if its sender closes before it has been read.
      const heard = newSharedWords(1);
      ownMessage?.port.postMessage({ heard });
      Atomics.wait(heard, 0, 0);
      close();
    },
  };
}
