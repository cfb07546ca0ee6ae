// The promise form of a wait. Each pending promise is a Task, and one function, `pump`, retries and settles them all.
//
// A task that is first in one of its queues (see wait-queue.ts) starts out *fresh*: the pump attempts it over and over
// for a moment, since an answer often comes sooner than a wake-up could. After that it is *enlisted* on its wait lists,
// and attempted only when one of them is woken. A task that is behind others costs nothing until they have gone.

import * as L from "../../assembly/layout.js";
import { basics } from "../platform/basics.js";
import { clearTimeout, setTimeout } from "../platform/host.js";
import { i32, interrupt, myId, now, wasm } from "../runtime/instance.js";
import { ensureStack } from "../runtime/stack.js";
import { offAbort, onAbort } from "./abort.js";
import { Backoff } from "./backoff.js";
import { isNotified, onNextNotification, takeNotifications } from "./notification.js";
import { overdue } from "./time-slice.js";
import {
  type AsyncWaitOptions,
  type Attempt,
  clearInterrupt,
  interruptedError,
  isInterrupted,
  isPending,
  RESERVED,
  restoreInterrupt,
  signalOf,
  throwIfInterrupted,
  timedOut,
  timeoutOf,
  titleOf,
  type Wait,
} from "./wait.js";
import { entriesIn, QueueEntry, queueExists } from "./wait-queue.js";
import { AWAITING_STATUS, writeStatus } from "./wait-status.js";

/** More fresh tasks than this are not worth spinning on. */
const MOST_TO_SPIN_ON = 4;
const MOST_TITLES = 4;
const LONGEST_TIMER = 2 ** 31 - 1;

const fresh: Task[] = [];
/** Tasks that another waiter's reservation holds back. No wake-up comes when that lapses, so a timer retries them. */
const heldBack = new Set<Task>();
let enlistedTasks = 0;
/** The users' tasks, which are all but the `background` ones, as a list from the oldest to the newest. */
let oldest: Task | undefined;
let newest: Task | undefined;
let usersTasks = 0;
/** How many of them an interrupt would end. */
let interruptibleTasks = 0;
/** How many of them stand in a queue, for something that another task or thread must give: a lock, a message, a value. */
export let queuedTasks = 0;
let afterQueueing: (() => void) | undefined;
/** How many tasks have ever ended. A change means that the pump has made progress. */
let endedTasks = 0;

let keptAlive = false;
/** Whether the thread's status names any tasks. */
let isDescribed = false;
let scheduled = false;
let retrying = false;
/** A stream's sink can be called from within the pump, and so user code can begin a wait while it runs. */
let pumping = false;
const resolved = Promise.resolve();

function setPinned(subject: Wait<unknown>["subject"], pinned: boolean): void {
  if (typeof subject === "string") return;
  if (Array.isArray(subject)) for (const handle of subject) setPinned(handle, pinned);
  else if (pinned) subject.$pin();
  else subject.$unpin();
}

export class Task<T = unknown> {
  done = false;
  isFresh = false;
  /** Called once, when it ends. */
  cleanUp: (() => void) | undefined = undefined;
  newer: Task | undefined = undefined;
  private older: Task | undefined = undefined;
  /** The first of its entries, one for each wait list. */
  private readonly entries: QueueEntry<Task> | undefined = undefined;
  private enlisted = false;
  private isReserved = false;
  /** An attempt or a withdrawal can run users' code as it decodes a result, and that code must not end the task. */
  private isAttempting = false;

  constructor(
    readonly wait: Wait<T>,
    private readonly resolve: (result: T) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    const task = this as Task;
    const { lists, key = 0, ranks } = wait;
    setPinned(wait.subject, true);
    for (let i = 0; i < lists.length; i++) {
      const queue = typeof key === "number" ? key : key[i];
      this.entries = new QueueEntry(task, lists[i], queue, ranks ? ranks[i] : 0, this.entries);
      if (this.entries.isFirst) task.makeFresh();
    }
    if (!wait.background) {
      this.older = newest;
      if (newest) newest.newer = task;
      else oldest = task;
      newest = task;
      usersTasks++;
      if (!wait.uninterruptible) interruptibleTasks++;
      if (key) {
        queuedTasks++;
        afterQueueing?.();
        afterQueueing = undefined;
      }
    }
    schedule();
  }

  /** Whether it may be attempted now, without passing a promise that was made before it. */
  get hasTurn(): boolean {
    return this.wait.overtakes === true || this.entries?.isFirst === true;
  }

  /** How it enlists; see wait-list.ts in the core. Only the library's own waits know that their thread is idle. */
  private get how(): number {
    return this.wait.background && this.wait.wakeOne ? L.AS_IDLER : L.AS_TASK;
  }

  makeFresh(): void {
    if (this.isFresh) return;
    this.isFresh = true;
    fresh.push(this as Task);
  }

  /** Tries the operation once. True if that settled the promise. */
  attempt(): boolean {
    if (this.isAttempting) return false;
    let result: Attempt<T>;
    this.isAttempting = true;
    try {
      result = this.wait.attempt();
    } catch (error) {
      this.isAttempting = false;
      this.giveUp(error);
      return true;
    }
    this.isAttempting = false;
    this.isReserved = result === RESERVED;
    if (isPending(result)) return false;
    this.end();
    this.resolve(result);
    return true;
  }

  enlistAndAttempt(): void {
    if (!this.enlisted) enlistedTasks++;
    this.enlisted = true;
    for (let entry = this.entries; entry; entry = entry.nextOfWaiter) {
      if (!entry.isFirst) continue;
      entry.watchList();
      wasm.wait_enlist(entry.list, this.how);
    }
    if (!this.attempt() && this.isReserved) retryLater(this as Task);
  }

  /** Rejects with `error`, and gives true, unless the wait turns out to have ended already. */
  giveUp(error: unknown): boolean {
    return this.withdraw(error, undefined);
  }

  timeOut(timeout: number): void {
    const { onTimeout, subject } = this.wait;
    if (this.hasTurn && this.attempt()) schedule();
    else this.withdraw(onTimeout ? undefined : timedOut(subject, timeout), onTimeout);
  }

  private withdraw(error: unknown, instead: { result: T } | undefined): boolean {
    if (this.done || this.isAttempting) return false;
    let outcome: { result: T } | undefined;
    this.isAttempting = true;
    try {
      outcome = this.wait.withdraw?.() || instead;
    } catch (failure) {
      error = failure;
    }
    this.end();
    if (outcome) this.resolve(outcome.result);
    else this.reject(error);
    schedule();
    return !outcome;
  }

  private end(): void {
    const { wait, older, newer } = this;
    this.done = true;
    endedTasks = (endedTasks + 1) | 0;
    this.cleanUp?.();
    if (this.enlisted) {
      enlistedTasks--;
      wasm.wait_leave(wait.lists[0], this.how, false);
    }
    for (let entry = this.entries; entry; entry = entry.nextOfWaiter) entry.leave()?.makeFresh();
    if (!wait.background) {
      if (older) older.newer = newer;
      else oldest = newer;
      if (newer) newer.older = older;
      else newest = older;
      this.older = this.newer = undefined;
      usersTasks--;
      if (!wait.uninterruptible) interruptibleTasks--;
      if (wait.key) queuedTasks--;
      // The code that the promise resumes may run for long, and the thread must not seem to await meanwhile.
      if (isDescribed && !usersTasks) updateStatus();
    }
    setPinned(wait.subject, false);
  }
}

/** Has the pump run once the code that is running now has finished. */
export function schedule(): void {
  if (scheduled) return;
  scheduled = true;
  (overdue() ?? resolved).then(pump);
}

function retryLater(task: Task): void {
  heldBack.add(task);
  if (retrying) return;
  retrying = true;
  setTimeout(() => {
    retrying = false;
    for (const each of heldBack) each.makeFresh();
    heldBack.clear();
    schedule();
  }, L.RESERVED_NAP);
}

function usersTasksWhere(wanted: (wait: Wait<unknown>) => boolean): Task[] {
  const tasks: Task[] = [];
  for (let task = oldest; task; task = task.newer) if (wanted(task.wait)) tasks.push(task);
  return tasks;
}

function attemptBucket(bucket: number): void {
  const entries = entriesIn<Task>(bucket);
  if (entries) for (const entry of entries) entry.waiter.enlistAndAttempt();
}

/** Attempts the tasks that have been woken, and the fresh ones. True if any ended. */
function attemptTasks(): boolean {
  const before = endedTasks;
  if (isNotified() && takeNotifications(attemptBucket)) {
    for (const task of usersTasksWhere((wait) => wait.overtakes === true)) if (!task.done) task.attempt();
  }
  let kept = 0;
  // A task that ends adds the next in its queue to the end of this list.
  for (let i = 0; i < fresh.length; i++) {
    const task = fresh[i];
    if (!task.done && !task.attempt()) fresh[kept++] = task;
  }
  while (fresh.length > kept) fresh.pop();
  return endedTasks !== before;
}

function spinOnFresh(): void {
  if (!fresh.length || fresh.length > MOST_TO_SPIN_ON) return;
  const { lists, unhurried, needsOwnThread } = fresh[0].wait;
  if (!lists[0] || needsOwnThread?.()) return;
  for (const backoff = new Backoff(unhurried); backoff.spin(); ) {
    if (!attemptTasks()) continue;
    backoff.succeeded();
    return;
  }
}

function enlistFresh(): void {
  for (let i = 0; i < fresh.length; i++) {
    const task = fresh[i];
    task.isFresh = false;
    if (!task.done) task.enlistAndAttempt();
  }
  while (fresh.length) fresh.pop();
}

/** Gives each promise an error of its own. If all turn out to have succeeded, the next wait gets the interrupt. */
function interruptTasks(): void {
  if (!interruptibleTasks) return;
  const tasks = usersTasksWhere((wait) => !wait.uninterruptible);
  clearInterrupt();
  let delivered = false;
  for (const task of tasks) if (task.giveUp(interruptedError())) delivered = true;
  if (!delivered) restoreInterrupt();
}

/** For a thread that is ending and will be reaped only later. Until then its pending waits could be given messages. */
export function withdrawTasks(): void {
  for (const task of usersTasksWhere((wait) => wait.withdraw !== undefined)) task.giveUp(undefined);
}

function describeTasks(): string {
  const titles = new Set<string>();
  let described = 0;
  for (let task = oldest; task && described < MOST_TITLES; task = task.newer, described++)
    titles.add(titleOf(task.wait.subject));
  const others = usersTasks - titles.size;
  return [...titles].join(", ") + (others ? ` and ${others} more` : "");
}

function updateStatus(): void {
  isDescribed = usersTasks > 0;
  writeStatus(AWAITING_STATUS, isDescribed ? describeTasks() : "");
}

function returnToEventLoop(): void {
  const awaits = usersTasks > 0;
  if (awaits) updateStatus();
  if (keptAlive !== awaits) basics.keepAlive(awaits);
  keptAlive = awaits;
  if (enlistedTasks) onNextNotification(pump);
}

/** Retries the tasks that may now succeed, and arranges to run again while any are pending. */
export function pump(): void {
  if (pumping) return;
  scheduled = false;
  if (!myId) return;
  pumping = true;
  try {
    advanceTasks();
  } finally {
    pumping = false;
  }
}

function advanceTasks(): void {
  const before = endedTasks;
  if (!attemptTasks()) spinOnFresh();
  const interrupted = i32[interrupt] !== 0 && isInterrupted();
  // After progress the promises just settled run first, since they may well bring new tasks to spin on.
  if (endedTasks === before || fresh.length > MOST_TO_SPIN_ON || interrupted) enlistFresh();
  if (interrupted) interruptTasks();
  if (endedTasks !== before) schedule();
  else returnToEventLoop();
}

/** Calls `notify` once, when `queuedTasks` next rises, in place of any earlier function. It must not throw or wait. */
export function onNextQueuedTask(notify: () => void): void {
  afterQueueing = notify;
}

/** Whether this thread has promises waiting with that key, behind which a new one must go. */
export function hasWaiters(key: number): boolean {
  return usersTasks > 0 && queueExists(key);
}

export interface Limits {
  timeout: number;
  signal: AbortSignal | undefined;
}

const UNLIMITED: Limits = { timeout: Infinity, signal: undefined };

/** The first step of every promise form. */
export function beginAsync(options: AsyncWaitOptions | undefined): Limits {
  ensureStack();
  if (options === undefined && i32[interrupt] === 0) return UNLIMITED;
  const limits = { timeout: timeoutOf(options), signal: signalOf(options) };
  // The interrupt is for the waits that are pending, if there are any. A pump that is running will deliver it.
  if (pumping) return limits;
  if (isInterrupted()) pump();
  throwIfInterrupted();
  return limits;
}

/**
 * Calls `expire()` when the time is up, or `expire(signal)` when the signal aborts. Gives a function that cancels
 * both. A `background` timer does not keep the process alive.
 */
export function onLimit(
  { timeout, signal }: Limits,
  expire: (aborted?: AbortSignal) => void,
  background = false,
): (() => void) | undefined {
  if (timeout === Infinity && !signal) return undefined;
  const deadline = now() + timeout;
  let timer: ReturnType<typeof setTimeout> | undefined;
  // A timer can fire before the deadline by our finer clock, and its delay is limited, so it may need setting again.
  const setTimer = (ms: number): void => {
    timer = setTimeout(tick, Math.min(ms, LONGEST_TIMER));
    if (background) Object(timer).unref?.();
  };
  const tick = (): void => {
    const left = deadline - now();
    if (left > 0) setTimer(Math.ceil(left));
    else expire();
  };
  const abort = (): void => expire(signal);
  if (timeout < Infinity) setTimer(timeout);
  if (signal) onAbort(signal, abort);
  return () => {
    clearTimeout(timer);
    if (signal) offAbort(signal, abort);
  };
}

/** Gives the promise of the wait's result. */
export function waitAsync<T>(wait: Wait<T>, limits = UNLIMITED): Promise<T> {
  return new Promise((resolve, reject) => {
    const task = new Task(wait, resolve, reject);
    const expire = (aborted?: AbortSignal): void => {
      if (aborted) task.giveUp(aborted.reason);
      else task.timeOut(limits.timeout);
    };
    // Encoding runs getters, which may have aborted since the signal was checked.
    if (limits.signal?.aborted) expire(limits.signal);
    else if (limits.timeout === 0) expire();
    else if (!(wait.eager && task.hasTurn && task.attempt())) task.cleanUp = onLimit(limits, expire);
  });
}

/** A background wait: calls `attempt` whenever the list is woken, until it gives something other than PENDING. */
export function watch<T>(subject: Wait<T>["subject"], list: number, attempt: () => Attempt<T>): Promise<T> {
  return waitAsync({ subject, lists: [list], background: true, attempt });
}
