// The methods of frozen arrays that differ from the built-in ones. Searches compare parts and not views. The common
// loops are here for speed alone: the built-in ones work through the proxy, which makes a string of every index.

import { checkFunction } from "../runtime/check.js";
import { i32 } from "../runtime/instance.js";
import { isSame } from "./keys.js";
import { keyFor, methodsFor, type View } from "./view.js";

type Callback = (element: unknown, index: number, array: object) => unknown;
type Reducer = (total: unknown, element: unknown, index: number, array: object) => unknown;

/** What the built-in iterators inherit from, and have their helpers from. */
const iteratorPrototype: object = Object.getPrototypeOf(Object.getPrototypeOf([].values()));

class ElementIterator {
  private index = 0;

  constructor(
    private readonly view: View,
    private readonly length: number,
  ) {}

  next(): IteratorResult<unknown> {
    const done = this.index === this.length;
    const at = done ? 0 : this.view.element(this.index++);
    return { value: at ? this.view.read(at) : undefined, done } as IteratorResult<unknown>;
  }
}
Object.setPrototypeOf(ElementIterator.prototype, iteratorPrototype);

function values(view: View): ElementIterator {
  return new ElementIterator(view, view.size());
}

/** The index of the first element for which `step` gives something truthy, or -1. It skips holes. */
function loop(view: View, step: (element: unknown, index: number) => unknown): number {
  for (let index = 0, length = view.size(); index < length; index++) {
    const at = view.element(index);
    if (at && step(view.read(at), index)) return index;
  }
  return -1;
}

/** `includes` alone finds NaN, and takes a hole for `undefined`. */
function search(view: View, wanted: unknown, start: unknown, step: 1 | -1, includes = false): number {
  const length = view.size();
  const from = (length && Math.trunc(start as number)) || 0;
  const key = keyFor(wanted);
  if (!includes && Number.isNaN(wanted)) return -1;
  let index = from < 0 ? length + from : from;
  index = step > 0 ? Math.max(index, 0) : Math.min(index, length - 1);
  for (; index >= 0 && index < length; index += step) {
    const at = view.element(index);
    if (at ? isSame(view.whole, i32[at], key) : includes && wanted === undefined) return index;
  }
  return -1;
}

/** An argument of `slice` as an index from 0 to the length. */
function boundOf(argument: unknown, length: number): number {
  const index = Math.trunc(argument as number) || 0;
  return index < 0 ? Math.max(length + index, 0) : Math.min(index, length);
}

const WRITERS = ["copyWithin", "fill", "pop", "push", "reverse", "shift", "sort", "splice", "unshift"];

export const arrayMethods = methodsFor(Array.prototype, WRITERS, {
  values,
  [Symbol.iterator]: values,
  includes: (view, wanted: unknown, start: unknown) => search(view, wanted, start, 1, true) >= 0,
  indexOf: (view, wanted: unknown, start: unknown) => search(view, wanted, start, 1),
  lastIndexOf: (view, wanted: unknown, ...start: unknown[]) =>
    search(view, wanted, start.length ? start[0] : -1, -1),
  forEach(view, visit: Callback, self: unknown): void {
    checkFunction(visit, "The callback");
    loop(view, (element, index) => void visit.call(self, element, index, view.proxy));
  },
  some(view, test: Callback, self: unknown): boolean {
    checkFunction(test, "The callback");
    return loop(view, (element, index) => test.call(self, element, index, view.proxy)) >= 0;
  },
  map(view, change: Callback, self: unknown): unknown[] {
    checkFunction(change, "The callback");
    const results = new Array(view.size());
    loop(view, (element, index) => {
      results[index] = change.call(self, element, index, view.proxy);
    });
    return results;
  },
  filter(view, test: Callback, self: unknown): unknown[] {
    checkFunction(test, "The callback");
    const kept: unknown[] = [];
    loop(view, (element, index) => void (test.call(self, element, index, view.proxy) && kept.push(element)));
    return kept;
  },
  slice(view, start: unknown, end: unknown = Infinity): unknown[] {
    const length = view.size();
    const from = boundOf(start, length);
    const part = new Array(Math.max(boundOf(end, length) - from, 0));
    for (let index = 0; index < part.length; index++) {
      const at = view.element(from + index);
      if (at) part[index] = view.read(at);
    }
    return part;
  },
  reduce(view, combine: Reducer, ...initial: unknown[]): unknown {
    checkFunction(combine, "The callback");
    let hasTotal = initial.length > 0;
    let total = initial[0];
    loop(view, (element, index) => {
      total = hasTotal ? combine(total, element, index, view.proxy) : element;
      hasTotal = true;
    });
    return hasTotal ? total : [].reduce(combine as never);
  },
});
