// The types that a module pool's calls take from the module's own.

type AnyFunction = (...args: never) => unknown;
type Generating = Generator<unknown, unknown, never> | AsyncGenerator<unknown, unknown, never>;
type Iterating = Iterable<unknown> | AsyncIterable<unknown>;

/** What a module's type is taken to be when none is given. */
export type AnyModule = Record<string, (...args: unknown[]) => unknown>;

type ResultOf<F> = F extends (...args: never) => infer Result ? Result : never;
type ArgsOf<F> = F extends (...args: infer Args) => unknown ? Args : never;
type ItemOf<Source> =
  Source extends AsyncIterable<infer Item>
    ? Item
    : Source extends Iterable<infer Item>
      ? Awaited<Item>
      : unknown;

/** `Name`, if it is a function's and can be used on `call`. */
type FunctionName<Name, F> = F extends AnyFunction ? Exclude<Name & string, "then" | "toJSON"> : never;

/** Whether `T` is certainly a `Kind`: `any` and `never` are not. */
type Is<T, Kind> = 0 extends 1 & T ? false : [T] extends [never] ? false : [T] extends [Kind] ? true : false;

type CallName<Name, F> = Is<ResultOf<F>, Generating> extends true ? never : FunctionName<Name, F>;

type StreamName<Name, F> =
  unknown extends Awaited<ResultOf<F>>
    ? FunctionName<Name, F>
    : Awaited<ResultOf<F>> extends Iterating
      ? FunctionName<Name, F>
      : never;

/** The module's functions, each giving a promise. One that does already keeps its type parameters and overloads. */
export type ModuleCalls<M> = {
  readonly [Name in keyof M as CallName<Name, M[Name]>]: Is<ResultOf<M[Name]>, Promise<unknown>> extends true
    ? M[Name]
    : (...args: ArgsOf<M[Name]>) => Promise<Awaited<ResultOf<M[Name]>>>;
};

/** The module's functions, each giving its awaited result. */
export type ModuleSyncCalls<M> = {
  readonly [Name in keyof M as CallName<Name, M[Name]>]: (
    ...args: ArgsOf<M[Name]>
  ) => Awaited<ResultOf<M[Name]>>;
};

/** The module's functions that give an iterable, each giving an async iterator over its items. */
export type ModuleStreams<M> = {
  readonly [Name in keyof M as StreamName<Name, M[Name]>]: (
    ...args: ArgsOf<M[Name]>
  ) => AsyncIterableIterator<ItemOf<Awaited<ResultOf<M[Name]>>>>;
};

/** What `map` takes for the function `F`, which must need just one argument. */
export type JobsFor<F> = F extends (job: infer Job) => unknown ? Iterable<Job> | AsyncIterable<Job> : never;

/** What `map` gives for it. */
export type ResultsOf<F> = AsyncGenerator<Awaited<ResultOf<F>>, void>;

/** The three ways to call the functions of the module `M`. */
export interface ModuleCaller<M> {
  /** Runs a function in one worker, and gives a promise of its result. */
  readonly call: ModuleCalls<M>;
  /** As `call`, but blocks, even for an async function. */
  readonly callSync: ModuleSyncCalls<M>;
  /** Runs a generator, or a function that gives any iterable, in one worker, and gives its items. */
  readonly stream: ModuleStreams<M>;
}

/** The names of the functions of `M`. */
export type FunctionNames<M> = {
  [Name in keyof M]: M[Name] extends AnyFunction ? Name & string : never;
}[keyof M];
