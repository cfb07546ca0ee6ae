// The one wait that serves all of a thread's pending calls. Whoever ends a job adds it to the news of the job's caller
// (see assembly/jobs/news.ts), and this reads that news. So a call's cost does not depend on how many are pending.

import * as L from "../../assembly/layout.js";
import { InterruptedError } from "../runtime/errors.js";
import { record, wasm } from "../runtime/instance.js";
import { Task } from "../waiting/async-wait.js";
import { PENDING, type Subject, type Wait } from "../waiting/wait.js";

export interface AwaitedCall {
  /** It neither keeps the process alive nor is ended by an interrupt. */
  readonly background: boolean;
  /** Settles the call if its job has ended. */
  poll(): void;
  cancel(errorOf: () => unknown, kill: boolean): void;
}

/** The calls that one thread has pending on one pool or actor. */
export interface CallList {
  readonly title: string;
  /** Where it is in `lists`. */
  index: number;
  pollStarted(): void;
}

const MOST_TITLES = 4;
/** A longer table of calls is dropped once it is empty. */
const MOST_KEPT_TAGS = 4096;

/** The lists that have calls. */
const lists: CallList[] = [];
/** By their jobs' tags, which count from 1. */
let calls: (AwaitedCall | undefined)[] = [undefined];
let freeTags: number[] = [];
let callCount = 0;
let foregroundCalls = 0;
let task: Task<void> | undefined;
let isReading = false;
let anyRemoved = false;

function readNews(): undefined | typeof PENDING {
  anyRemoved = false;
  isReading = true;
  try {
    for (let tag = wasm.job_news(); tag; tag = wasm.job_news()) {
      if (tag !== L.NEWS_MISSED) calls[tag]?.poll();
      else for (const list of [...lists]) list.pollStarted();
    }
  } finally {
    isReading = false;
  }
  return anyRemoved ? undefined : PENDING;
}

/** What `dumpThreads` shows for the wait. It pins nothing, since each list pins its own pool or actor. */
const subject: Subject = {
  $pin(): void {},
  $unpin(): void {},
  $title(): string {
    const titles = new Set(lists.slice(0, MOST_TITLES).map((list) => list.title));
    return `jobs of ${[...titles].join(", ")}${lists.length > MOST_TITLES ? " and others" : ""}`;
  },
};

function afterWait(error?: unknown): void {
  if (error instanceof InterruptedError) {
    // Even a job that has just ended is given up, so that the interrupt is sure to have an effect.
    for (const call of calls)
      if (call && !call.background) call.cancel(() => new InterruptedError(error.message), false);
  }
  task = undefined;
  updateWait();
}

/** Keeps one wait pending exactly while there are calls. It is a background wait if they all are. */
export function updateWait(): void {
  // The wait that is reading the news ends if a call does, and this then runs again.
  if (isReading) return;
  const background = foregroundCalls === 0;
  if (task) {
    if (!callCount || task.wait.background !== background) task.giveUp(undefined);
  } else if (callCount) {
    const wait: Wait<void> = {
      subject,
      lists: [record + L.R_REPLIES],
      background,
      unhurried: callCount > 1,
      attempt: readNews,
    };
    task = new Task(wait, afterWait, afterWait);
  }
}

export function addList(list: CallList): void {
  list.index = lists.push(list) - 1;
}

export function removeList(list: CallList): void {
  const last = lists.pop() as CallList;
  if (last === list) return;
  lists[list.index] = last;
  last.index = list.index;
}

/** The tag that the next call will get, and that its job must therefore be given. */
export function nextTag(): number {
  return freeTags.length ? freeTags[freeTags.length - 1] : calls.length;
}

/** Gives its tag. */
export function addCall(call: AwaitedCall): number {
  const tag = freeTags.pop() ?? calls.length;
  calls[tag] = call;
  callCount++;
  if (!call.background) foregroundCalls++;
  updateWait();
  return tag;
}

/** Unless this happens in `poll` or `cancel` as called from here, `updateWait` must follow. */
export function removeCall(tag: number, call: AwaitedCall): void {
  calls[tag] = undefined;
  freeTags.push(tag);
  if (!call.background) foregroundCalls--;
  anyRemoved = true;
  if (--callCount || calls.length <= MOST_KEPT_TAGS) return;
  calls = [undefined];
  freeTags = [];
}
