// A pool whose jobs are calls of a module's exports.

import { JobNames, nameOf } from "../jobs/names.js";
import { type CallOptions, type JobOptions, runTimeoutOf, Submitter } from "../jobs/submitter.js";
import { createPool } from "../pools/create.js";
import { type MapOptions, mapJobs } from "../pools/map.js";
import { POOL_KEYS, type PoolOptions } from "../pools/options.js";
import { PoolBase } from "../pools/pool-base.js";
import { partsOf, unnamedOf } from "../pools/shared.js";
import type { JobFunction } from "../pools/worker.js";
import { checkArray, checkFlag, checkOptions, refuse } from "../runtime/check.js";
import { defineHandle, Type } from "../runtime/handle.js";
import { knownOptions } from "../runtime/known-options.js";
import { type ModuleSource, type Spec, specOf, type WorkerSource } from "../threads/source.js";
import { type AsyncWaitOptions, timeoutOf } from "../waiting/wait.js";
import { byName } from "./by-name.js";
import { ItemStream } from "./consumer.js";
import { loadDispatcher } from "./dispatch.js";
import { ExportName, isGeneral, type Request } from "./request.js";
import type {
  AnyModule,
  FunctionNames,
  JobsFor,
  ModuleCaller,
  ModuleCalls,
  ModuleStreams,
  ModuleSyncCalls,
  ResultsOf,
} from "./types.js";

// biome-ignore lint/suspicious/noExplicitAny: once the module's type is given, these two are not inferred
export interface ModulePoolOptions<M = AnyModule, State = any, Args extends readonly unknown[] = any[]>
  extends Omit<PoolOptions<State, Args>, "setup" | "teardown"> {
  /** As for any pool, or the name of an export. */
  setup?: PoolOptions<State, Args>["setup"] | FunctionNames<M>;
  /** As for any pool, or the name of an export. */
  teardown?: PoolOptions<State, Args>["teardown"] | FunctionNames<M>;
}

function callMethod(pool: ModulePool<unknown>, options: CallOptions | undefined, text: string) {
  const name = new ExportName(text, pool.$submitter.names);
  return (...args: unknown[]): Promise<unknown> => {
    const call = pool.$run(name.inputOf(args), options, name.selectorOf(args));
    return name.isNew ? call.then((result) => name.succeeded(result)) : call;
  };
}

function callSyncMethod(pool: ModulePool<unknown>, options: CallOptions | undefined, text: string) {
  const name = new ExportName(text, pool.$submitter.names);
  return (...args: unknown[]): unknown =>
    name.succeeded(pool.$runSync(name.inputOf(args), options, name.selectorOf(args)));
}

function streamMethod(pool: PoolBase, options: CallOptions | undefined, name: string) {
  return (...args: unknown[]): ItemStream<unknown> =>
    new ItemStream(
      `the stream ${JSON.stringify(name)} of ${pool.$title()}`,
      options?.signal,
      (link, signal) =>
        pool.$run([name, args, link] satisfies Request, { ...options, signal, $background: true }),
    );
}

/** A pool's calls under one set of options. A server makes one for each request, so its parts are made on use. */
class Caller<M> implements ModuleCaller<M> {
  private $calls: ModuleCalls<M> | undefined = undefined;
  private $syncCalls: ModuleSyncCalls<M> | undefined = undefined;
  private $streams: ModuleStreams<M> | undefined = undefined;

  constructor(
    private readonly $pool: ModulePool<unknown>,
    private readonly $options?: CallOptions,
  ) {}

  get call(): ModuleCalls<M> {
    this.$calls ??= byName<ModuleCalls<M>>((name) => callMethod(this.$pool, this.$options, name));
    return this.$calls;
  }

  get callSync(): ModuleSyncCalls<M> {
    this.$syncCalls ??= byName<ModuleSyncCalls<M>>((name) => callSyncMethod(this.$pool, this.$options, name));
    return this.$syncCalls;
  }

  get stream(): ModuleStreams<M> {
    this.$streams ??= byName<ModuleStreams<M>>((name) => streamMethod(this.$pool, this.$options, name));
    return this.$streams;
  }
}

/** A handle has one field for its own state, so the pool's `Caller` is kept with its submitter. */
class ModuleSubmitter extends Submitter {
  caller: unknown = undefined;
  readonly names: JobNames;

  constructor(pool: PoolBase) {
    const { queue, metrics } = partsOf(pool);
    super(pool, queue, unnamedOf(pool));
    this.names = new JobNames(queue, metrics);
  }

  /** Metrics need the name from the start, since the job may be cancelled before a worker has read it. */
  override selectorFor(input: unknown): number {
    return this.names.find((input as Request)[0]) || super.selectorFor(input);
  }
}

/** Threads that run the functions of the module `M`. Any thread may call them. */
export class ModulePool<M = AnyModule> extends PoolBase implements ModuleCaller<M> {
  /** @internal */ declare $local: ModuleSubmitter | undefined;

  /** @internal */
  override get $submitter(): ModuleSubmitter {
    this.$local ??= new ModuleSubmitter(this);
    return this.$local;
  }

  private get $caller(): Caller<M> {
    const submitter = this.$submitter;
    submitter.caller ??= new Caller<M>(this);
    return submitter.caller as Caller<M>;
  }

  /** Runs a function in one worker, and gives a promise of its result. */
  get call(): ModuleCalls<M> {
    return this.$caller.call;
  }

  /** As `call`, but blocks, even for an async function. */
  get callSync(): ModuleSyncCalls<M> {
    return this.$caller.callSync;
  }

  /** Runs a generator, or a function that gives any iterable, in one worker, and gives its items. */
  get stream(): ModuleStreams<M> {
    return this.$caller.stream;
  }

  /** The results of calling the export `name` with each job, as from a plain pool's `map`. */
  // It takes the module's type from `this`. With `M`, a pool would no longer pass for one of a part of its module.
  map<Module, Name extends keyof ModuleCalls<Module> & keyof Module & string>(
    this: ModulePool<Module>,
    name: Name,
    jobs: JobsFor<Module[Name]>,
    options?: MapOptions,
  ): ResultsOf<Module[Name]> {
    if (typeof name !== "string") refuse("The name of the export", "a string", name);
    const run = (job: unknown, each: CallOptions) => callMethod(this, each, name)(job);
    return mapJobs(jobs, this.$readAhead, options, run) as ResultsOf<Module[Name]>;
  }

  /** `call`, `callSync` and `stream`, under these options. */
  with(options: AsyncWaitOptions & JobOptions): ModuleCaller<M> {
    this.$live();
    const { timeout, runTimeout, signal, kill, transfer } = checkOptions(options);
    const copy = { timeout, runTimeout, signal, kill, transfer };
    timeoutOf(copy);
    runTimeoutOf(copy);
    checkFlag(kill, "kill", false);
    // A signal that has aborted already is no mistake: it fails each call.
    if (signal !== undefined && typeof signal?.addEventListener !== "function")
      refuse("signal", "an AbortSignal", signal);
    if (transfer !== undefined) checkArray(transfer, "transfer");
    return new Caller<M>(this, copy);
  }

  /** @internal */
  override $load(spec: Spec): Promise<JobFunction> {
    return loadDispatcher(spec, this.$submitter.names);
  }

  /** @internal */
  override get $onlyName(): undefined {
    return undefined;
  }

  /** @internal */
  $jobName(selector: number, input: unknown): string {
    return isGeneral(selector) ? (input as Request)[0] : (nameOf(selector) as string);
  }
}

defineHandle(Type.ModulePool, "MODULE-POOL", ModulePool);

/** Give the module's type, as in `makeModulePool<typeof import("./images.js")>(...)`, to have calls checked. */
export function makeModulePool<M = AnyModule>(
  source: Omit<ModuleSource, "export"> | Omit<WorkerSource, "export">,
  options?: ModulePoolOptions<M>,
): ModulePool<M> {
  if (typeof source !== "object" || !source || !("module" in source || "worker" in source))
    refuse("A module pool's source", "{ module: URL or string } or { worker: () => Worker }", source);
  if ((source as ModuleSource).export !== undefined)
    throw new TypeError("A module pool runs every export of its module: leave `export` out, or use makePool");
  const given = knownOptions(options, "makeModulePool", POOL_KEYS);
  return createPool(ModulePool<M>, source, given as PoolOptions, specOf(source, "pool"), true);
}
