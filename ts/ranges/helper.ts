// A pool's worker as a loop's helper: its job asks it to join the loop, and to take ranges until none is left.

import { unknownInstances } from "../codec/classes.js";
import { closureHandles } from "../codec/extensions.js";
import { type Context, inJob } from "../jobs/context.js";
import { isThenable } from "../jobs/runner.js";
import type { FixnumArray } from "../places/arrays.js";
import { Type } from "../runtime/handle.js";
import { myId } from "../runtime/instance.js";
import type { Body } from "../threads/source.js";
import { fail, Loop, type Work } from "./loop.js";
import { bodyOf, copyWork } from "./work.js";

/** Calls `next` at once unless the value has to be awaited. */
function andThen<T>(value: T | PromiseLike<T>, next: (value: T) => unknown): unknown {
  return isThenable(value) ? (value as PromiseLike<T>).then(next) : next(value as T);
}

/** A module pool's export as a loop's function. Unlike other ranges, its own can use `currentJob()`. */
export function asPartOf(loop: Loop, job: Context, exported: Body): Body {
  // The caller cannot abort the job if it is dead, or busy in a range of its own.
  job.$abortsIf = () => job.$unwanted || loop.hasFailed;
  return (...args) => inJob(job, () => exported(...args));
}

/** Takes part in a loop as `member`. A module pool gives its `exported` function, in place of the loop's source. */
export function help(state: FixnumArray, member: number, job: Context, exported?: Body): unknown {
  state.set(member, myId);
  let loop: Loop | undefined;
  const unknown = unknownInstances;
  const takePart = (work: Work): unknown => {
    const joined = new Loop(state, work, job);
    loop = joined;
    const body = exported ? asPartOf(joined, job, exported) : bodyOf(work.spec);
    // The module that is loading may register the classes of the arguments.
    if (isThenable(body) && unknownInstances > unknown)
      return body.then(() => andThen(copyWork(state), takePart));
    return andThen(body, (loaded) => joined.runRanges(loaded));
  };
  const leave = (): void => {
    state.set(member, 0);
    // Left to the collector, a guest's function would keep the place of its static data taken.
    const source = closureHandles.get(loop?.work.spec.closure as object);
    if (source?.$handleType === Type.GuestFunction) source.dispose();
    (loop ?? state).dispose();
  };
  const rethrow = (error: unknown): never => {
    fail(state, member);
    leave();
    throw error;
  };
  try {
    const pending = andThen(copyWork(state), takePart);
    if (isThenable(pending)) return pending.then(leave, rethrow);
  } catch (error) {
    rethrow(error);
  }
  return leave();
}
