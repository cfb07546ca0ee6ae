/** Up to this many objects, searching a list is faster than hashing. */
const FEW = 16;

/**
 * Numbers the objects of one message in the order in which they are met, to keep shared references and cycles.
 * Most objects are met once, so that case costs one hash operation, and numbers are worked out only on demand.
 */
export class IdentityTable {
  private readonly few: unknown[] = [];
  private fewCount = 0;
  /** All the objects, once there are more than FEW. A Set keeps their order. */
  private many: Set<unknown> | undefined = undefined;
  /** The numbers of as many of `many` as `unnumbered` has given so far. */
  private numbers: Map<unknown, number> | undefined = undefined;
  private unnumbered: Iterator<unknown> | undefined = undefined;

  /** The object's number if it was met before. Otherwise it gets the next number, and the result is -1. */
  meet(object: object): number {
    const { few, fewCount, many } = this;
    if (many !== undefined) {
      const { size } = many;
      return many.add(object).size > size ? -1 : this.numberAmong(many, object);
    }
    for (let i = 0; i < fewCount; i++) if (few[i] === object) return i;
    if (fewCount < FEW) few[this.fewCount++] = object;
    else this.many = new Set(few).add(object);
    return -1;
  }

  private numberAmong(many: Set<unknown>, object: object): number {
    this.numbers ??= new Map();
    this.unnumbered ??= many.values();
    const { numbers } = this;
    while (!numbers.has(object)) numbers.set(this.unnumbered.next().value, numbers.size);
    return numbers.get(object) as number;
  }

  clear(): void {
    while (this.fewCount > 0) this.few[--this.fewCount] = undefined;
    this.many = this.numbers = this.unnumbered = undefined;
  }
}
