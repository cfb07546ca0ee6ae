// The options that threads, pools and actors pass on to Node's `Worker`.

import { warnOfOverriddenLimits } from "../platform/node-flags.js";
import type { ResourceLimits, WorkerSettings } from "../platform/types.js";
import { checkArray, checkOptions, refuse } from "../runtime/check.js";
import { workerMakerOf } from "./source.js";

/** As for Node's `Worker`. Browsers ignore them. */
export interface WorkerOptions {
  resourceLimits?: ResourceLimits | undefined;
  /** The worker's own `process.env`. Default: `SHARE_ENV`, the same one as the main thread's. */
  env?: Readonly<Record<string, string | undefined>> | symbol | undefined;
  /** Node's options for the worker, such as `["--import", "tsx"]`. Default: those of the process. */
  execArgv?: readonly string[] | undefined;
}

function definedEntries(object: object | undefined, what: string): [string, unknown][] {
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
  for (const [key, value] of entries) if (typeof value !== "string") refuse(`env.${key}`, "a string", value);
  return Object.fromEntries(entries) as WorkerSettings["env"];
}

function checkExecArgv(execArgv: WorkerOptions["execArgv"]): WorkerSettings["execArgv"] {
  if (execArgv === undefined) return undefined;
  return Array.from(checkArray(execArgv, "execArgv"), (flag) =>
    typeof flag === "string" ? flag : refuse("An item of execArgv", "a string", flag),
  );
}

/** @internal Picks these options out of a thread's, pool's or actor's, and gives a sendable copy. */
export function checkWorkerOptions(options: WorkerOptions | undefined, source: unknown): WorkerSettings {
  const { resourceLimits, env, execArgv } = checkOptions(options);
  const settings = {
    resourceLimits: checkResourceLimits(resourceLimits),
    env: checkEnv(env),
    execArgv: checkExecArgv(execArgv),
  };
  if ((settings.env || settings.execArgv) && workerMakerOf(source)) {
    throw new TypeError(
      "env and execArgv cannot apply to a { worker } source, which makes its own Worker: give them to new Worker()",
    );
  }
  if (settings.resourceLimits && !workerMakerOf(source)) warnOfOverriddenLimits(settings.resourceLimits);
  return settings;
}
