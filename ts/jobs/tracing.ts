// Tracing a call in its caller, and its job in the worker. A carrier that a subscriber gives the call travels in the
// job's input, and the job has the flag JOB_CARRIES to say so. A call without one is sent as if it were not traced.

import { Tracer, type TracingChannel } from "../platform/tracing.js";
import type { JobOwner } from "./caller.js";
import { isThenable } from "./runner.js";

/** @internal */
export const callTracer = new Tracer("lockword:call");
/** @internal */
export const jobTracer = new Tracer("lockword:job");

interface TraceEvent {
  pool: JobOwner;
  name: string;
  carrier: unknown;
  result?: unknown;
  error?: unknown;
}

/** @internal Stands for the input of a job that has a carrier. The keys tell, in an error, which could not be sent. */
export class Carried {
  constructor(readonly pair: { input: unknown; carrier?: unknown }) {}
}

/** @internal What to encode for an input that may be `Carried`. */
export function payloadOf(input: unknown): unknown {
  return input instanceof Carried ? input.pair : input;
}

/** As Node's `tracePromise` if `body` gives a promise, and else as its `traceSync`. Which it is, only the result tells. */
function trace(channel: TracingChannel, event: TraceEvent, body: () => unknown): unknown {
  const returned = (result: unknown): unknown => {
    event.result = result;
    return result;
  };
  const threw = (error: unknown): never => {
    event.error = error;
    channel.error.publish(event);
    throw error;
  };
  const later = (settle: (outcome: unknown) => unknown) => (outcome: unknown) => {
    try {
      return settle(outcome);
    } finally {
      channel.asyncStart.publish(event);
      channel.asyncEnd.publish(event);
    }
  };
  return channel.start.runStores(event, () => {
    try {
      const result = body();
      return isThenable(result)
        ? Promise.resolve(result).then(later(returned), later(threw))
        : returned(result);
    } catch (error) {
      return threw(error);
    } finally {
      channel.end.publish(event);
    }
  });
}

/** @internal Calls `send` with the input, which is `Carried` if a subscriber has given a carrier. */
export function traceCall(
  pool: JobOwner,
  selector: number,
  input: unknown,
  send: (input: unknown) => unknown,
): unknown {
  const channel = callTracer.active;
  if (!channel || !pool.$jobName) return send(input);
  pool.$live();
  const event: TraceEvent = { pool, name: pool.$jobName(selector, input), carrier: undefined };
  return trace(channel, event, () =>
    send(event.carrier === undefined ? input : new Carried({ input, carrier: event.carrier })),
  );
}

/** @internal Calls `run` with the job's input, which it takes out of the payload if that `carries`. */
export function traceJob(
  pool: JobOwner,
  selector: number,
  payload: unknown,
  carries: boolean,
  run: (input: unknown) => unknown,
): unknown {
  const { input, carrier }: Carried["pair"] = carries ? (payload as Carried["pair"]) : { input: payload };
  const channel = jobTracer.active;
  if (!channel || !pool.$jobName) return run(input);
  return trace(channel, { pool, name: pool.$jobName(selector, input), carrier }, () => run(input));
}
