// Reading a job's input, and calling the code that runs it.

import * as L from "../../assembly/layout.js";
import { consumeLater, consumeRich, isDelayed } from "../attachments/attachments.js";
import { i32, out, wasm } from "../runtime/instance.js";
import type { JobOwner } from "./caller.js";
import { jobTracer, traceJob } from "./tracing.js";

type Body<T> = (input: unknown, extra: T) => unknown;

/** The flag never changes, so a plain load will do. */
function carries(job: number): boolean {
  return (i32[(job + L.JOB_STATE) >> 2] & L.JOB_CARRIES) !== 0;
}

// These two are apart from `withInput`, whose every call would otherwise allocate what their closures capture.

function runTraced<T>(owner: JobOwner, job: number, payload: unknown, body: Body<T>, extra: T): unknown {
  return traceJob(owner, i32[(job + L.JOB_SELECTOR) >> 2], payload, carries(job), (input) =>
    body(input, extra),
  );
}

function runLater<T>(
  owner: JobOwner,
  job: number,
  payload: Promise<unknown>,
  body: Body<T>,
  extra: T,
): unknown {
  return payload.then((fetched) => runTraced(owner, job, fetched, body, extra));
}

/** Calls `body` with the job's input. If that has to be awaited first, `onFetch` gets the promise of it. */
export function withInput<T>(
  owner: JobOwner,
  job: number,
  body: Body<T>,
  extra: T,
  onFetch?: (input: Promise<unknown>) => void,
): unknown {
  const number = wasm.word_take(job + L.JOB_INPUT);
  if (!Number.isNaN(number))
    return jobTracer.active ? runTraced(owner, job, number, body, extra) : body(number, extra);
  const token = i32[out];
  if (!isDelayed(token)) {
    const payload = consumeRich(token);
    return carries(job) || jobTracer.active
      ? runTraced(owner, job, payload, body, extra)
      : body(payload, extra);
  }
  const fetched = consumeLater(token);
  const result = runLater(owner, job, fetched, body, extra);
  onFetch?.(fetched);
  return result;
}
