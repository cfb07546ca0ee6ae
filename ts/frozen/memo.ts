/** V8's sets and maps take no more than 2^24 entries. */
const MOST_KEYS = 2 ** 23;
/** An object that comes again often does so at once. */
const RECENT = 16;

/**
 * What has been made of each object so far. Most are met once, so that case costs one hash operation, and the index that
 * finds the others is built only on demand.
 */
export class Memo<Key, Value> {
  private readonly sets = [new Set<Key>()];
  private readonly indices: Map<Key, Value>[] = [new Map()];
  private readonly keys: Key[] = [];
  private readonly values: Value[] = [];
  private indexed = 0;

  /** Undefined for a key that is new, whose value must then be given to `remember` before the next call. */
  recall(key: Key): Value | undefined {
    const { sets, keys } = this;
    const last = sets.length - 1;
    for (let i = 0; i < last; i++) if (sets[i].has(key)) return this.find(key, i);
    const { size } = sets[last];
    if (sets[last].add(key).size === size) return this.find(key, last);
    if (keys.push(key) % MOST_KEYS === 0) {
      sets.push(new Set());
      this.indices.push(new Map());
    }
    return undefined;
  }

  remember(value: Value): void {
    this.values.push(value);
  }

  private find(key: Key, set: number): Value | undefined {
    const { keys, values, indices } = this;
    for (let i = keys.length - 1; i >= Math.max(keys.length - RECENT, 0); i--)
      if (keys[i] === key) return values[i];
    for (; !indices[set].has(key); this.indexed++)
      indices[Math.floor(this.indexed / MOST_KEYS)].set(keys[this.indexed], values[this.indexed]);
    return indices[set].get(key);
  }
}
