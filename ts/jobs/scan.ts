// The one wait that serves all of a thread's pending calls. Whoever ends a job wakes the R_REPLIES list of the job's
// caller, which then scans its calls for those that have ended. That is much cheaper than a wait for each call.

import * as L from "../../assembly/layout.js";
import { clearTimeout, setTimeout } from "../platform/host.js";
import { InterruptedError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { record } from "../runtime/instance.js";
import { Task } from "../waiting/async-wait.js";
import { PENDING, type Wait } from "../waiting/wait.js";
import { REPLY_PACE } from "./caller.js";
import { Coalescing } from "./coalescing.js";

/** The calls that one thread has pending on one pool or actor. */
export interface CallList {
  readonly title: string;
  /** False once it has no calls left in the scan. */
  readonly isScanned: boolean;
  /** Settles the calls whose jobs have ended. Gives how many unfinished jobs it looked at. */
  collect(): number;
  /** Rejects every call with an InterruptedError. */
  interrupt(message: string): void;
}

/** A scan is long if it looks at more unfinished jobs than this. */
const LONG_SCAN = 64;
const MOST_TITLES = 4;

let lists: CallList[] = [];
let calls = 0;
/** How many unfinished jobs the latest scan looked at. The other calls are queued behind those. */
let unfinished = 0;
/** The wait for replies, or a pause between two such waits. There is one exactly while there are calls. */
let task: Task<void> | undefined;
let waitForReplies: Wait<void> | undefined;
const coalescing = new Coalescing();

export function isScanLong(): boolean {
  return unfinished > LONG_SCAN;
}

function scan(): undefined | typeof PENDING {
  const before = calls;
  let lookedAt = 0;
  let someEmptied = false;
  for (const list of lists) {
    lookedAt += list.collect();
    if (!list.isScanned) someEmptied = true;
  }
  unfinished = lookedAt;
  if (someEmptied) {
    if (lists.length === 1) lists.pop();
    else lists = lists.filter((list) => list.isScanned);
  }
  coalescing.count(before - calls);
  return calls < before || !calls ? undefined : PENDING;
}

/** What `dumpThreads` shows for the wait. It pins nothing, since each list pins its own pool or actor. */
const subject = {
  $pin(): void {},
  $unpin(): void {},
  $title(): string {
    const titles = new Set(lists.slice(0, MOST_TITLES).map((list) => list.title));
    return `jobs of ${[...titles].join(", ")}${lists.length > MOST_TITLES ? " and others" : ""}`;
  },
} as Handle;

/** Nothing wakes this wait. It is there so that interrupts and `dumpThreads` work during a pause. */
const pauseWait: Wait<void> = { subject, lists: [0], attempt: () => PENDING };

function wait(): void {
  waitForReplies ??= { subject, lists: [record + L.R_REPLIES], pace: REPLY_PACE, attempt: scan };
  task = calls ? new Task(waitForReplies, afterProgress, afterGivingUp) : undefined;
}

function pause(ms: number): void {
  const paused = new Task(pauseWait, wait, afterGivingUp);
  const timer = setTimeout(() => paused.giveUp(undefined), ms);
  paused.cleanUp = () => clearTimeout(timer);
  task = paused;
}

function afterProgress(): void {
  // A pause would also hold up the replies of a second pool or actor, which may have no backlog.
  const ms = coalescing.pauseFor(lists.length === 1 ? calls - unfinished : 0);
  if (ms) pause(ms);
  else wait();
}

function afterGivingUp(error: unknown): void {
  if (error instanceof InterruptedError) for (const list of lists) list.interrupt(error.message);
  // This lets the emptied lists unpin their owners.
  if (!calls) scan();
  wait();
}

export function addList(list: CallList): void {
  lists.push(list);
  if (task?.wait === pauseWait) task.giveUp(undefined);
}

export function addCall(): void {
  calls++;
  if (!task) wait();
}

export function removeCall(): void {
  calls--;
}

/** For after a call has been removed outside a scan. A wait with no calls would keep the process alive. */
export function endScanIfEmpty(): void {
  if (!calls) task?.giveUp(undefined);
}
