// The kernels of a stable radix sort of doubles. sort.mjs runs them on all cores.
//
// A double is sorted as a key: a signed 64-bit integer in the same order. A part of the keys is split into bins by the
// highest bits of their distance from the lowest, so no pass is spent on bits that all of them share. Each bin is then
// sorted in the same way. Every step keeps equal keys in their order.
//
// `indexes` is 0, or points to a 32-bit number for each key, which moves with it.

/** Insertion is faster than another split for up to this many keys. */
const FEW: u32 = 24;
/** A split by one thread has at most 2 to the power of this many bins, so that their counts stay in the nearest cache. */
const MOST_BITS = 13;
/** The counts of all nested splits, whose bits add up to at most 64. */
const COUNTS_BYTES = 5 * (4 << MOST_BITS);
/** The key of every NaN, which is above that of Infinity. */
const NAN_KEY: i64 = 0x7ff8_0000_0000_0000;

/** Turns a double's bits into its key, and a key back into the bits. */
function flip(bits: i64): i64 {
  return bits ^ ((bits >> 63) >>> 1);
}

function keyAt(keys: usize, i: usize): i64 {
  return load<i64>(keys + 8 * i);
}

/** The address of the count for a key's bin. */
function countOf(counts: usize, key: i64, low: i64, shift: i64): usize {
  return counts + 4 * <usize>((key - low) >>> shift);
}

/** The indexes from `i` on, or 0 if there are none. */
function from(indexes: usize, i: usize): usize {
  return indexes ? indexes + 4 * i : 0;
}

/** `keys` may be `values` itself. */
export function makeKeys(start: usize, end: usize, values: usize, keys: usize, indexes: usize): void {
  for (let i = start; i < end; i++) {
    const value = load<f64>(values + 8 * i);
    store<i64>(keys + 8 * i, Number.isNaN(value) ? NAN_KEY : flip(reinterpret<i64>(value)));
    if (indexes) store<u32>(indexes + 4 * i, i);
  }
}

/** Writes sorted keys to `result`: their indexes, or if they have none, their doubles. */
export function deliver(start: usize, end: usize, keys: usize, indexes: usize, result: usize): void {
  if (indexes) for (let i = start; i < end; i++) store<u32>(result + 4 * i, load<u32>(indexes + 4 * i));
  else for (let i = start; i < end; i++) store<i64>(result + 8 * i, flip(keyAt(keys, i)));
}

/** Writes the lowest and the highest key to `bounds`. */
function findBounds(start: usize, end: usize, keys: usize, bounds: usize): void {
  let low = i64.MAX_VALUE;
  let high = i64.MIN_VALUE;
  for (let i = start; i < end; i++) {
    low = min(low, keyAt(keys, i));
    high = max(high, keyAt(keys, i));
  }
  store<i64>(bounds, low);
  store<i64>(bounds + 8, high);
}

function count(start: usize, end: usize, keys: usize, low: i64, shift: i64, counts: usize): void {
  for (let i = start; i < end; i++) {
    const at = countOf(counts, keyAt(keys, i), low, shift);
    store<u32>(at, load<u32>(at) + 1);
  }
}

/** Moves each key to the place that `places` has for its bin, and advances that. */
function scatter(
  start: usize,
  end: usize,
  keys: usize,
  indexes: usize,
  toKeys: usize,
  toIndexes: usize,
  low: i64,
  shift: i64,
  places: usize,
): void {
  for (let i = start; i < end; i++) {
    const key = keyAt(keys, i);
    const at = countOf(places, key, low, shift);
    const place = load<u32>(at);
    store<u32>(at, place + 1);
    store<i64>(toKeys + 8 * place, key);
    if (indexes) store<u32>(toIndexes + 4 * place, load<u32>(indexes + 4 * i));
  }
}

/** An insertion sort, from one place to another or in place. */
function insert(length: usize, keys: usize, indexes: usize, toKeys: usize, toIndexes: usize): void {
  for (let i: usize = 0; i < length; i++) {
    const key = keyAt(keys, i);
    const index = indexes ? load<u32>(indexes + 4 * i) : 0;
    let place = i;
    for (; place > 0 && keyAt(toKeys, place - 1) > key; place--) {
      store<i64>(toKeys + 8 * place, keyAt(toKeys, place - 1));
      if (indexes) store<u32>(toIndexes + 4 * place, load<u32>(toIndexes + 4 * place - 4));
    }
    store<i64>(toKeys + 8 * place, key);
    if (indexes) store<u32>(toIndexes + 4 * place, index);
  }
}

/** Sorts more than FEW keys in place, in this thread. The spares have room for as many, and `counts` is free for its use. */
function sortHere(
  length: usize,
  keys: usize,
  indexes: usize,
  spareKeys: usize,
  spareIndexes: usize,
  counts: usize,
): void {
  findBounds(0, length, keys, counts);
  const low = load<i64>(counts);
  const span = load<i64>(counts + 8) - low;
  if (!span) return;
  // The last split should have more bins than keys, which leaves insertion little to do. Too many keys for that take two.
  const wanted = <i64>(32 - clz(<u32>length));
  const bits = wanted <= MOST_BITS + 1 ? min(wanted, MOST_BITS) : min(wanted / 2, MOST_BITS);
  const shift = max(64 - clz(span) - bits, 0);
  const countsEnd = counts + 4 * <usize>(span >>> shift) + 4;

  for (let at = counts; at < countsEnd; at += 4) store<u32>(at, 0);
  count(0, length, keys, low, shift, counts);
  let largest: u32 = 0;
  for (let at = counts, place: u32 = 0; at < countsEnd; at += 4) {
    const size = load<u32>(at);
    store<u32>(at, place);
    place += size;
    largest = max(largest, size);
  }
  scatter(0, length, keys, indexes, spareKeys, spareIndexes, low, shift, counts);

  for (let at = counts, start: u32 = 0; largest > FEW && at < countsEnd; at += 4) {
    const size = load<u32>(at) - start;
    if (size > FEW) {
      const bin = spareKeys + 8 * start;
      sortHere(size, bin, from(spareIndexes, start), keys + 8 * start, from(indexes, start), countsEnd);
    }
    start += size;
  }
  insert(length, spareKeys, spareIndexes, keys, indexes);
}

// The steps of a split that all threads share. Each range is one chunk of `grain` keys, with its own row of the table.

export function boundChunk(start: usize, end: usize, grain: usize, keys: usize, bounds: usize): void {
  findBounds(start, end, keys, bounds + 16 * (start / grain));
}

export function countChunk(
  start: usize,
  end: usize,
  grain: usize,
  keys: usize,
  low: i64,
  shift: i32,
  table: usize,
  bins: usize,
): void {
  count(start, end, keys, low, shift, table + 4 * bins * (start / grain));
}

export function scatterChunk(
  start: usize,
  end: usize,
  grain: usize,
  keys: usize,
  low: i64,
  shift: i32,
  table: usize,
  bins: usize,
  indexes: usize,
  toKeys: usize,
  toIndexes: usize,
): void {
  scatter(start, end, keys, indexes, toKeys, toIndexes, low, shift, table + 4 * bins * (start / grain));
}

/** Sorts and delivers those of a range of bins that have at most `limit` keys. `ends` has where each bin ends. */
export function finishBins(
  firstBin: usize,
  endBin: usize,
  ends: usize,
  limit: u32,
  keys: usize,
  indexes: usize,
  spareKeys: usize,
  spareIndexes: usize,
  result: usize,
): void {
  const counts = heap.alloc(COUNTS_BYTES);
  for (let bin = firstBin; bin < endBin; bin++) {
    const start = bin ? load<u32>(ends + 4 * bin - 4) : 0;
    const size = load<u32>(ends + 4 * bin) - start;
    if (size > limit) continue;
    const own = keys + 8 * start;
    const ownIndexes = from(indexes, start);
    if (size > FEW) sortHere(size, own, ownIndexes, spareKeys + 8 * start, from(spareIndexes, start), counts);
    else insert(size, own, ownIndexes, own, ownIndexes);
    deliver(start, start + size, keys, indexes, result);
  }
  heap.free(counts);
}
