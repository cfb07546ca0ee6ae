/** The limits of a Node worker, as in `worker_threads`. Browsers ignore them. */
export interface ResourceLimits {
  maxOldGenerationSizeMb?: number | undefined;
  maxYoungGenerationSizeMb?: number | undefined;
  codeRangeSizeMb?: number | undefined;
  stackSizeMb?: number | undefined;
}

/** @internal What a new worker is made with. Without `env` it shares the process's. */
export interface WorkerSettings {
  /** What a debugger calls it. */
  name?: string;
  resourceLimits?: ResourceLimits;
  env?: Record<string, string>;
  execArgv?: string[];
  workerData?: unknown;
}

/** @internal What all the threads of one supervisor share; see ts/requests/group.ts. */
export interface Group {
  /** The id of the thread that started the supervisor. */
  root: number;
  /** How many requests the supervisor has been sent and has not finished with. */
  openRequests: Int32Array;
  /** See ts/output/words.ts. */
  output?: Int32Array;
  /** Whether the supervisor ends when it is idle. */
  temporary?: boolean | undefined;
}

/** @internal The first thing that a new worker gets. */
export interface StartMessage {
  /** The build that sent it. */
  lockword: string;
  memory: WebAssembly.Memory;
  module: WebAssembly.Module;
  id: number;
  /** Leads to the supervisor. The supervisor's own leads to the root thread. */
  port: MessagePort;
  group: Group;
  /** Only for the supervisor, which sets this word once it takes requests. */
  serving?: Int32Array;
  /** That word, for a worker that its maker has made while the supervisor was still starting. */
  supervisorServes?: Int32Array | undefined;
}

/** @internal As much of it as a thread needs to enter the heap. */
export type EarlyStart = Pick<StartMessage, "memory" | "module" | "id">;

/** @internal A worker, as the thread that made it sees it. */
export interface WorkerLink {
  terminate(): void;
  /** Resolves once the worker has exited, with the cause if one is known. Outside Node it may never resolve. */
  exited: Promise<unknown>;
  /** What `whenStopped` needs to know of this worker, in a form that can be posted to another thread. */
  identity?: unknown;
}

/** @internal A worker that the user's code made. */
export interface AdoptedWorker extends WorkerLink {
  /** Lets it have its start message. Call this or `terminate` at once. */
  start(): void;
}

/** @internal A start that will never finish while this thread blocks. */
export interface StalledStart {
  /** How long to wait before believing it. */
  afterMs: number;
  message: string;
}

/** @internal The part of the platform that lockword/sync uses. */
export interface Basics {
  heapBytes: number;
  cores(): number;
  /** Runs `task` after timers and I/O have had their turn. */
  soon(task: () => void): void;
  /** While on, the event loop does not end. */
  keepAlive(on: boolean): void;
  /**
   * Whether a worker's maker hears when it has exited. Until then it holds its ports and files, and a read that it began
   * may go on.
   */
  reportsExits: boolean;
  /** Set while a worker of this thread's has yet to start. */
  stalledStart(): StalledStart | undefined;
  /** Calls `gone` when a worker that attaches to that heap from now on is certainly dead. May be repeated. */
  onAttachedGone?(heap: number, gone: (id: number) => void): void;
  /** Calls `gone` when a worker that this thread makes from now on has exited, with all of its own. */
  onWorkerGone?(gone: (workerId: number) => void): void;
  /** This worker's number in the process, which is never reused; 0 if it has none. */
  workerId(): number;
  /** In a worker that the library started: its message, for a preload that uses the library before it boots. */
  ownStartMessage?(): EarlyStart | undefined;
  /**
   * In a worker of somebody else's: calls `last` when it ends, or has others hear of its `id` then.
   * `idle` is true if it ends for lack of work, and so with no I/O pending.
   */
  onLeaving(last: (idle: boolean) => void, id: number): void;
}

/** @internal The part that starts, runs and ends the library's own threads. */
export interface Workers {
  // The event loop.
  /** Keeps the root thread's event loop going for as long as `busy` says so. */
  linger(busy: () => boolean): void;

  // Modules.
  /** Makes a path absolute, in the thread that names it. */
  resolveModule(module: string): string;
  /** `importer` is the file that named the module. */
  importModule(module: string, importer: string | undefined): Promise<Record<string, unknown>>;

  // Other workers.
  /** Starts a worker that runs `script`, an expression that gives a function of the host and the message. */
  startWorker(script: string, message: StartMessage, settings: WorkerSettings): WorkerLink;
  /** Takes charge of a worker that the user's code made, and whose file calls `expose`. */
  adoptWorker(worker: unknown, message: StartMessage): AdoptedWorker;
  /** Resolves once the thread at the far end of the port will certainly run no more code. Node calls `atOnce` then. */
  whenStopped(port: MessagePort, identity: unknown, atOnce: (workerId: number) => void): Promise<void>;
  /** `onError` is called for a message that cannot be deserialized. A `background` port keeps no process alive. */
  listen(
    port: MessagePort,
    onMessage: (message: never) => void,
    onError: () => void,
    background?: boolean,
  ): void;
  /** Takes a message off a port without the event loop, where that is possible. */
  receiveNow?(port: MessagePort): unknown;

  // This worker.
  /** Prepares the first thread of a group. `isTemporary` says that it may be abandoned without any notice. */
  enterRoot?(): { isTemporary: boolean };
  /** In a worker whose file calls `expose`: waits for the message. */
  onStartMessage(boot: (message: StartMessage) => Promise<void>): void;
  /** Prepares a new thread, and resolves false if it must not touch the memory. */
  enterThread(message: StartMessage): boolean | Promise<boolean>;
  /** Runs what the command line asks every worker to run first. */
  runPreloads?(): Promise<void>;
  /** Calls `failed` for an uncaught error, and `exiting` last thing if the thread is ended from within. */
  onEnd(failed: (error: unknown) => void, exiting: (code: number) => void): void;
  /** In a thread that is ending: resolves once the file operations that it has begun are done, or take too long. */
  finishFileOperations?(): Promise<void>;
  /** Ends this thread, after calling `last`. */
  exit(last: () => void): void;
}
