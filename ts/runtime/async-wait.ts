// The promise form of a wait. All of a thread's pending waits share one `Atomics.waitAsync`, on its bell;
// when that rings, the pump tries again those whose buckets are marked. See assembly/waiting/wait-list.ts.
//
// A task is in one of three places: behind another with its key; hot, which is new and not yet enlisted,
// so the pump spins on it; or cold, which is enlisted.

import * as L from "../../assembly/layout.js";
import { clearTimeout, setTimeout } from "../platform/host.js";
import { platform } from "../platform/index.js";
import { canBlock, i32, interrupt, myId, now, record, wasm } from "./instance.js";
import { beginSpin, spin, spinPaid } from "./spin.js";
import { overdue } from "./time-slice.js";
import {
  type AsyncWaitOptions,
  type Attempt,
  interrupted,
  isInterrupted,
  isPending,
  RESERVED,
  signalOf,
  timedOut,
  timeoutOf,
  titleOf,
  type Wait,
  writeNote,
} from "./wait.js";

/** More hot tasks than this are not worth spinning on. */
const MOST_HOT = 4;
const DOZE_MS = 0.2;
const LONGEST_TIMER = 2 ** 31 - 1;

let hot: Task[] = [];
const cold = new Set<Task>();
const buckets = new Map<number, Set<Task>>();
/** The last task with each key. */
const lastInLine = new Map<number, Task>();
/** How many pending tasks are not quiet. */
let loud = 0;
let keptAlive = false;
let scheduled = false;
let listening = false;
let listeningSince = 0;
let prompt = false;
/** Prompt rings to let pass before dozing again. It doubles with each doze in vain. */
let wary = 0;
let promptRings = 0;
let napping = false;
let pollPause = 1;
const soon = Promise.resolve();

function bucketOf(list: number): number {
  return (list >> 6) & (L.BUCKETS - 1);
}

function setPinned(subject: Wait<unknown>["subject"], pinned: boolean): void {
  if (typeof subject === "string") return;
  if (Array.isArray(subject)) for (const handle of subject) setPinned(handle, pinned);
  else if (pinned) subject.$pin();
  else subject.$unpin();
}

export class Task<T = unknown> {
  readonly since = now();
  before: Task | undefined = undefined;
  after: Task | undefined = undefined;
  done = false;
  enlisted = false;
  reserved = false;
  cleanUp: (() => void) | undefined = undefined;

  constructor(
    readonly wait: Wait<T>,
    private readonly resolve: (result: T) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    const task = this as Task;
    setPinned(wait.subject, true);
    if (!wait.quiet) loud++;
    if (wait.key) {
      this.before = lastInLine.get(wait.key);
      if (this.before) this.before.after = task;
      lastInLine.set(wait.key, task);
    }
    if (!this.before) hot.push(task);
    schedule();
  }

  /** Only the library's own waits may be idlers: they know that their thread has nothing else to do. */
  private get how(): number {
    return this.wait.quiet && this.wait.alone ? L.AS_IDLER : L.AS_TASK;
  }

  /** True if that ended it. */
  attempt(): boolean {
    let result: Attempt<T>;
    try {
      result = this.wait.attempt(this.since);
    } catch (error) {
      this.giveUp(error);
      return true;
    }
    this.reserved = result === RESERVED;
    if (isPending(result)) return false;
    this.end();
    this.resolve(result);
    return true;
  }

  enlistAndAttempt(): boolean {
    const { lists } = this.wait;
    if (!this.enlisted) {
      this.enlisted = true;
      cold.add(this as Task);
      for (const list of lists) {
        const bucket = bucketOf(list);
        buckets.set(bucket, (buckets.get(bucket) ?? new Set()).add(this as Task));
      }
    }
    for (const list of lists) wasm.wait_enlist(list, this.how);
    if (this.attempt()) return true;
    if (this.reserved) nap();
    return false;
  }

  giveUp(error: unknown): void {
    if (this.done) return;
    const late = this.wait.withdraw?.(this.since);
    this.end();
    if (late) this.resolve(late.result);
    else this.reject(error);
    schedule();
  }

  private end(): void {
    const { wait, before, after } = this;
    this.done = true;
    this.cleanUp?.();
    if (this.enlisted) {
      cold.delete(this as Task);
      for (const list of wait.lists) buckets.get(bucketOf(list))?.delete(this as Task);
      wasm.wait_leave(wait.lists[0], this.how, false);
    }
    if (before) before.after = after;
    if (after) {
      after.before = before;
      if (!before) hot.push(after);
    } else if (wait.key) {
      if (before) lastInLine.set(wait.key, before);
      else lastInLine.delete(wait.key);
    }
    if (!wait.quiet) loud--;
    setPinned(wait.subject, false);
  }
}

export function schedule(): void {
  if (scheduled) return;
  scheduled = true;
  (overdue() ?? soon).then(pump);
}

/** Reserved waits get no wake-up when the reservation lapses. */
function nap(): void {
  if (napping) return;
  napping = true;
  setTimeout(() => {
    napping = false;
    for (const task of cold) if (task.reserved) hot.push(task);
    schedule();
  }, L.RESERVED_NAP);
}

function answerBell(): boolean {
  let progress = false;
  for (let words = Atomics.exchange(i32, (record + L.R_BELL) >> 2, 0); words; words &= words - 1) {
    const word = 31 - Math.clz32(words & -words);
    for (let bits = Atomics.exchange(i32, ((record + L.R_DIRTY) >> 2) + word, 0); bits; bits &= bits - 1) {
      const tasks = buckets.get(32 * word + 31 - Math.clz32(bits & -bits));
      if (tasks) for (const task of tasks) if (task.enlistAndAttempt()) progress = true;
    }
  }
  return progress;
}

function attemptHot(): boolean {
  let progress = i32[(record + L.R_BELL) >> 2] !== 0 && answerBell();
  let kept = 0;
  // A task that ends lets the next with its key onto the end of the list.
  for (let i = 0; i < hot.length; i++) {
    const task = hot[i];
    if (task.done) continue;
    if (task.attempt()) progress = true;
    else hot[kept++] = task;
  }
  while (hot.length > kept) hot.pop();
  return progress;
}

function interruptAll(): void {
  const victims: Task[] = [];
  for (const first of cold) {
    for (let task: Task | undefined = first; task; task = task.after) {
      if (!task.wait.quiet && !task.wait.stubborn) victims.push(task);
    }
  }
  if (!victims.length) return;
  const error = interrupted();
  for (const task of victims) task.giveUp(error);
}

function describeWaits(): string {
  const titles: string[] = [];
  for (const { wait } of loud ? cold : []) {
    if (!wait.quiet && titles.push(titleOf(wait.subject)) === Math.min(loud, 4)) break;
  }
  return titles.join(", ") + (loud > titles.length ? ` and ${loud - titles.length} more` : "");
}

/**
 * Waking through the event loop costs twice as much as waking a blocked thread. So while the bell keeps
 * ringing promptly, a thread that may block does, for a moment. True if it rang. That is always in vain when
 * the ringer is another task of this thread.
 */
function doze(): boolean {
  if (!(prompt && canBlock && cold.size)) return false;
  prompt = Atomics.wait(i32, (record + L.R_BELL) >> 2, 0, DOZE_MS) !== "timed-out";
  wary = prompt ? 0 : (2 * wary + 1) & 1023;
  promptRings = 0;
  return prompt;
}

function rung(): void {
  listening = false;
  prompt = now() - listeningSince < DOZE_MS && ++promptRings >= wary;
  pump();
}

function listen(): void {
  if (loud || keptAlive) writeNote(1, describeWaits());
  if (keptAlive !== loud > 0) {
    keptAlive = loud > 0;
    platform.keepAlive(keptAlive);
  }
  if (listening || !cold.size) return;
  listening = true;
  listeningSince = now();
  if (Atomics.waitAsync) {
    const { async, value } = Atomics.waitAsync(i32, (record + L.R_BELL) >> 2, 0);
    (async ? value : (overdue() ?? soon)).then(rung);
  } else {
    setTimeout(rung, pollPause);
    pollPause = Math.min(2 * pollPause, 32);
  }
}

/** Moves every pending wait on that can be. */
export function pump(): void {
  scheduled = false;
  if (!myId) return;
  let progress = attemptHot();
  if (!progress && hot.length > 0 && hot.length <= MOST_HOT && hot[0].wait.lists[0] && beginSpin()) {
    const pace = hot[0].wait.pace ?? 0;
    while (!progress && spin(pace)) progress = attemptHot();
    if (progress) spinPaid();
  }
  if (progress) pollPause = 1;
  const alarmed = i32[interrupt] !== 0 && isInterrupted();
  // After progress, the promises just settled run first, and may well bring new tasks to spin on.
  if (!progress || hot.length > MOST_HOT || alarmed) {
    for (let i = 0; i < hot.length; i++) if (!hot[i].done && hot[i].enlistAndAttempt()) progress = true;
    if (hot.length) hot = [];
    if (alarmed) interruptAll();
  }
  if (progress || (!alarmed && doze())) schedule();
  else listen();
}

/** Whether this thread has promises waiting with that key, behind which a new one must go. */
export function hasLine(key: number): boolean {
  return loud > 0 && lastInLine.has(key);
}

export interface Limits {
  timeout: number;
  signal: AbortSignal | undefined;
}

const UNLIMITED: Limits = { timeout: Infinity, signal: undefined };

/** The first step of every promise form. */
export function beginAsync(options: AsyncWaitOptions | undefined): Limits {
  if (options === undefined && i32[interrupt] === 0) return UNLIMITED;
  const limits = { timeout: timeoutOf(options), signal: signalOf(options) };
  // The interrupt is for the waits that are pending, if there are any.
  if (isInterrupted()) pump();
  if (isInterrupted()) throw interrupted();
  return limits;
}

/** Calls `expire` when the time is up or, with the signal, when that aborts. Gives what calls both off. */
export function onLimit(
  { timeout, signal }: Limits,
  expire: (aborted?: AbortSignal) => void,
): (() => void) | undefined {
  if (timeout === Infinity && !signal) return undefined;
  const deadline = now() + timeout;
  let timer: ReturnType<typeof setTimeout> | undefined;
  // A timer can fire early by the finer clock, and cannot be set for long.
  const tick = (): void => {
    const left = deadline - now();
    if (left > 0) timer = setTimeout(tick, Math.min(Math.ceil(left), LONGEST_TIMER));
    else expire();
  };
  const abort = (): void => expire(signal);
  if (timeout < Infinity) timer = setTimeout(tick, Math.min(timeout, LONGEST_TIMER));
  signal?.addEventListener("abort", abort);
  return () => {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  };
}

export function later<T>(wait: Wait<T>, limits = UNLIMITED): Promise<T> {
  return new Promise((resolve, reject) => {
    const task = new Task(wait, resolve, reject);
    const expire = (aborted?: AbortSignal): void => {
      if (aborted) task.giveUp(aborted.reason);
      else if (task.before || !task.attempt()) task.giveUp(timedOut(wait.subject, limits.timeout));
      else schedule();
    };
    // Encoding runs getters, which may have aborted since the signal was checked.
    if (limits.signal?.aborted) expire(limits.signal);
    else if (limits.timeout === 0) expire();
    else if (!wait.eager || task.before || !task.attempt()) task.cleanUp = onLimit(limits, expire);
  });
}

/** The library's own wait for something about an object, until `attempt` gives other than PENDING. */
export function watch<T>(subject: Wait<T>["subject"], list: number, attempt: () => Attempt<T>): Promise<T> {
  return later({ subject, lists: [list], quiet: true, attempt });
}
