// A source is the code that a thread runs. This file turns one into a sendable `Spec`, and that back into a function.

import { closureHandles } from "../codec/extensions.js";
import { platform } from "../platform/index.js";
import { checkFunction, refuse } from "../runtime/check.js";
import { evaluate, preludeFor } from "../runtime/compiler-helpers.js";
import { callSite, MADE_AT } from "./call-site.js";

/** A module with imports of its own. A string is a path from the working directory, a URL or a package. */
export interface ModuleSource {
  module: URL | string;
  /** Default: "default". */
  export?: string | undefined;
}

/** A worker whose file calls `expose`: for bundlers and a strict CSP. */
export interface WorkerSource {
  worker: () => object;
  /** Default: "default". */
  export?: string | undefined;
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
  module?: string;
  export?: string;
  kind?: SourceKind;
  /** Where the user's code gave a function, as "file:line:column"; or the file that named a package. */
  origin?: string;
}

/** @internal */
export type Exports = Record<string, unknown>;

/** The size at which each of the two caches below starts afresh. */
const MOST_CACHED = 256;

/** How each kind of source can be given a value. */
const WAYS_IN: Record<SourceKind, (name: string) => string> = {
  thread: (name) => `Pass ${name} in \`args\``,
  loop: (name) => `Pass ${name} in \`args\``,
  pool: (name) => `Send ${name} in the job, or pass it to \`setup\` in \`args\``,
  actor: (name) => `Put ${name} in the actor's \`state\` or send it in a message`,
  closure: (name) => `Pass ${name} in makeClosure()'s \`args\`, after the function`,
};
const OUT_OF_SCOPE = "a function that runs in another thread cannot see the scope around it";

/** @internal */
export const exposed: Exports = Object.create(null);
/** By kind and text. */
const specs = new Map<string, Spec>();
/** By URL and text. */
const compiled = new Map<string, { spec: Spec; body: Body }>();

function functionSpec(source: unknown, kind: SourceKind): Spec {
  const code = Function.prototype.toString.call(source);
  // Closures, actors and loops are made by the thousand, so the place where a text was first given stands for all.
  const cached = kind === "thread" || kind === "pool" ? undefined : specs.get(kind + code);
  if (cached) return { ...cached };
  if (/\{\s*\[native code\]\s*\}\s*$/.test(code) || /^class\b\s*[^\s(]/.test(code)) {
    throw new TypeError(
      "A bound or native function, or a class, cannot run in a thread: wrap it in a function, or use { module }",
    );
  }
  const site = callSite();
  const spec = { code, prelude: preludeFor(code), kind, origin: site && site.file + site.position };
  if (specs.size >= MOST_CACHED) specs.clear();
  specs.set(kind + code, spec);
  return { ...spec };
}

/** @internal */
export function specOf(source: unknown, kind: SourceKind): Spec {
  if (typeof source === "function")
    return closureHandles.has(source) ? { closure: source as Body } : functionSpec(source, kind);
  const { module, worker, export: name = "default" } = Object(source) as ModuleSource & WorkerSource;
  if (typeof name !== "string") refuse("export", "a string", name);
  if (module === undefined && typeof worker === "function") return { export: name };
  // Under jsdom there are two classes of URL.
  if (worker === undefined && Object.prototype.toString.call(module) === "[object URL]")
    return { module: String(module), export: name };
  if (worker === undefined && module && typeof module === "string") {
    const resolved = platform.resolveModule(module);
    return { module: resolved, export: name, origin: resolved.includes(":") ? undefined : callSite()?.file };
  }
  return refuse("A source", "a function, { module: URL or string } or { worker: () => Worker }", source);
}

/** @internal */
export function workerMakerOf(source: unknown): (() => object) | undefined {
  return typeof source === "function" ? undefined : (source as WorkerSource).worker;
}

/** @internal All that a `{ module }` source exports, or a `{ worker }` source's file gave to `expose`. */
export async function loadExports({ module, origin }: Spec): Promise<Exports> {
  return module ? platform.importModule(module, origin) : exposed;
}

/** What stacks call a function source. It goes into a comment, so it must hold no line break, space or quote. */
function urlOf({ kind = "thread", origin = "unknown" }: Spec): string {
  return `${kind}${MADE_AT}${origin.replace(/[\s"'`*]/g, (character) => escape(character))}`;
}

/** @internal Gives the source's function: at once, or for a module as a promise. */
export function load(spec: Spec): Body | Promise<Body> {
  const { closure, code, module, export: name = "" } = spec;
  const pick = (from: Exports, where: string): Body =>
    checkFunction(from[name], `The export "${name}" of ${where}`) as Body;
  if (module) return loadExports(spec).then((exports) => pick(exports, module));
  if (!code) return closure ?? pick(exposed, "the worker's expose()");
  const key = `${spec.kind} ${spec.origin} ${code}`;
  let entry = compiled.get(key);
  if (!entry) {
    entry = { spec, body: evaluate(code, spec.prelude ?? "", urlOf(spec)) as Body };
    if (compiled.size >= MOST_CACHED) compiled.clear();
    compiled.set(key, entry);
  }
  return entry.body;
}

/** @internal Adds advice to a ReferenceError that arose because a function source used the scope around it. */
export function explained(error: unknown): unknown {
  if (!(error instanceof ReferenceError) || error.message.includes(OUT_OF_SCOPE)) return error;
  const name = /^([\w$]+) is not defined|variable: ([\w$]+)/.exec(error.message)?.slice(1).join("");
  if (!name) return error;
  const suspects = [...compiled.values()].map(({ spec }) => spec).filter(({ code }) => code?.includes(name));
  const spec = suspects.find((each) => error.stack?.includes(urlOf(each))) ?? suspects[0];
  if (!spec) return error;
  // A test runner turns an import into a field of a variable of its own.
  const field = name.startsWith("__vi") && new RegExp(`${name}\\.([\\w$]+)`).exec(spec.code ?? "")?.[1];
  const advice = WAYS_IN[spec.kind ?? "thread"](field || name);
  const message = `${field || name} is not defined: ${OUT_OF_SCOPE}. ${advice}, or use a module`;
  error.stack = error.stack?.replace(error.message, () => message);
  error.message = message;
  return error;
}
