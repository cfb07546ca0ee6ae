// What a module pool's workers run: each job names an export of the module.

import type { Context } from "../jobs/context.js";
import { type JobNames, nameOf } from "../jobs/names.js";
import type { FixnumArray } from "../places/arrays.js";
import type { JobFunction } from "../pools/worker.js";
import { help } from "../ranges/helper.js";
import { show } from "../runtime/check.js";
import { type Body, loadExports, type Spec } from "../threads/source.js";
import { produce } from "./producer.js";
import { applyTo, isGeneral, type Request } from "./request.js";

function isGeneratorFunction(body: Body): boolean {
  return /GeneratorFunction/.test(Object.prototype.toString.call(body));
}

/** @internal In a module pool's worker: gives the export of that name, or throws why it cannot be called. */
export let ownExport: (name: string) => Body;

/** @internal */
export async function loadDispatcher(spec: Spec, jobNames: JobNames): Promise<JobFunction> {
  const exports = await loadExports(spec);
  const bySelector = new Map<number, { name: string; body: unknown; bound: Body }>();

  // Exports are looked up when they are called, since the pool's `setup`, or a job, may assign them.
  const isFunction = (name: string): boolean =>
    Object.hasOwn(exports, name) && typeof exports[name] === "function";

  function exported(name: string): Body {
    if (isFunction(name)) return exports[name] as Body;
    const names = Object.keys(exports).filter(isFunction).sort().join(", ");
    const module = spec.module ?? "The worker's expose()";
    throw new TypeError(
      `${module} exports no function ${show(name)}. ${names ? `Its functions are: ${names}` : "It exports no functions"}`,
    );
  }

  function callable(name: string): Body {
    const body = exported(name);
    if (!isGeneratorFunction(body)) return body.bind(exports);
    throw new TypeError(`The export ${show(name)} is a generator: use stream, and not call`);
  }

  function select(selector: number): Body {
    const known = bySelector.get(selector);
    if (known && exports[known.name] === known.body) return known.bound;
    const name = nameOf(selector) as string;
    const bound = callable(name);
    bySelector.set(selector, { name, body: exports[name], bound });
    return bound;
  }

  ownExport = callable;
  return (input: unknown, context: Context): unknown => {
    const selector = context.$selector;
    if (!isGeneral(selector)) return applyTo(select(selector), selector, input);
    const [name, args, stream, member] = input as Request;
    if (isFunction(name)) context.$setName(jobNames.add(name) || selector);
    if (member) return help(args[0] as FixnumArray, member, context, callable(name));
    if (!stream) return callable(name)(...args);
    return produce(name, () => exported(name).apply(exports, args), stream, context);
  };
}
