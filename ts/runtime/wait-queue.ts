// The queues in which this thread's promises queue. Only the first in a queue is enlisted and woken, so a wake-up
// costs the same however many are behind it.

import { bucketOf } from "./notification.js";

/** The last entry in each queue, by its key. */
const lastInQueue = new Map<number, QueueEntry<unknown>>();
/** The entries that are enlisted, by the bucket of their wait list. */
const buckets: (Set<QueueEntry<unknown>> | undefined)[] = [];

/** Where one waiter stands for one of its wait lists. */
export class QueueEntry<Waiter> {
  private before: QueueEntry<Waiter> | undefined = undefined;
  private after: QueueEntry<Waiter> | undefined = undefined;
  private bucket: Set<QueueEntry<unknown>> | undefined = undefined;

  /** Joins the end of the queue `key`. With a key of 0 it stands alone. `sibling` is the waiter's next entry. */
  constructor(
    readonly waiter: Waiter,
    readonly list: number,
    private readonly key: number,
    readonly sibling: QueueEntry<Waiter> | undefined,
  ) {
    if (!key) return;
    this.before = lastInQueue.get(key) as QueueEntry<Waiter> | undefined;
    if (this.before) this.before.after = this;
    lastInQueue.set(key, this);
  }

  get isFirst(): boolean {
    return this.before === undefined;
  }

  /** From now on `wokenIn` gives it. */
  watchList(): void {
    if (this.bucket || !this.list) return;
    const index = bucketOf(this.list);
    buckets[index] ??= new Set();
    this.bucket = buckets[index].add(this);
  }

  /** Gives the waiter that has come to the front of the queue thereby, if any. */
  leave(): Waiter | undefined {
    const { before, after, key } = this;
    this.bucket?.delete(this);
    if (before) before.after = after;
    if (after) after.before = before;
    else if (before) lastInQueue.set(key, before);
    else if (key) lastInQueue.delete(key);
    return before ? undefined : after?.waiter;
  }
}

export function queueExists(key: number): boolean {
  return lastInQueue.has(key);
}

/** The entries whose wait lists fall into the bucket. */
export function wokenIn<Waiter>(bucket: number): Set<QueueEntry<Waiter>> | undefined {
  return buckets[bucket] as Set<QueueEntry<Waiter>> | undefined;
}
