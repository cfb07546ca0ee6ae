// The types of a loop's source and options.

import type { ModulePool } from "../module-pool/module-pool.js";
import type { ModuleSource } from "../threads/source.js";
import type { WaitOptions } from "../waiting/wait.js";

export interface ParallelOptions<Args extends readonly unknown[] = readonly unknown[]> extends WaitOptions {
  /** What the source gets after `start` and `end`. Each thread has a copy. */
  args?: Args | undefined;
  /** The length of every range but the last. By default ranges grow shorter as the loop goes on. */
  grain?: number | undefined;
  /** At most this many threads take ranges. Default, and upper limit: the number of cores, or of a pool's workers. */
  threads?: number | undefined;
}

/** What a loop calls for each range. A function sees its arguments and globals, not the scope around it. */
export type RangeSource<Args extends readonly unknown[], Result> =
  ((start: number, end: number, ...args: Args) => Result | PromiseLike<Result>) | ModuleSource;

/** The names of the functions of the module `M` that can take a range. */
export type RangeName<M> = {
  [Name in keyof M]: M[Name] extends (start: number, end: number, ...args: never[]) => unknown ? Name : never;
}[keyof M] &
  keyof M &
  string;

/** What that function gives for a range. */
export type RangeValue<M, Name extends keyof M> = M[Name] extends (...args: never) => infer Result
  ? Awaited<Result>
  : never;

type RangeArgs<F> = F extends (start: number, end: number, ...args: infer Args) => unknown ? Args : never;

/** The options of a loop over the export `Name` of a module pool. They must have `args` if it needs any. */
export type PoolLoopOptions<M, Name extends keyof M> = ParallelOptions<Readonly<RangeArgs<M[Name]>>> & {
  /** The pool whose workers run the ranges. */
  pool: ModulePool<M>;
} & ([] extends RangeArgs<M[Name]> ? unknown : { args: unknown });
