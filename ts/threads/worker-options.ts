// The options that threads, pools and actors pass on to Node's `Worker`.

import { encode } from "../codec/encode.js";
import { start } from "../objects/create.js";
import { newMessageChannel } from "../platform/host.js";
import { warnOfOverriddenLimits } from "../platform/node-flags.js";
import type { ResourceLimits, WorkerSettings } from "../platform/types.js";
import { checkArray, checkOptions, refuse } from "../runtime/check.js";
import { wasm } from "../runtime/instance.js";
import type { KnownKeys } from "../runtime/known-options.js";
import { workerMakerOf } from "./source.js";

/** As for Node's `Worker`. Browsers ignore them. */
export interface WorkerOptions {
  resourceLimits?: ResourceLimits | undefined;
  /** The worker's own `process.env`. Default: `SHARE_ENV`, the same one as the main thread's. */
  env?: Readonly<Record<string, string | number | undefined>> | symbol | undefined;
  /** Node's options for the worker, such as `["--import", "tsx"]`. Default: those of the process. */
  execArgv?: readonly string[] | undefined;
  /** What `node:worker_threads` gives as `workerData`: a copy, as by `postMessage`. Handles go in `args` instead. */
  workerData?: unknown;
}

/** @internal */
export const WORKER_KEYS: KnownKeys<WorkerOptions> = {
  resourceLimits: true,
  env: true,
  execArgv: true,
  workerData: true,
};

/** @internal */
export function definedEntries(object: object | undefined, what: string): [string, unknown][] {
  return Object.entries(checkOptions(object, what)).filter(([, value]) => value !== undefined);
}

function checkResourceLimits(limits: ResourceLimits | undefined): ResourceLimits | undefined {
  const entries = definedEntries(limits, "resourceLimits");
  for (const [key, size] of entries) {
    if (!(typeof size === "number" && size > 0)) refuse(key, "a positive number of megabytes", size);
  }
  return limits && Object.fromEntries(entries);
}

function checkEnv(env: WorkerOptions["env"]): WorkerSettings["env"] {
  if (env === undefined || env === Symbol.for("nodejs.worker_threads.SHARE_ENV")) return undefined;
  const entries = definedEntries(env as object, "env");
  for (const [key, value] of entries) {
    if (typeof value !== "string" && typeof value !== "number")
      refuse(`env.${key}`, "a string or a number", value);
  }
  return Object.fromEntries(entries.map(([key, value]) => [key, String(value)]));
}

function checkExecArgv(execArgv: WorkerOptions["execArgv"]): WorkerSettings["execArgv"] {
  if (execArgv === undefined) return undefined;
  return Array.from(checkArray(execArgv, "execArgv"), (flag) =>
    typeof flag === "string" ? flag : refuse("An item of execArgv", "a string", flag),
  );
}

/** Node copies it, and not the library. So a handle would arrive as junk, and a view with nothing to keep its array. */
function checkWorkerData(workerData: unknown): unknown {
  if (workerData === undefined) return undefined;
  const handles: unknown[] = [];
  start();
  wasm.drop(encode(workerData, { lenient: true, handles }));
  if (handles.length) {
    throw new TypeError(
      "workerData cannot hold a handle, a frozen value or a view of a shared array: give that in args, or give a token from share()",
    );
  }
  const { port1 } = newMessageChannel();
  try {
    port1.postMessage(workerData);
  } catch (cause) {
    throw new TypeError(`workerData must be a value that postMessage can copy: ${(cause as Error).message}`, {
      cause,
    });
  } finally {
    port1.close();
  }
  return workerData;
}

/** @internal Picks these options out of a thread's, pool's or actor's. All but `workerData` are sendable copies. */
export function checkWorkerOptions(options: WorkerOptions, source: unknown): WorkerSettings {
  const { resourceLimits, env, execArgv, workerData } = options;
  const settings = {
    resourceLimits: checkResourceLimits(resourceLimits),
    env: checkEnv(env),
    execArgv: checkExecArgv(execArgv),
    workerData: checkWorkerData(workerData),
  };
  if ((settings.env || settings.execArgv || workerData !== undefined) && workerMakerOf(source)) {
    throw new TypeError(
      "env and execArgv cannot apply to a { worker } source, which makes its own Worker: give them to new Worker(), and likewise workerData",
    );
  }
  if (settings.resourceLimits && !workerMakerOf(source)) warnOfOverriddenLimits(settings.resourceLimits);
  return settings;
}
