// Lisp's special variables: a global value in a shared cell, and thread-local bindings that hide it.

import * as L from "../../assembly/layout.js";
import { cellVersion, messageFor, putInCell, readCell } from "../objects/cell.js";
import { newObject, stillLive } from "../objects/create.js";
import { checkFunction } from "../runtime/check.js";
import { defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { onlyName } from "../runtime/known-options.js";
import { ensureStack } from "../runtime/stack.js";

/** This thread's own bindings, by variable. Each keeps its variable alive, so that the address is not reused. */
const bindings = new Map<number, { value: unknown; variable: Named }>();

/** A special variable: one global value, which a thread can hide behind a binding of its own. */
export class Special<T = unknown> extends Named {
  /** This thread's binding if it has one, else a copy of the global value. */
  get value(): T {
    ensureStack();
    const binding = bindings.get(this.$live());
    return binding ? (binding.value as T) : readCell(this.$at + L.CELL);
  }

  set value(value: T) {
    ensureStack();
    const binding = bindings.get(this.$live());
    if (binding) binding.value = value;
    else {
      const message = messageFor(value);
      putInCell(stillLive(this, message) + L.CELL, message);
    }
  }

  /** Gives this thread its own binding for the synchronous extent of `body`. */
  bind<R>(value: T, body: () => R): R {
    ensureStack();
    checkFunction(body, "The body");
    const at = this.$live();
    const outer = bindings.get(at);
    this.$bind(value);
    try {
      return body();
    } finally {
      if (outer) bindings.set(at, outer);
      else bindings.delete(at);
      this.$unpin();
    }
  }

  /** @internal */
  $bind(value: T): void {
    bindings.set(this.$live(), { value, variable: this });
    this.$pin();
  }

  /** Replaces the global value atomically, and gives the new one. `change` may be called several times. */
  update(change: (value: T) => T): T {
    ensureStack();
    checkFunction(change, "An update");
    for (;;) {
      const before = readCell<T>(this.$live() + L.CELL);
      const version = cellVersion;
      const after = change(before);
      const message = messageFor(after);
      if (putInCell(stillLive(this, message) + L.CELL, message, version)) return after;
    }
  }
}

defineHandle(Type.Special, "SPECIAL", Special);

export function defvar<T>(initial: T, options?: NameOption): Special<T> {
  const variable = new Special<T>(newObject(L.PLAIN, onlyName(options, "defvar")));
  try {
    variable.value = initial;
  } catch (error) {
    variable.dispose();
    throw error;
  }
  return variable;
}

// biome-ignore lint/suspicious/noExplicitAny: a variable is invariant in its value, so only `any` admits all
export type Binding = readonly [variable: Special<any>, value: unknown];

/** The `initialBindings` of a thread that this thread makes without any. */
export const defaultSpecialBindings: Binding[] = [];
