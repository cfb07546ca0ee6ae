/** Up to this many objects, searching a list is faster than hashing. A power of two. */
const RECENT = 16;

/**
 * Numbers the objects of one message in the order in which they are met, to keep shared references and cycles.
 * Most objects are met once, so that case costs one hash operation, and numbers are worked out only on demand.
 */
export class IdentityTable {
  private count = 0;
  /** The latest objects, each at its number modulo RECENT. An object that comes again often does so at once. */
  private readonly recent: unknown[] = new Array(RECENT).fill(undefined);
  /** All the objects, once there are more than RECENT. A Set keeps their order. */
  private all: Set<unknown> | undefined = undefined;
  /** The numbers of as many of `all` as `unnumbered` has given so far. */
  private numbers: Map<unknown, number> | undefined = undefined;
  private unnumbered: Iterator<unknown> | undefined = undefined;

  /** The object's number if it was met before. Otherwise it gets the next number, and the result is -1. */
  meet(object: object): number {
    const { count, recent, all } = this;
    if (all === undefined) {
      for (let i = 0; i < count; i++) if (recent[i] === object) return i;
      if (count === RECENT) this.all = new Set(recent).add(object);
    } else if (all.add(object).size === count) return this.numberAmong(all, object);
    recent[count & (RECENT - 1)] = object;
    this.count = count + 1;
    return -1;
  }

  private numberAmong(all: Set<unknown>, object: object): number {
    const known = this.numbers?.get(object);
    if (known !== undefined) return known;
    for (let number = this.count - RECENT; number < this.count; number++) {
      if (this.recent[number & (RECENT - 1)] === object) return number;
    }
    this.numbers ??= new Map();
    this.unnumbered ??= all.values();
    for (;;) {
      const next = this.unnumbered.next().value;
      this.numbers.set(next, this.numbers.size);
      if (next === object) return this.numbers.size - 1;
    }
  }

  clear(): void {
    for (let i = Math.min(this.count, RECENT) - 1; i >= 0; i--) this.recent[i] = undefined;
    this.count = 0;
    this.all = this.numbers = this.unnumbered = undefined;
  }
}
