import { host } from "../platform/host.js";
import { platform } from "../platform/index.js";
import { checkFunction, refuse } from "../runtime/check.js";
import type { Handle } from "../runtime/handle.js";
import { evaluate, preludeFor } from "./compiler-helpers.js";

/** A module with imports of its own. A string is a path from the working directory, a URL or a package. */
export interface ModuleSource {
  module: URL | string;
  /** Default: "default". */
  export?: string;
}

/** A worker whose file calls `expose`: for bundlers and a strict CSP. */
export interface WorkerSource {
  worker: () => object;
  /** Default: "default". */
  export?: string;
}

/** What a thread runs. A function sees its arguments and globals, not the scope around it. */
export type Source<Args extends readonly unknown[], Result> =
  ((...args: Args) => Result) | ModuleSource | WorkerSource;

/** @internal */
export type Body = (...args: unknown[]) => unknown;

/** @internal What a source is run as, which decides the advice that its errors give. */
export type SourceKind = "thread" | "pool" | "actor" | "closure" | "loop";

/** @internal A source in sendable form. With only `export`, it is a function given to `expose`. */
export interface Spec {
  closure?: Body;
  code?: string;
  prelude?: string;
  kind?: SourceKind;
  module?: string;
  export?: string;
}

/** @internal */
export type Exports = Record<string, unknown>;

/** @internal */
export const exposed: Exports = Object.create(null);
/** @internal The handle behind each function that `makeClosure` gave or that a message brought. */
export const closureHandles = new WeakMap<object, Handle>();
const compiled = new Map<string, Body>();

/** @internal */
export function specOf(source: unknown, kind: SourceKind = "thread"): Spec {
  if (typeof source === "function") {
    if (closureHandles.has(source)) return { closure: source as Body };
    const code = Function.prototype.toString.call(source);
    if (/\{\s*\[native code\]\s*\}\s*$/.test(code) || /^class\b\s*[^\s(]/.test(code)) {
      throw new TypeError(
        "A bound or native function, or a class, cannot run in a thread: wrap it in a function, or use { module }",
      );
    }
    return { code, prelude: preludeFor(code), kind };
  }
  const { module, worker, export: name = "default" } = Object(source) as ModuleSource & WorkerSource;
  if (typeof name !== "string") refuse("export", "a string", name);
  if (module === undefined && typeof worker === "function") return { export: name };
  if (worker === undefined && module instanceof URL) return { module: module.href, export: name };
  if (worker === undefined && module && typeof module === "string")
    return { module: platform.resolveModule(module), export: name };
  return refuse("A source", "a function, { module: URL or string } or { worker: () => Worker }", source);
}

/** @internal */
export function workerMakerOf(source: unknown): (() => object) | undefined {
  return typeof source === "function" ? undefined : (source as WorkerSource).worker;
}

/**
 * Node shows a CommonJS module's `exports` as its default export, beside those names that it can spot in the
 * text. If a compiler made that module from an ES module, `exports` is the true list, default included.
 */
function withCommonJsExports(namespace: Exports): Exports {
  const inner = namespace.default as Exports | undefined;
  if (inner?.__esModule) return { ...namespace, default: undefined, ...inner };
  return namespace;
}

/** @internal All that a `{ module }` source exports, or a `{ worker }` source's file gave to `expose`. */
export async function loadExports({ module }: Spec): Promise<Exports> {
  return module ? withCommonJsExports(await host.importModule(module)) : exposed;
}

/** @internal A promise only for a module. */
export function load({ closure, code, prelude, module, export: name = "" }: Spec): Body | Promise<Body> {
  const pick = (from: Exports, where: string): Body =>
    checkFunction(from[name], `The export "${name}" of ${where}`) as Body;
  if (module) return loadExports({ module }).then((exports) => pick(exports, module));
  if (!code) return closure ?? pick(exposed, "the worker's expose()");
  if (compiled.size > 256) compiled.clear();
  if (!compiled.has(code)) compiled.set(code, evaluate(code, prelude ?? "") as Body);
  return compiled.get(code) as Body;
}

/** @internal Says why, if the error comes of a function source that used the scope around it. */
export function explained(error: unknown): unknown {
  if (!(error instanceof ReferenceError) || error.message.includes("`args`")) return error;
  const name = /^([\w$]+) is not defined|variable: ([\w$]+)/.exec(error.message)?.slice(1).join("");
  const code = name && [...compiled.keys()].find((text) => text.includes(name));
  if (!code) return error;
  // A test runner turns an import into a field of a variable of its own.
  const field = name.startsWith("__vi") && new RegExp(`${name}\\.([\\w$]+)`).exec(code)?.[1];
  const message = `${field || name} is not defined: a function that runs in another thread cannot see the scope around it. Pass ${field || name} in \`args\`, or use a module`;
  error.stack = error.stack?.replace(error.message, () => message);
  error.message = message;
  return error;
}
