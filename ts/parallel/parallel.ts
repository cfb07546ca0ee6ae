// Parallel loops, after lparallel's pdotimes and preduce: the public functions, and the checks of their arguments.

import { start } from "../objects/create.js";
import { checkArray, checkFunction, checkInteger, checkOptions } from "../runtime/check.js";
import { type ModuleSource, type Spec, specOf, workerMakerOf } from "../threads/source.js";
import { beginAsync } from "../waiting/async-wait.js";
import { beginSync, timeLeft } from "../waiting/blocking.js";
import type { AsyncWaitOptions, WaitOptions } from "../waiting/wait.js";
import { helperCount } from "./helpers.js";
import type { RangeResult } from "./loop.js";
import { type Collector, LoopCall, type Plan } from "./loop-call.js";

export interface ParallelOptions<Args extends readonly unknown[] = readonly unknown[]> extends WaitOptions {
  /** What the source gets after `start` and `end`. Each thread has a copy. */
  args?: Args | undefined;
  /** The length of every range but the last. By default ranges grow shorter as the loop goes on. */
  grain?: number | undefined;
  /** At most this many threads take ranges. Default, and upper limit: the number of cores. */
  threads?: number | undefined;
}

/** What a loop calls for each range. A function sees its arguments and globals, not the scope around it. */
export type RangeSource<Args extends readonly unknown[], Result> =
  ((start: number, end: number, ...args: Args) => Result | PromiseLike<Result>) | ModuleSource;

type Abortable = Pick<AsyncWaitOptions, "signal">;
type Options = ParallelOptions & Abortable & { initial?: unknown };
type Combine = (a: unknown, b: unknown) => unknown;

/** Examining a function's text takes longer than starting a loop, so it is done once. */
const specs = new WeakMap<object, Spec>();

function checkSource(source: unknown): Spec {
  let spec = specs.get(source as object);
  if (spec) return spec;
  spec = specOf(source, "loop");
  if (workerMakerOf(source))
    throw new TypeError("A parallel loop's source must be a function or { module }, not { worker }");
  if (typeof source === "function") specs.set(source, spec);
  return spec;
}

function planOf(count: number, source: unknown, options: Options | undefined): Plan {
  const most = Number.MAX_SAFE_INTEGER;
  checkInteger(count, "A parallel loop's count", 0, most);
  const spec = checkSource(source);
  const { args = [], grain, threads = most } = checkOptions(options);
  checkArray(args, "args");
  if (grain !== undefined) checkInteger(grain, "grain", 1, most);
  checkInteger(threads, "threads", 1, most);
  start();
  const ranges = Math.ceil(count / (grain ?? 1));
  return { spec, args, count, grain: grain ?? 0, threads: Math.min(threads, helperCount(), ranges) };
}

async function run(plan: Plan, options: Options | undefined, collector?: Collector): Promise<void> {
  const { timeout, signal } = beginAsync(options);
  if (plan.count) await new LoopCall(plan, timeout, collector).run(signal);
}

function runSync(plan: Plan, source: unknown, options: Options | undefined, collector?: Collector): void {
  const timeout = Math.max(Math.min(beginSync(options), timeLeft()), 0);
  // A thread that blocks can neither import a module nor await a range.
  const canRunHere =
    !plan.spec.module && Reflect.get(source as object, Symbol.toStringTag) !== "AsyncFunction";
  if (plan.count) new LoopCall(plan, timeout, collector).runSync(canRunHere);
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

/**
 * Calls `source(start, end, ...args)` on several threads, over ranges that cover 0 to `count` exactly once. It
 * settles, also after a failure, only when no range is running.
 */
export async function parallelFor<Args extends unknown[] = []>(
  count: number,
  source: RangeSource<Args, unknown>,
  options?: ParallelOptions<readonly [...Args]> & Abortable,
): Promise<void> {
  return run(planOf(count, source, options), options);
}

/** As `parallelFor`, and the calling thread takes ranges too. */
export function parallelForSync<Args extends unknown[] = []>(
  count: number,
  source: RangeSource<Args, unknown>,
  options?: ParallelOptions<readonly [...Args]>,
): void {
  runSync(planOf(count, source, options), source, options);
}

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
