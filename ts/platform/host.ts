// What the library takes from its surroundings.

/**
 * The library is built as two functions that refer to nothing outside themselves, so that their text can start a
 * thread wherever a bundler has put them. This is their argument. lockword/sync gives only `wasm` and `require`.
 */
export interface Host {
  /** The function that holds lockword/sync. */
  base: (host: Host) => unknown;
  /** The function that holds the rest, and calls `base`. */
  library: (host: Host) => unknown;
  /** The core, as text. Threads get the compiled module instead. */
  wasm?: string;
  /** Node's, for built-in modules. */
  require?: (name: string) => unknown;
  /** Comes from outside, since a bundler may rewrite `import()` to call a helper of its own. */
  importModule: (url: string) => Promise<Record<string, unknown>>;
  /** Runs a script in the global scope. Its `import()` calls resolve as those of `importModule` do. */
  evaluate: (script: string) => unknown;
  /** In a Node worker: the library as it was compiled there. */
  compiled?: import("node:vm").Script;
}

/** @internal The text of a host's `importModule` and `evaluate`, for a new worker's first lines. */
export const HOST_FUNCTIONS =
  "importModule: (url) => import(url), evaluate: (script) => globalThis.eval(script)";

interface Builtins {
  child_process: typeof import("node:child_process");
  crypto: typeof import("node:crypto");
  diagnostics_channel: typeof import("node:diagnostics_channel");
  fs: typeof import("node:fs");
  http: typeof import("node:http");
  inspector: typeof import("node:inspector");
  module: typeof import("node:module");
  os: typeof import("node:os");
  path: typeof import("node:path");
  stream: typeof import("node:stream");
  timers: typeof import("node:timers");
  tty: typeof import("node:tty");
  url: typeof import("node:url");
  util: typeof import("node:util");
  worker_threads: typeof import("node:worker_threads");
}

declare const HOST: Host;
declare const BUILD_ID: string;

export const host: Host = HOST;
/** Differs between builds that must not share a heap. */
export const build: string = BUILD_ID;

const builtins: Partial<Builtins> = {};

/** @internal One of Node's modules. Each is loaded on first use, which keeps importing the library quick. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  builtins[name] ??= (FOR_NODE && host.require?.(`node:${name}`)) as Builtins[Name];
  return builtins[name] as Builtins[Name];
}

/** @internal Node itself, as opposed to Bun and Deno, which load the same build. */
export const isNodeItself: boolean = FOR_NODE && !process.versions.bun && !process.versions.deno;

/** @internal Of the browsers, only WebKit gives an error a `line`. */
export const isWebKit: boolean = !FOR_NODE && "line" in new Error();

/**
 * @internal A worker in WebKit that is notified just as its event loop goes to sleep sleeps on, and its
 * `Atomics.waitAsync` resolves only after some other event. So there a timer must keep firing while the thread listens.
 */
export const missesNotifications: boolean = isWebKit && "WorkerGlobalScope" in globalThis;

/** @internal Whether this copy of the library is in a vm context, as under Jest. Node's functions are foreign there. */
export function isInSandbox(): boolean {
  return !(builtin("worker_threads").Worker instanceof Function);
}

// The clock and the timers are taken before a test framework can fake them.

function findClock(): () => number {
  if (isNodeItself) {
    // Node loads `performance` on first use, which would add milliseconds to the start of every thread.
    const { hrtime } = process;
    return () => {
      const time = hrtime();
      return time[0] * 1e3 + time[1] / 1e6;
    };
  }
  // A worklet has no `performance`.
  const { performance } = globalThis;
  if (!performance) return Date.now;
  const { timeOrigin } = performance;
  const elapsed = performance.now.bind(performance);
  return () => timeOrigin + elapsed();
}

/** @internal Milliseconds. Only differences between one thread's readings mean anything. */
export const clock: () => number = findClock();

/** @internal Whether every thread's `clock` reads the same. */
export const isClockShared: boolean = isNodeItself;

// Under jsdom the global timers are a page's, which stop when its window closes.
export const { setTimeout, clearTimeout } = (
  isNodeItself ? builtin("timers") : globalThis
) as typeof globalThis;

/** @internal */
export function delay(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** @internal jsdom has no global `MessageChannel`. */
export function newMessageChannel(): { port1: MessagePort; port2: MessagePort } {
  return isNodeItself ? (new (builtin("worker_threads").MessageChannel)() as never) : new MessageChannel();
}

/** @internal Zeroed words that threads can share outside the heap, and so use before they start and after they end. */
export function newSharedWords(count: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(4 * count));
}

/** @internal Blocks for that long, and ignores interrupts. */
export function blockFor(ms: number): void {
  Atomics.wait(newSharedWords(1), 0, 0, ms);
}
