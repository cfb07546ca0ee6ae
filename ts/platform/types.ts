/** The limits of a Node worker, as in `worker_threads`. Browsers ignore them. */
export interface ResourceLimits {
  maxOldGenerationSizeMb?: number | undefined;
  maxYoungGenerationSizeMb?: number | undefined;
  codeRangeSizeMb?: number | undefined;
  stackSizeMb?: number | undefined;
}

/** @internal What a new worker is made with. Without `env` it shares the process's. */
export interface WorkerSettings {
  resourceLimits?: ResourceLimits;
  env?: Record<string, string>;
  execArgv?: string[];
}

/** @internal The first thing that a new worker gets. */
export interface StartMessage {
  lockword: string;
  memory: WebAssembly.Memory;
  module: WebAssembly.Module;
  id: number;
  /** Leads to the supervisor; the supervisor's own leads to the first thread. */
  port: MessagePort;
  /** The id of the thread whose supervisor this is. */
  home: number;
  supervisor?: boolean;
}

/** @internal */
export interface WorkerLink {
  /** `dead` tells of every death, with its cause, which the closing of the worker's port could overtake. */
  certain?: boolean;
  terminate(): void;
  /** Resolves, with the cause if one is known, once the worker will certainly never run again. */
  dead: Promise<unknown>;
  /** Lets `whenGone`, in another thread, tell that the worker went with its maker before it had started. */
  tether?: unknown;
}

/** @internal All that differs between Node and browsers. */
export interface Platform {
  heapBytes: number;
  cores(): number;
  /** Runs `task` after timers and I/O have had their turn. */
  soon(task: () => void): void;
  /** While on, the event loop does not end. */
  keepAlive(on: boolean): void;
  /** Keeps the first thread's event loop going for as long as `busy` says so. */
  linger(busy: () => boolean): void;
  resolveModule(module: string): string;
  /** Starts a worker that runs `script`, an expression that gives a function of the host and a startMessage. */
  startWorker(script: string, startMessage: StartMessage, settings?: WorkerSettings): WorkerLink;
  /** Greets a worker that the user's code made, and whose file calls `expose`. */
  adoptWorker(worker: unknown, startMessage: StartMessage): WorkerLink;
  /** In such a worker: waits for the startMessage. */
  onStartMessage(greet: (startMessage: StartMessage) => Promise<void>): void;
  /** Whether a worker of this thread's has yet to start, where that may need this thread's event loop. */
  isStarting?(): boolean;
  /** Resolves once the thread at the far end of the port is certainly dead. */
  whenGone(port: MessagePort, tether?: unknown): Promise<void>;
  /** Prepares a new thread, and resolves false if it must not touch the memory. */
  enterThread(startMessage: StartMessage): boolean | Promise<boolean>;
  /** Calls `failed` for an uncaught error, and `exiting` last thing if the thread is ended from within. */
  onEnd(failed: (error: unknown) => void, exiting: (code: number) => void): void;
  /** In a worker of somebody else's: calls `last` when it ends, or has others hear of its `id` then. */
  onLeaving(last: () => void, id: number): void;
  /** Calls `gone` when a worker that attaches to that heap from now on is certainly dead. May be repeated. */
  onAttachedGone?(heap: number, gone: (id: number) => void): void;
  /** This worker's number in the process, which is never reused; 0 if it has none. */
  workerId(): number;
  /** Calls `gone` when a worker that this thread makes from now on is certainly dead, with all of its own. */
  onWorkerGone?(gone: (workerId: number) => void): void;
  /** Ends this thread, after calling `last`. */
  exit(last: () => void): void;
  /** Takes a message off a port without the event loop, where that is possible. */
  receiveNow?(port: MessagePort): { message: { extras: unknown[] } } | undefined;
}
