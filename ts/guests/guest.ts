// The handle of a guest, and its exports as functions.

import * as L from "../../assembly/layout.js";
import { closureHandles } from "../codec/extensions.js";
import type { Box } from "../objects/box.js";
import { start } from "../objects/create.js";
import { addressOf } from "../places/guests.js";
import { SharedArray } from "../places/shared-array.js";
import { refuse } from "../runtime/check.js";
import { Claim, defineHandle, disposeKey, Handle, Named, Type } from "../runtime/handle.js";
import { f64, read } from "../runtime/instance.js";
import { arrayBehind } from "../runtime/views.js";
import { Anatomy } from "./examine.js";
import { Instance, type WasmFunction } from "./instance.js";
import { rewrite } from "./rewrite.js";

/** @internal A guest's meta. */
export interface Description {
  name: string | undefined;
  stackBytes: number;
  /** The names of the functions that it exports. */
  functions: string[];
  /** Where its static data starts and ends. Both are 0 if it has none. */
  from: number;
  to: number;
  /** The module as the user gave it. */
  bytes: Box<Uint8Array>;
}

/** What a thread keeps of a guest. It has no reference, so that an idle thread keeps no guest allocated. */
interface Local {
  address: number;
  functions: string[];
  module: WebAssembly.Module;
  instance?: Instance;
}

/** By GUEST_ID. */
const locals = new Map<number, Local>();

function idOf(guest: number): number {
  return f64[(guest + L.GUEST_ID) >> 3];
}

/** @internal */
export function titleOf(name: string | undefined): string {
  return name === undefined ? "The guest" : `The guest ${JSON.stringify(name)}`;
}

/** @internal Notes this thread's module of a guest, and forgets the guests that have been freed. */
export function remember(address: number, functions: string[], module: WebAssembly.Module): Local {
  for (const [id, local] of locals) {
    // If another object is at that address by now, this may keep the entry for longer, which does no harm.
    if (read(local.address + L.REFS) > 0 && idOf(local.address) === id) continue;
    local.instance?.leave();
    locals.delete(id);
  }
  const local = { address, functions, module };
  locals.set(idOf(address), local);
  return local;
}

function localOf(handle: Handle): Local {
  const address = handle.$live();
  const known = locals.get(idOf(address));
  if (known) return known;
  const { bytes, functions, stackBytes } = handle.$meta<Description>();
  return remember(address, functions, new WebAssembly.Module(rewrite(new Anatomy(bytes.open()), stackBytes)));
}

function instanceOf(handle: Handle): Instance {
  const local = localOf(handle);
  if (local.instance && !local.instance.isEnded) return local.instance;
  const { name, stackBytes } = handle.$meta<Description>();
  local.instance = new Instance(local.address, titleOf(name), local.module, stackBytes);
  return local.instance;
}

function pointerTo(value: unknown): number | undefined {
  if (value instanceof SharedArray) return value.$live() + L.DATA;
  if (value instanceof Handle) return addressOf(value);
  return ArrayBuffer.isView(value) && arrayBehind(value) ? value.byteOffset : undefined;
}

/**
 * The export at that index of the description's. As a source it is given more than it may want, such as a job's context,
 * and then ignores the rest as any function does.
 */
function functionOf(handle: Handle, index: number, isSource: boolean): WasmFunction {
  let instance: Instance | undefined;
  let run: WasmFunction;
  let count = 0;
  const name = (): string => `${handle.$meta<Description>().functions[index]}() of ${handle.$title()}`;
  const call = (args: unknown[]): unknown => {
    if (instance === undefined || instance.isEnded) {
      instance = instanceOf(handle);
      run = instance.exports[localOf(handle).functions[index]];
      count = run.length;
    }
    if (args.length !== count && !(isSource && args.length > count))
      throw new TypeError(`${name()} takes ${count} arguments, not ${args.length}`);
    for (let i = 0; i < count; i++) {
      const value = args[i];
      if (typeof value === "number" || typeof value === "bigint") continue;
      args[i] =
        pointerTo(value) ??
        refuse(
          `Argument ${i + 1} of ${name()}`,
          "a number, a bigint, a handle or a view of a shared array",
          value,
        );
    }
    const running = instance;
    const earlierHolds = running.holds.length;
    try {
      running.setArgumentCount?.(count);
      const result = run(...args);
      running.returned?.();
      if (running.holds.length > earlierHolds) running.holds.length = earlierHolds;
      return result;
    } catch (cause) {
      // The engine throws this as it converts the arguments, before the guest has run.
      if ((cause as Error).name !== "TypeError") throw running.end(cause);
      throw new TypeError(`${name()} takes a bigint for each 64-bit integer, and a number for the rest`, {
        cause,
      });
    }
  };
  return (...args) => {
    handle.$live();
    start();
    handle.$pin();
    try {
      return call(args);
    } finally {
      handle.$unpin();
    }
  };
}

/** What a function from `fn` is sent as: a reference to the guest, with the export's index as its detail. */
class GuestFunction extends Named {}

function sendableFunction(claim: Claim): WasmFunction {
  const handle = new GuestFunction(claim);
  const source = functionOf(handle, claim.detail, true);
  closureHandles.set(source, handle);
  // A copy that was received has a reference of its own.
  const dispose = { value: () => handle.dispose() };
  return claim.parent ? source : Object.defineProperties(source, { dispose, [disposeKey]: dispose });
}

// biome-ignore lint/suspicious/noExplicitAny: a module's types are not known, and its exports must fit any source
export type AnyExports = Record<string, (...args: any[]) => any>;

/** A wasm module over the shared heap. Each thread that uses it has an instance of its own. */
export class Guest<Exports = AnyExports> extends Named {
  /** @internal */ declare $local: { call: object; sources: WasmFunction[] } | undefined;

  private get $functions(): { call: object; sources: WasmFunction[] } {
    if (!this.$local) {
      const { functions } = this.$meta<Description>();
      const entries = functions.map((name, index) => [name, functionOf(this, index, false)]);
      this.$local = {
        call: Object.freeze(Object.setPrototypeOf(Object.fromEntries(entries), null)),
        sources: [],
      };
    }
    return this.$local;
  }

  /** The exports, to run in this thread. A handle passes as its address, and a shared array or its view as a pointer. */
  get call(): Exports {
    return this.$functions.call as Exports;
  }

  /** That export as a sendable function. It lasts as long as this handle, and a copy that was sent has its own life. */
  fn<Name extends keyof Exports & string>(name: Name): Exports[Name] {
    const { functions } = this.$meta<Description>();
    const index = functions.indexOf(name);
    if (index < 0)
      refuse(`The name of an export of ${this.$title()}`, `one of ${functions.join(", ")}`, name);
    const { sources } = this.$functions;
    sources[index] ??= sendableFunction(new Claim(0, this, index, this.$at));
    return sources[index] as Exports[Name];
  }

  /** @internal */
  override $printState(): string {
    return `exports ${this.$meta<Description>().functions.join(", ") || "nothing"}`;
  }
}

defineHandle(Type.Guest, "GUEST", Guest);
defineHandle(Type.GuestFunction, "GUEST", GuestFunction, sendableFunction);
