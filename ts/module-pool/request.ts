// How a call of a module's export travels as a job.
//
// In the general form, the job's input is a `Request`. Once a name has a place in shared memory (see jobs/names.ts),
// later calls have only their selector say which export they call. Their input is just the argument, so a call with
// one argument costs what `run` does, and a number needs no message at all.

import { type JobNames, SPARE_BITS } from "../jobs/names.js";
import type { StreamLink } from "./stream-link.js";

/** @internal With `member`, the export is a parallel loop's function, and the one argument is that loop's state. */
export type Request = [name: string, args: unknown[], stream?: StreamLink | undefined, member?: number];

// The spare bits of a selector tell what the input is: a `Request`, nothing, the one argument, or an array of them.
const GENERAL = 0;
const NO_ARGUMENT = 1;
const ONE_ARGUMENT = 2;
const MANY_ARGUMENTS = 3;

/** @internal The caller's side: makes the jobs that call one export. */
export class ExportName {
  /** Whether it has yet to find the name's place, which it looks for after a call has succeeded. */
  isNew: boolean;
  private address: number;

  constructor(
    private readonly text: string,
    private readonly names: JobNames,
  ) {
    this.address = names.known(text);
    this.isNew = !this.address;
  }

  selectorOf(args: unknown[]): number {
    return this.address && this.address | Math.min(NO_ARGUMENT + args.length, MANY_ARGUMENTS);
  }

  inputOf(args: unknown[]): unknown {
    if (!this.address) return [this.text, args] satisfies Request;
    return args.length > 1 ? args : args[0];
  }

  /** Gives the result back. */
  succeeded<T>(result: T): T {
    if (this.isNew) {
      this.isNew = false;
      this.names.add(this.text);
      this.address = this.names.known(this.text);
    }
    return result;
  }
}

/** @internal */
export function isGeneral(selector: number): boolean {
  return (selector & SPARE_BITS) === GENERAL;
}

/** @internal Calls `body` with the arguments that a selector and its input stand for. */
export function applyTo(body: (...args: unknown[]) => unknown, selector: number, input: unknown): unknown {
  const form = selector & SPARE_BITS;
  return form === ONE_ARGUMENT ? body(input) : form === NO_ARGUMENT ? body() : body(...(input as unknown[]));
}
