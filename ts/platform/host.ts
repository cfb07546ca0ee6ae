// What the library takes from its surroundings.

/**
 * The whole library is built as one function that refers to nothing outside itself, so that its text can
 * start a thread wherever a bundler has put it. This is that function's argument.
 */
export interface Host {
  /** That function. */
  library: (host: Host) => unknown;
  /** The core, as text. Threads get the compiled module instead. */
  wasm?: string;
  /** Node's, for built-in modules. */
  require?: (name: string) => unknown;
  /** Comes from outside, since a bundler may rewrite `import()` to call a helper of its own. */
  importModule: (url: string) => Promise<Record<string, unknown>>;
}

interface Builtins {
  child_process: typeof import("node:child_process");
  fs: typeof import("node:fs");
  module: typeof import("node:module");
  os: typeof import("node:os");
  path: typeof import("node:path");
  stream: typeof import("node:stream");
  timers: typeof import("node:timers");
  url: typeof import("node:url");
  util: typeof import("node:util");
  worker_threads: typeof import("node:worker_threads");
}

declare const HOST: Host;
declare const BUILD_ID: string;

export const host: Host = HOST;
/** Differs between builds that must not share a heap. */
export const build: string = BUILD_ID;

/** @internal One of Node's modules. Each is loaded on first use, which keeps importing the library quick. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  return host.require?.(`node:${name}`) as Builtins[Name];
}

/** @internal Node itself, as opposed to Bun and Deno, which load the same build. */
export const isNodeItself: boolean = FOR_NODE && !process.versions.bun && !process.versions.deno;

// These are taken before a test framework can fake them. Under jsdom the global timers are a page's, which
// stop when its window closes.
export const { performance } = globalThis;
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

/** @internal Blocks, deaf to interrupts. */
export function blockFor(ms: number): void {
  Atomics.wait(newSharedWords(1), 0, 0, ms);
}
