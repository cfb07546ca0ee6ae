// Views, and the handle that one is sent as. A view is a proxy over a target that holds nothing, and its handler knows
// which part of which frozen value it shows. Views are not cached: a cache would end as a copy of the data in every
// thread. One class serves all kinds of part, since V8 makes an instance of a subclass much more slowly.

import * as F from "../../assembly/frozen/layout.js";
import { define } from "../codec/builders.js";
import { prototypeNamed } from "../codec/classes.js";
import { extensions } from "../codec/extensions.js";
import { show } from "../runtime/check.js";
import { Claim, defineHandle, disposeKey, Handle, inspectKey, Type } from "../runtime/handle.js";
import { i32 } from "../runtime/instance.js";
import { arrayMethods } from "./array-methods.js";
import { mapMethods, setMethods } from "./collection-methods.js";
import { classNameOf, classOf, deepCopy, sparseLength } from "./copy.js";
import { inspect } from "./inspect.js";
import { indexOfField, keysOf } from "./keys.js";
import { HANDLER, refuseWrite, type View, viewOf } from "./view.js";
import { hasParts, Whole } from "./whole.js";

/** By the class of a KEYED node. */
const BUILT_INS = [null, Array.prototype, Map.prototype, Set.prototype];
const METHODS = new Map<object | null, Map<string | symbol, unknown>>([
  [Array.prototype, arrayMethods],
  [Map.prototype, mapMethods],
  [Set.prototype, setMethods],
]);

/** They stay extensible, which leaves a handler free to report any properties. */
const [OBJECT_TARGET, ARRAY_TARGET] = [{}, []].map((target) =>
  Object.defineProperty(target, inspectKey, { value: inspect, configurable: true }),
);

/** For the node of a KEYED word. */
function prototypeOf(whole: Whole, node: number): object | null {
  return classOf(node) === F.INSTANCE ? prototypeNamed(classNameOf(whole, node)) : BUILT_INS[classOf(node)];
}

/** The value of a word: a view if it has parts. */
function read(whole: Whole, word: number): unknown {
  if (!hasParts(word)) return whole.leaf(word);
  const tag = word & F.TAG_MASK;
  if (tag === F.FOREIGN) return read(whole.foreignWhole(word), whole.foreignWord(word));
  if (tag === F.KEYED) return new Handler(whole, word, prototypeOf(whole, whole.nodeOf(word))).proxy;
  return new Handler(whole, word, tag === F.ARRAY ? Array.prototype : Object.prototype).proxy;
}

function get(this: Handler, _: object, key: string | symbol, receiver: unknown): unknown {
  const at = this.find(key);
  return at ? read(this.whole, i32[at]) : this.inherited(key, receiver);
}

class Handler implements View, ProxyHandler<object> {
  /** An engine looks the trap up at every read, and finds the first field soonest. */
  readonly get = get;
  readonly whole: Whole;
  readonly word: number;
  readonly builtIn: object | null;
  readonly proxy: object;

  constructor(whole: Whole, word: number, builtIn: object | null) {
    this.whole = whole;
    this.word = word;
    this.builtIn = builtIn;
    this.proxy = new Proxy(builtIn === Array.prototype ? ARRAY_TARGET : OBJECT_TARGET, this);
  }

  node(): number {
    this.whole.check();
    return this.whole.nodeOf(this.word);
  }

  id(): number {
    this.whole.check();
    return this.whole.idOf(this.word);
  }

  read(at: number): unknown {
    return read(this.whole, i32[at]);
  }

  private isDense(): boolean {
    return (this.word & F.TAG_MASK) === F.ARRAY;
  }

  private isCollection(): boolean {
    if ((this.word & F.TAG_MASK) !== F.KEYED) return false;
    const kind = classOf(this.node());
    return kind === F.MAP || kind === F.SET;
  }

  size(): number {
    const node = this.node();
    if (this.isDense()) return i32[node];
    return this.isCollection() ? i32[this.whole.shapeOf(node)] : sparseLength(node);
  }

  element(index: number): number {
    return this.isDense() ? this.node() + 1 + index : this.find(`${index}`);
  }

  /** The index in `i32` of the word of an own property, or 0. */
  find(key: string | symbol): number {
    if (typeof key !== "string" || this.isCollection()) return 0;
    const node = this.node();
    if (this.isDense()) {
      const index = key.charCodeAt(0) <= 0x39 ? +key >>> 0 : i32[node];
      return index < i32[node] && `${index}` === key ? node + 1 + index : 0;
    }
    const index = indexOfField(this.whole, this.whole.shapeOf(node), key);
    return index < 0 ? 0 : node + 1 + index;
  }

  /** What the view has for a key that is not that of a field or an element. */
  inherited(key: string | symbol, receiver: unknown): unknown {
    const { whole, word, builtIn } = this;
    if (key === HANDLER) return this;
    // Only a view that was made or received has a reference to drop.
    if (key === disposeKey) return () => void (whole.handle.$local === this.proxy && whole.handle.dispose());
    if (!builtIn) return undefined;
    if (key === "length" ? builtIn === Array.prototype : key === "size" && this.isCollection())
      return this.size();
    // JSON.stringify takes several times as long over a proxy as over a copy.
    if (key === "toJSON" && receiver === this.proxy && !(key in builtIn)) return () => deepCopy(whole, word);
    return METHODS.get(builtIn)?.get(key) ?? Reflect.get(builtIn, key, receiver);
  }

  has(_: object, key: string | symbol): boolean {
    if (key === HANDLER || key === disposeKey || this.find(key)) return true;
    return this.builtIn !== null && key in this.builtIn;
  }

  ownKeys(): string[] {
    if (this.isDense()) return [...Array.from({ length: this.size() }, (_, index) => `${index}`), "length"];
    if (this.isCollection()) return [];
    const keys = keysOf(this.whole, this.whole.shapeOf(this.node())).enumerated;
    if (this.builtIn !== Array.prototype) return keys;
    // An array with these keys shows where its length comes among them.
    const model: unknown[] = [];
    for (const key of keys) define(model, key, 0);
    return Object.getOwnPropertyNames(model);
  }

  getOwnPropertyDescriptor(target: object, key: string | symbol): PropertyDescriptor | undefined {
    // A proxy must describe the length as its target does.
    if (key === "length" && target === ARRAY_TARGET) return { value: this.size(), writable: true };
    const at = this.find(key);
    if (!at) return undefined;
    // Object.keys asks for every descriptor, and must not copy a large buffer for each.
    if ((i32[at] & F.TAG_MASK) === F.ENCODED)
      return { get: () => this.get(target, key, this.proxy), enumerable: true, configurable: true };
    return { value: this.read(at), writable: false, enumerable: true, configurable: true };
  }

  /** Node's REPL prints a proxy's handler. */
  [inspectKey](...args: Parameters<typeof inspect>): unknown {
    return inspect.apply(this.proxy, args);
  }

  getPrototypeOf(): object | null {
    return this.builtIn;
  }

  set(_: object, key: string | symbol): boolean {
    return refuseWrite(`set ${show(key)} of`);
  }

  defineProperty(_: object, key: string | symbol): boolean {
    return refuseWrite(`define ${show(key)} of`);
  }

  deleteProperty(_: object, key: string | symbol): boolean {
    return refuseWrite(`delete ${show(key)} of`);
  }

  setPrototypeOf(): boolean {
    return refuseWrite("set the prototype of");
  }

  preventExtensions(): boolean {
    return refuseWrite("seal or Object.freeze()");
  }
}

/** Its detail is the word of a part, and its `$local` the view that it was made for. */
class FrozenHandle extends Handle {}

/** The handle that a view is sent as. That of a part borrows from the handle of the view that it was taken from. */
function handleOfView(value: object): Handle | undefined {
  const view = viewOf(value);
  if (!view) return undefined;
  const { whole, word } = view;
  whole.check();
  return whole.handle.$local === value
    ? whole.handle
    : new FrozenHandle(new Claim(0, whole.handle, word, whole.object));
}

/** The view of a part that was made or received, which takes over the claim. JSON may also be a lone primitive. */
export function openView(claim: Claim): unknown {
  // Until a thread has a view, its encoder need not ask each object whether it is one.
  extensions.viewHandle = handleOfView;
  const handle = new FrozenHandle(claim);
  handle.$local = read(new Whole(handle, claim.address), claim.detail);
  if (!hasParts(claim.detail)) handle.dispose();
  return handle.$local;
}

defineHandle(Type.Frozen, "FROZEN", FrozenHandle, openView);
