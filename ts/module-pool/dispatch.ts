// What a module pool's workers run: each job names an export of the module.

import type { Context } from "../jobs/context.js";
import type { JobFunction } from "../pools/worker.js";
import { show } from "../runtime/check.js";
import { type Body, loadExports, type Spec } from "../threads/source.js";
import { produce } from "./producer.js";
import { applyTo, nameOf, type Request } from "./request.js";

function isGeneratorFunction(body: Body): boolean {
  return /GeneratorFunction/.test(Object.prototype.toString.call(body));
}

/** @internal */
export async function loadDispatcher(spec: Spec): Promise<JobFunction> {
  const exports = await loadExports(spec);
  const bySelector = new Map<number, Body>();

  // Exports are looked up when they are first called, since the pool's `setup` may assign them.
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
    const body = callable(nameOf(selector));
    bySelector.set(selector, body);
    return body;
  }

  return (input: unknown, context: Context): unknown => {
    const selector = context.$selector;
    if (selector) return applyTo(bySelector.get(selector) ?? select(selector), selector, input);
    const [name, args, stream] = input as Request;
    if (!stream) return callable(name)(...args);
    return produce(name, () => exported(name).apply(exports, args), stream, context);
  };
}
