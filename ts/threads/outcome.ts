// How a thread or an actor ended. Its object has a cell, which first holds what it was started with; that is
// version 1 of the cell. The first outcome that anybody puts there then stays for good.

import * as L from "../../assembly/layout.js";
import { attachmentIn, copyRich, fetchLater, RICH } from "../attachments/attachments.js";
import { copyOf } from "../codec/decode.js";
import { encode, type Mode } from "../codec/encode.js";
import { cellVersion, putInCell, readCell } from "../objects/cell.js";
import { flushOutput } from "../output/output.js";
import { AbnormalExitError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { explained } from "./source.js";

/** `why` completes a sentence about the thread, and is absent if it returned. */
export interface Outcome {
  value?: unknown;
  why?: string;
  cause?: unknown;
}

const LENIENT: Mode = { lenient: true };
const UNKNOWN: Outcome = { why: "ended with its worker, or with the heap too full to record how" };

/**
 * A message for an error, or a value that holds one, with as much of it as can be sent. It may use the heap's
 * reserve, and gives 0 only if that is full too.
 */
export function errorMessage(error: unknown, wrap: (error: unknown) => unknown = (same) => same): number {
  const whole = (): number => encode(wrap(explained(error)), LENIENT);
  const brief = (): number => encode(wrap(new Error(summary(error).slice(0, 1000))));
  for (const attempt of [whole, brief]) {
    try {
      return withReserve(attempt, "failure");
    } catch {}
  }
  return 0;
}

function summary(cause: unknown): string {
  try {
    return String(cause);
  } catch {
    return "a value that cannot be printed";
  }
}

export function isSettled(object: number): boolean {
  return readCell(object + L.CELL, () => true) === true && cellVersion !== 1;
}

/** Gives the outcome as it was recorded, or undefined if there was one already. */
export function settle(object: number, outcome: Outcome): Outcome | undefined {
  if (isSettled(object)) return undefined;
  const version = cellVersion;
  let message: number;
  if (outcome.why)
    message = errorMessage(outcome.cause, (cause) =>
      cause === undefined ? outcome : { why: outcome.why, cause },
    );
  else {
    try {
      // Only a result that is next to nothing may use the reserve, since it stays as long as the thread's object.
      const { value } = outcome;
      const small = value == null || typeof value === "number" || typeof value === "boolean";
      message = small ? withReserve(() => encode(outcome), "failure") : encode(outcome, RICH);
    } catch (cause) {
      return settle(object, { why: "gave a result that cannot be sent", cause });
    }
  }
  return putInCell(object + L.CELL, message, version) ? outcome : undefined;
}

export function abnormalExit(title: string, { why, cause }: Outcome): AbnormalExitError {
  return cause === undefined
    ? new AbnormalExitError(`${title} ${why}`)
    : new AbnormalExitError(`${title} ${why}: ${summary(cause)}`, { cause });
}

/** The outcome of a thread or an actor, which must have ended. */
export function outcomeOf(handle: Handle): Outcome {
  const at = handle.$live();
  return isSettled(at) ? readCell(at + L.CELL, copyRich) : UNKNOWN;
}

export function resultOf(handle: Handle): unknown {
  flushOutput();
  const outcome = outcomeOf(handle);
  if (outcome.why) throw abnormalExit(handle.$title(), outcome);
  return outcome.value;
}

/**
 * Gives a function that copies the value of a cell that no longer changes, and whose attachment may have to be awaited.
 * `last` says that nobody else will read it. All the copies have the same handles.
 */
export async function copierOf<T>(cell: number, last: boolean): Promise<() => T> {
  const extras = await fetchLater(readCell<number | undefined>(cell, attachmentIn) ?? 0, last);
  const handles: unknown[] = [];
  return () => readCell(cell, (message) => copyOf(message, extras, handles));
}

/** One such copy, of a cell that others may read too. A thread that is `starting` may use the heap's reserve. */
export async function readLater<T>(cell: number, starting = false): Promise<T> {
  const copy = await copierOf<T>(cell, false);
  return starting ? withReserve(copy) : copy();
}

/** The result once `ended` has resolved. The handle may be disposed of meanwhile. */
export async function resultLater(handle: Handle, ended: () => Promise<void>): Promise<unknown> {
  const at = handle.$live();
  const title = handle.$title();
  handle.$pin();
  try {
    await ended();
    flushOutput();
    const outcome = isSettled(at) ? await readLater<Outcome>(at + L.CELL) : UNKNOWN;
    if (outcome.why) throw abnormalExit(title, outcome);
    return outcome.value;
  } finally {
    handle.$unpin();
  }
}

/** @internal Prints a failure that has no caller. Printing runs the value's own code, whose throw must not escape. */
export function printFailure(title: string, error: unknown): void {
  try {
    console.error(`${title}:`, explained(error));
  } catch {
    console.error(`${title}: a value was thrown that cannot be printed`);
  }
}
