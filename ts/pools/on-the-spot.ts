// A blocking call from one of the pool's own workers, which runs the job itself. It is traced and counted like any other.

import { consumeRich, richWith } from "../attachments/attachments.js";
import { tokenOf } from "../codec/encode.js";
import { Context } from "../jobs/context.js";
import { tallyOf } from "../jobs/names.js";
import { isThenable } from "../jobs/runner.js";
import { type JobOptions, runTimeoutOf } from "../jobs/submitter.js";
import { Carried, payloadOf, traceCall, traceJob } from "../jobs/tracing.js";
import { DeadlockError } from "../runtime/errors.js";
import { now, wasm } from "../runtime/instance.js";
import { beginSync } from "../waiting/blocking.js";
import type { WaitOptions } from "../waiting/wait.js";
import { report } from "./shared.js";
import type { PoolWorker } from "./worker.js";

function perform(worker: PoolWorker, payload: unknown, carries: boolean, selector: number): unknown {
  const { pool } = worker;
  const context = new Context(0, worker.state, selector);
  const began = tallyOf(selector) ? now() : undefined;
  let threw = true;
  try {
    const result = traceJob(pool, selector, payload, carries, (input) => worker.invoke(input, context));
    threw = isThenable(result);
    if (!isThenable(result)) return result;
    result.then(undefined, (error) => report(pool, error));
    throw new DeadlockError(
      `A worker of ${pool.$title()} cannot block on an async job of that pool: await it`,
    );
  } finally {
    if (began !== undefined) wasm.job_count(context.$selector, threw, now() - began);
  }
}

/** @internal */
export function runOnTheSpot(
  worker: PoolWorker,
  job: unknown,
  options: (WaitOptions & JobOptions) | undefined,
  selector: number,
): unknown {
  return traceCall(worker.pool, selector, job, (sent) => {
    beginSync(options);
    runTimeoutOf(options);
    const payload =
      typeof sent === "number" ? sent : consumeRich(tokenOf(payloadOf(sent), richWith(options?.transfer)));
    return perform(worker, payload, sent instanceof Carried, selector);
  });
}
