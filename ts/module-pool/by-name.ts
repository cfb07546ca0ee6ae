// Objects such as `pool.call`, on which every name is a function. The names are not known in the caller's
// thread, which never loads the module.

type Method = (...args: unknown[]) => unknown;

interface State {
  methodFor(name: string): Method;
  kept: number;
}

/** Names may come from outside the program, so the methods that an object keeps are bounded. */
const MOST_KEPT = 256;
const STATE = Symbol("methods");

// The prototype of them all. It leaves each method on the object, where later uses find it at full speed.
const maker = new Proxy(Object.create(null), {
  get(_target, name, object) {
    // Turning the object into text, awaiting it or serializing it must not run anything.
    if (name === Symbol.toPrimitive) return () => "[the functions of a module pool]";
    if (typeof name === "symbol" || name === "then" || name === "toJSON") return undefined;
    const state: State | undefined = object[STATE];
    const method = state?.methodFor(name);
    if (state && state.kept++ < MOST_KEPT) Reflect.defineProperty(object, name, { value: method });
    return method;
  },
});

/** @internal */
export function byName<T>(methodFor: (name: string) => Method): T {
  return Object.create(maker, { [STATE]: { value: { methodFor, kept: 0 } satisfies State } });
}
