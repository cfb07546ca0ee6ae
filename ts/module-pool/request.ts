// How a call of a module's export travels as a job.
//
// In the general form, the job's input is a `Request` and its selector is 0. A name that has been called with
// success is then interned in the heap, and later calls put its number in the selector. Their input is just
// the argument, so a call with one argument costs what `run` does, and a number needs no message at all.
// Names that fail are never interned, since they may come from outside the program and the table only grows.

import * as L from "../../assembly/layout.js";
import { data, record, wasm } from "../runtime/instance.js";
import type { StreamLink } from "./stream-link.js";

/** @internal With `member`, the export is a parallel loop's function, and the one argument is that loop's state. */
export type Request = [name: string, args: unknown[], stream?: StreamLink | undefined, member?: number];

// The low bits of a selector are the number of arguments. With one, the input is that argument, and with
// MANY it is the array of them.
const COUNT_BITS = 2;
const MANY = 2;
/** A longer name keeps to the general form. */
const LONGEST_NAME = 100;

/** By name: the interned number, or 0 if there is to be none. */
const numbers = new Map<string, number>();

/** The interned bytes are the name's length and its characters, two bytes each, padded with zeros. */
function intern(name: string): number {
  if (name.length > LONGEST_NAME) return 0;
  // No user's code runs here, so nothing else is using this thread's batch buffer.
  const at = record + L.R_BATCH;
  data.setUint16(at, name.length, true);
  for (let i = 0; i <= name.length; i++) data.setUint16(at + 2 + 2 * i, name.charCodeAt(i) || 0, true);
  return wasm.shape_intern(at, (2 * name.length + 5) & ~3);
}

/** @internal The caller's side: makes the jobs that call one export. */
export class ExportName {
  /** Whether no call of this name has succeeded yet. */
  isNew: boolean;
  private number: number;

  constructor(private readonly text: string) {
    this.isNew = !numbers.has(text);
    this.number = numbers.get(text) ?? 0;
  }

  selectorOf(args: unknown[]): number {
    return this.number && (this.number << COUNT_BITS) | Math.min(args.length, MANY);
  }

  inputOf(args: unknown[]): unknown {
    if (!this.number) return [this.text, args] satisfies Request;
    return args.length < MANY ? args[0] : args;
  }

  /** Gives the result back. */
  succeeded<T>(result: T): T {
    if (this.isNew) {
      this.isNew = false;
      this.number = numbers.get(this.text) ?? intern(this.text);
      numbers.set(this.text, this.number);
    }
    return result;
  }
}

/** @internal */
export function nameOf(selector: number): string {
  const at = L.SHAPES + 4 * (selector >> COUNT_BITS);
  const codes = Array.from({ length: data.getUint16(at, true) }, (_, i) =>
    data.getUint16(at + 2 + 2 * i, true),
  );
  return String.fromCharCode(...codes);
}

/** @internal Calls `body` with the arguments that a selector and its input stand for. */
export function applyTo(body: (...args: unknown[]) => unknown, selector: number, input: unknown): unknown {
  const count = selector & ((1 << COUNT_BITS) - 1);
  return count === MANY ? body(...(input as unknown[])) : count ? body(input) : body();
}
