// Sendable functions. A closure is a box with a source and its leading arguments, which each receiver loads for itself.

import { unknownInstances } from "../codec/classes.js";
import { closureHandles } from "../codec/extensions.js";
import { Box, newBox } from "../objects/box.js";
import { type Claim, defineHandle, disposeKey, Type } from "../runtime/handle.js";
import { type Body, explained, load, type ModuleSource, type Spec, specOf, workerMakerOf } from "./source.js";

interface Disposal {
  /** Drops this thread's reference to the closure. Copies that were sent stay usable. May be repeated. */
  dispose(): void;
  [Symbol.dispose](): void;
}

class Closure extends Box<{ spec: Spec; args: unknown[] }> {}

function callable(claim: Claim): Body {
  const handle = new Closure(claim);
  let contents: ReturnType<Closure["open"]> | undefined;
  /** Whether `contents` must be copied again once the module has loaded. */
  let lacksClasses = false;
  const closure = (...more: unknown[]): unknown => {
    handle.$live();
    if (!contents) {
      const unknown = unknownInstances;
      contents = handle.open();
      lacksClasses = unknownInstances > unknown;
    }
    const { spec, args } = contents;
    const body = load(spec);
    try {
      if (!(body instanceof Promise)) return body(...args, ...more);
      return body.then((loaded) => {
        if (lacksClasses && handle.$at) contents = handle.open();
        lacksClasses = false;
        return loaded(...(contents?.args ?? args), ...more);
      });
    } catch (error) {
      throw explained(error);
    }
  };
  const dispose = (): void => {
    handle.dispose();
    contents = undefined;
  };
  closureHandles.set(closure, handle);
  const method = { value: dispose, writable: true, configurable: true };
  return Object.defineProperties(closure, { dispose: method, [disposeKey]: method });
}

defineHandle(Type.Closure, "CLOSURE", Closure, callable);

/** A function that can be sent. Calling it runs `source(...args, ...more)` there; for a module, as a promise. */
export function makeClosure<Args extends unknown[], More extends unknown[], Result>(
  source: (...args: [...Args, ...More]) => Result,
  ...args: Args
): ((...more: More) => Result) & Disposal;
export function makeClosure<Result = unknown>(
  source: ModuleSource,
  ...args: unknown[]
): ((...more: unknown[]) => Promise<Result>) & Disposal;
export function makeClosure(source: unknown, ...args: unknown[]): Body {
  const spec = specOf(source, "closure");
  if (workerMakerOf(source))
    throw new TypeError("A closure's source must be a function or { module }, not { worker }");
  return callable(newBox({ spec, args }));
}
