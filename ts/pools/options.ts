// A pool's options, and their checks.

import * as L from "../../assembly/layout.js";
import { platform } from "../platform/index.js";
import {
  checkArray,
  checkFlag,
  checkFunction,
  checkInteger,
  checkLimit,
  checkName,
  checkTime,
  refuse,
} from "../runtime/check.js";
import type { NameOption } from "../runtime/handle.js";
import type { KnownKeys } from "../runtime/known-options.js";
import { type ModuleSource, type Spec, specOf, type WorkerSource, workerMakerOf } from "../threads/source.js";
import { WORKER_KEYS, type WorkerOptions } from "../threads/worker-options.js";

// biome-ignore lint/suspicious/noExplicitAny: options that are typed apart from a call take any setup function
export interface PoolOptions<State = any, Args extends readonly unknown[] = any[]>
  extends NameOption,
    WorkerOptions {
  /** How many workers it has, or with `idleTimeout`, may have. Default: the number of cores. */
  workerCount?: number | undefined;
  /** How many jobs may wait beyond those that its workers can run at once. Default: Infinity. */
  maxQueue?: number | undefined;
  /** Gets, in the thread that made the pool, the failures that no caller waits for. */
  onError?: ((error: unknown) => void) | undefined;
  /** Runs once in each worker, before its first job. What it gives is that worker's `state`. */
  setup?: ((...args: Args) => State | PromiseLike<State>) | ModuleSource | WorkerSource | undefined;
  /** The arguments of `setup`. Each worker gets a copy. */
  args?: readonly [...Args] | undefined;
  /** Awaited in each worker that ends in good order. */
  teardown?: ((state: State) => unknown) | ModuleSource | WorkerSource | undefined;
  /** How many async jobs a worker runs at once. Default: 1. */
  concurrencyPerWorker?: number | undefined;
  /** With this, workers start as work needs them, and end after so many idle milliseconds. */
  idleTimeout?: number | undefined;
  /** With `idleTimeout`: how many workers start at once and stay. Default: 0. */
  minWorkers?: number | undefined;
  /** A worker is replaced, in good order, after so many jobs. Default: Infinity. */
  maxJobsPerWorker?: number | undefined;
  /** Whether it counts and times its jobs, for `metrics()` and `jobs()`. Default: false. */
  metrics?: boolean | undefined;
}

/** @internal The other names are piscina's and workerpool's. */
export const POOL_KEYS: KnownKeys<PoolOptions> = {
  ...WORKER_KEYS,
  name: true,
  workerCount: "maxThreads maxWorkers",
  maxQueue: "maxQueueSize",
  onError: true,
  setup: true,
  args: "argv",
  teardown: true,
  concurrencyPerWorker: "concurrentTasksPerWorker concurrency",
  idleTimeout: true,
  minWorkers: "minThreads",
  maxJobsPerWorker: true,
  metrics: "recordTiming",
};

/** @internal What each worker runs before its first job and after its last. */
export interface Lifecycle {
  setup: Spec | undefined;
  args: readonly unknown[];
  teardown: Spec | undefined;
}

function checkPositiveLimit(value: unknown, what: string): number {
  return value === Infinity ? value : checkInteger(value, what, 1, Number.MAX_SAFE_INTEGER);
}

/** @internal The options that are plain values, with their defaults. */
export function checkPoolOptions(options: PoolOptions) {
  const {
    name,
    maxQueue = Infinity,
    onError,
    concurrencyPerWorker = 1,
    idleTimeout,
    minWorkers = 0,
    maxJobsPerWorker = Infinity,
    metrics,
    workerCount = Math.max(platform.cores(), checkInteger(minWorkers, "minWorkers", 0, L.MAX_THREADS - 1)),
  } = options;
  checkInteger(workerCount, "workerCount", 1, L.MAX_THREADS - 1);
  checkInteger(minWorkers, "minWorkers", 0, workerCount);
  return {
    name: checkName(name),
    workerCount,
    minWorkers: idleTimeout === undefined ? workerCount : minWorkers,
    maxQueue: checkLimit(maxQueue, "maxQueue"),
    onError: onError === undefined ? undefined : checkFunction(onError, "onError"),
    concurrency: checkPositiveLimit(concurrencyPerWorker, "concurrencyPerWorker"),
    idleTimeout: idleTimeout === undefined ? Infinity : checkTime(idleTimeout, "idleTimeout"),
    maxJobsPerWorker: checkPositiveLimit(maxJobsPerWorker, "maxJobsPerWorker"),
    metrics: checkFlag(metrics, "metrics", false),
  };
}

/** @internal With `exportsOf`, which is the pool's own source, a hook may be the name of one of its exports. */
export function checkLifecycle(options: PoolOptions, source: unknown, exportsOf?: Spec): Lifecycle {
  const { setup, args, teardown } = options;
  const specOfHook = (hook: unknown, what: string): Spec | undefined => {
    if (hook === undefined) return undefined;
    if (exportsOf && typeof hook === "string") return { ...exportsOf, export: hook };
    if (typeof hook !== "function" && !("module" in Object(hook) || "worker" in Object(hook)))
      refuse(what, `a function${exportsOf ? ", the name of an export" : ""} or { module, export }`, hook);
    if (workerMakerOf(hook) && !workerMakerOf(source))
      throw new TypeError(
        `${what} can be a { worker } only if the pool's source is one: use { module, export }`,
      );
    return specOf(hook, "thread");
  };
  if (args !== undefined && setup === undefined)
    throw new TypeError("A pool's args are passed to its setup function: give setup too, or leave args out");
  return {
    setup: specOfHook(setup, "setup"),
    args: checkArray(args === undefined ? [] : args, "args"),
    teardown: specOfHook(teardown, "teardown"),
  };
}
