// The queues in which this thread's promises wait. Only the first in a queue is enlisted and woken, so a wake-up costs
// the same however many are behind it.
//
// A queue is ordered by rank, and equal ranks by arrival. It is a pairing heap: a tree in which each entry comes before
// its children. Joining takes constant time, and leaving takes logarithmic time on average.

import { bucketOf } from "./notification.js";

type Entry = QueueEntry<unknown>;

/** The first entry of each queue, by its key. */
const queues = new Map<number, Entry>();
/** The entries that are enlisted, by the bucket of their wait list. */
const buckets: (Set<Entry> | undefined)[] = [];
let arrivals = 0;

/** Where one waiter stands for one of its wait lists. */
export class QueueEntry<Waiter> {
  private readonly arrival = arrivals++;
  private firstChild: Entry | undefined = undefined;
  private nextSibling: Entry | undefined = undefined;
  /** Its previous sibling or, for a first child, its parent. */
  private previous: Entry | undefined = undefined;
  private bucket: Set<Entry> | undefined = undefined;

  /** Joins the queue `key`. With a key of 0 it stands alone. `nextOfWaiter` is the same waiter's next entry. */
  constructor(
    readonly waiter: Waiter,
    readonly list: number,
    private readonly key: number,
    private readonly rank: number,
    readonly nextOfWaiter: QueueEntry<Waiter> | undefined,
  ) {
    if (!key) return;
    const first = queues.get(key);
    if (first && rank < first.rank) first.unwatchList();
    queues.set(key, first ? first.merge(this) : this);
  }

  get isFirst(): boolean {
    return this.previous === undefined;
  }

  /** From now on `entriesIn` gives it. */
  watchList(): void {
    if (this.bucket || !this.list) return;
    const index = bucketOf(this.list);
    buckets[index] ??= new Set();
    this.bucket = buckets[index].add(this);
  }

  private unwatchList(): void {
    this.bucket?.delete(this);
    this.bucket = undefined;
  }

  /** Gives the waiter that has thereby come to the front of the queue, if any. */
  leave(): Waiter | undefined {
    const { previous, nextSibling, key } = this;
    this.unwatchList();
    if (!key) return undefined;
    const rest = this.mergeChildren();
    if (!previous) {
      if (rest) queues.set(key, rest);
      else queues.delete(key);
      return rest?.waiter as Waiter | undefined;
    }
    if (previous.firstChild === this) previous.firstChild = nextSibling;
    else previous.nextSibling = nextSibling;
    if (nextSibling) nextSibling.previous = previous;
    if (rest) queues.get(key)?.merge(rest);
    return undefined;
  }

  /** Makes one tree of two, and gives its root. */
  private merge(other: Entry): Entry {
    const goesFirst = this.rank === other.rank ? this.arrival < other.arrival : this.rank < other.rank;
    const root: Entry = goesFirst ? this : other;
    const child: Entry = goesFirst ? other : this;
    child.previous = root;
    child.nextSibling = root.firstChild;
    if (root.firstChild) root.firstChild.previous = child;
    root.firstChild = child;
    root.previous = root.nextSibling = undefined;
    return root;
  }

  /** Merges them in pairs, and then the pairs from last to first. That order is what keeps the tree shallow. */
  private mergeChildren(): Entry | undefined {
    let pairs: Entry | undefined;
    for (let child = this.firstChild; child; ) {
      const second: Entry | undefined = child.nextSibling;
      const next: Entry | undefined = second?.nextSibling;
      const pair = second ? child.merge(second) : child;
      pair.nextSibling = pairs;
      pairs = pair;
      child = next;
    }
    this.firstChild = undefined;
    let root = pairs;
    for (let pair = pairs?.nextSibling; root && pair; ) {
      const next = pair.nextSibling;
      root = root.merge(pair);
      pair = next;
    }
    if (root) root.previous = root.nextSibling = undefined;
    return root;
  }
}

export function queueExists(key: number): boolean {
  return queues.has(key);
}

/** The entries whose wait lists fall into the bucket. */
export function entriesIn<Waiter>(bucket: number): Set<QueueEntry<Waiter>> | undefined {
  return buckets[bucket] as Set<QueueEntry<Waiter>> | undefined;
}
