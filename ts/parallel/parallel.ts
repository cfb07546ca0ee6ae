// Parallel loops, after lparallel's pdotimes and preduce: the public functions, and the checks of their arguments.

import { Context } from "../jobs/context.js";
import { ownExport } from "../module-pool/dispatch.js";
import { ModulePool } from "../module-pool/module-pool.js";
import { start } from "../objects/create.js";
import { partsOf } from "../pools/shared.js";
import { asPartOf } from "../ranges/helper.js";
import type { Loop, RangeResult } from "../ranges/loop.js";
import { checkArray, checkFunction, checkInteger, refuse } from "../runtime/check.js";
import { type KnownKeys, knownOptions } from "../runtime/known-options.js";
import { type Body, load, type Spec, specOf, workerMakerOf } from "../threads/source.js";
import { beginAsync } from "../waiting/async-wait.js";
import { beginSync, timeLeft } from "../waiting/blocking.js";
import type { AsyncWaitOptions } from "../waiting/wait.js";
import { helperCount } from "./helpers.js";
import { type Collector, LoopCall, type Plan } from "./loop-call.js";
import type { ParallelOptions, PoolLoopOptions, RangeName, RangeSource, RangeValue } from "./types.js";

type Abortable = Pick<AsyncWaitOptions, "signal">;
type Options = ParallelOptions & Abortable & { initial?: unknown; pool?: unknown };
type Combine = (a: unknown, b: unknown) => unknown;

const LOOP_KEYS: KnownKeys<Options> = {
  args: true,
  grain: true,
  threads: true,
  timeout: true,
  signal: true,
  initial: true,
  pool: true,
};

/** Examining a function's text takes longer than starting a loop, so it is done once. */
const specs = new WeakMap<object, Spec>();

function checkSource(source: unknown): Spec {
  let spec = specs.get(source as object);
  if (spec) return spec;
  if (typeof source === "string")
    throw new TypeError("A parallel loop's source can be the name of an export only with the option pool");
  spec = specOf(source, "loop");
  if (workerMakerOf(source))
    throw new TypeError(
      "A parallel loop's source must be a function or { module }, not { worker }: make a module pool of that, and give it as the option pool",
    );
  if (typeof source === "function") specs.set(source, spec);
  return spec;
}

function checkExport(source: unknown, pool: unknown): Spec {
  if (!(pool instanceof ModulePool)) refuse("pool", "a module pool, from makeModulePool", pool);
  if (typeof source !== "string")
    refuse("With a pool, a parallel loop's source", "the name of an export", source);
  return { export: source };
}

function planOf(count: number, source: unknown, options: Options | undefined): Plan {
  const most = Number.MAX_SAFE_INTEGER;
  checkInteger(count, "A parallel loop's count", 0, most);
  const { args = [], grain, threads = most } = knownOptions(options, "a parallel loop", LOOP_KEYS);
  const pool = options?.pool as ModulePool | undefined;
  const spec = pool === undefined ? checkSource(source) : checkExport(source, pool);
  checkArray(args, "args");
  if (grain !== undefined) checkInteger(grain, "grain", 1, most);
  checkInteger(threads, "threads", 1, most);
  start();
  const ranges = Math.ceil(count / (grain ?? 1));
  const workers = pool ? partsOf(pool).actorChannels.length : helperCount();
  return { spec, args, count, grain: grain ?? 0, threads: Math.min(threads, workers, ranges), pool };
}

async function run(plan: Plan, options: Options | undefined, collector?: Collector): Promise<void> {
  const { timeout, signal } = beginAsync(options);
  if (plan.count) await new LoopCall(plan, timeout, collector).run(signal);
}

function isAsync(body: unknown): boolean {
  return Reflect.get(body as object, Symbol.toStringTag) === "AsyncFunction";
}

/** A thread that blocks can neither import a module nor await a range, and only a pool's workers have its exports. */
function bodyHere({ spec, pool }: Plan, source: unknown, loop: Loop): Body | undefined {
  if (!pool) return spec.module || isAsync(source) ? undefined : (load(spec) as Body);
  const worker = pool.$worker;
  if (!worker) return undefined;
  const body = ownExport(source as string);
  return isAsync(body) ? undefined : asPartOf(loop, new Context(0, worker.state, 0), body);
}

function runSync(plan: Plan, source: unknown, options: Options | undefined, collector?: Collector): void {
  const timeout = Math.max(Math.min(beginSync(options), timeLeft()), 0);
  if (plan.count) new LoopCall(plan, timeout, collector).runSync((loop) => bodyHere(plan, source, loop));
}

/** Folds the ranges' results in the order of the indexes. */
class Reduction implements Collector {
  value: unknown;
  next = 0;
  /** By their starts, the ranges that ended before their turn. */
  private readonly early = new Map<number, RangeResult>();

  constructor(
    private readonly combine: Combine,
    private readonly initial: unknown,
  ) {
    checkFunction(combine, "combine");
    this.value = initial;
  }

  add(result: RangeResult): void {
    const { combine, early } = this;
    early.set(result[0], result);
    for (let due = early.get(this.next); due; due = early.get(this.next)) {
      const [start, end, value] = due;
      early.delete(start);
      this.next = end;
      this.value = start === 0 && this.initial === undefined ? value : combine(this.value, value);
    }
  }
}

/** Runs the ranges on a module pool's workers, which call the export of that name. */
export function parallelFor<M, Name extends RangeName<M>>(
  count: number,
  source: Name,
  options: PoolLoopOptions<M, Name> & Abortable,
): Promise<void>;
/**
 * Calls `source(start, end, ...args)` on several threads, over ranges that cover 0 to `count` exactly once. It
 * settles, also after a failure, only when no range is running.
 */
export function parallelFor<Args extends unknown[] = []>(
  count: number,
  source: RangeSource<Args, unknown>,
  options?: ParallelOptions<readonly [...Args]> & Abortable,
): Promise<void>;
export async function parallelFor(count: number, source: unknown, options?: Options): Promise<void> {
  return run(planOf(count, source, options), options);
}

/** Blocks while a module pool's workers run the ranges. */
export function parallelForSync<M, Name extends RangeName<M>>(
  count: number,
  source: Name,
  options: PoolLoopOptions<M, Name>,
): void;
/** As `parallelFor`, and the calling thread takes ranges too. */
export function parallelForSync<Args extends unknown[] = []>(
  count: number,
  source: RangeSource<Args, unknown>,
  options?: ParallelOptions<readonly [...Args]>,
): void;
export function parallelForSync(count: number, source: unknown, options?: Options): void {
  runSync(planOf(count, source, options), source, options);
}

/** A reduction over a module pool's export. */
export function parallelReduce<M, Name extends RangeName<M>, Total = RangeValue<M, Name>>(
  count: number,
  source: Name,
  combine: (total: Total, result: RangeValue<M, Name>) => Total,
  options: PoolLoopOptions<M, Name> & Abortable & { initial: Total },
): Promise<Total>;
/** The same without `initial`. */
export function parallelReduce<M, Name extends RangeName<M>>(
  count: number,
  source: Name,
  combine: (total: RangeValue<M, Name>, result: RangeValue<M, Name>) => RangeValue<M, Name>,
  options: PoolLoopOptions<M, Name> & Abortable & { initial?: undefined },
): Promise<RangeValue<M, Name> | undefined>;
/** As `parallelFor`, and folds the ranges' results with `combine`, in this thread and in the order of the indexes. */
export function parallelReduce<Result, Total = Result, Args extends unknown[] = []>(
  count: number,
  source: RangeSource<Args, Result>,
  combine: (total: Total, result: Result) => Total,
  options: ParallelOptions<readonly [...Args]> & Abortable & { initial: Total },
): Promise<Total>;
/** Without `initial` the fold starts from the first range's result, and a count of 0 gives undefined. */
export function parallelReduce<Result, Args extends unknown[] = []>(
  count: number,
  source: RangeSource<Args, Result>,
  combine: (total: Result, result: Result) => Result,
  options?: ParallelOptions<readonly [...Args]> & Abortable & { initial?: undefined },
): Promise<Result | undefined>;
export async function parallelReduce(
  count: number,
  source: unknown,
  combine: Combine,
  options?: Options,
): Promise<unknown> {
  const plan = planOf(count, source, options);
  const reduction = new Reduction(combine, options?.initial);
  await run(plan, options, reduction);
  return reduction.value;
}

/** A blocking reduction over a module pool's export. */
export function parallelReduceSync<M, Name extends RangeName<M>, Total = RangeValue<M, Name>>(
  count: number,
  source: Name,
  combine: (total: Total, result: RangeValue<M, Name>) => Total,
  options: PoolLoopOptions<M, Name> & { initial: Total },
): Total;
/** The same without `initial`. */
export function parallelReduceSync<M, Name extends RangeName<M>>(
  count: number,
  source: Name,
  combine: (total: RangeValue<M, Name>, result: RangeValue<M, Name>) => RangeValue<M, Name>,
  options: PoolLoopOptions<M, Name> & { initial?: undefined },
): RangeValue<M, Name> | undefined;
/** As `parallelReduce`, and the calling thread takes ranges too. */
export function parallelReduceSync<Result, Total = Result, Args extends unknown[] = []>(
  count: number,
  source: RangeSource<Args, Result>,
  combine: (total: Total, result: Result) => Total,
  options: ParallelOptions<readonly [...Args]> & { initial: Total },
): Total;
/** Without `initial` the fold starts from the first range's result, and a count of 0 gives undefined. */
export function parallelReduceSync<Result, Args extends unknown[] = []>(
  count: number,
  source: RangeSource<Args, Result>,
  combine: (total: Result, result: Result) => Result,
  options?: ParallelOptions<readonly [...Args]> & { initial?: undefined },
): Result | undefined;
export function parallelReduceSync(
  count: number,
  source: unknown,
  combine: Combine,
  options?: Options,
): unknown {
  const plan = planOf(count, source, options);
  const reduction = new Reduction(combine, options?.initial);
  runSync(plan, source, options, reduction);
  return reduction.value;
}
