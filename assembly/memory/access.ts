// Memory access by address. `get` and `set` are plain, for words that one thread owns or that never
// change once published. The rest are sequentially consistent.

export function get(at: i32): i32 {
  return load<i32>(<usize>at);
}
export function set(at: i32, value: i32): void {
  store<i32>(<usize>at, value);
}
export function get64(at: i32): u64 {
  return load<u64>(<usize>at);
}
export function set64(at: i32, value: u64): void {
  store<u64>(<usize>at, value);
}
export function zero(at: i32, bytes: i32): void {
  if (bytes > 256) memory.fill(<usize>at, 0, <usize>bytes);
  else for (let i = 0; i < bytes; i += 8) set64(at + i, 0);
}
/** May copy up to 7 bytes more. */
export function copy(to: i32, from: i32, bytes: i32): void {
  if (bytes > 256) memory.copy(<usize>to, <usize>from, <usize>bytes);
  else for (let i = 0; i < bytes; i += 8) set64(to + i, get64(from + i));
}

export function read(at: i32): i32 {
  return atomic.load<i32>(<usize>at);
}
export function write(at: i32, value: i32): void {
  atomic.store<i32>(<usize>at, value);
}
export function swap(at: i32, value: i32): i32 {
  return atomic.xchg<i32>(<usize>at, value);
}
export function cas(at: i32, expected: i32, value: i32): bool {
  return atomic.cmpxchg<i32>(<usize>at, expected, value) === expected;
}
export function add(at: i32, diff: i32): i32 {
  return atomic.add<i32>(<usize>at, diff);
}
export function or(at: i32, bits: i32): i32 {
  return atomic.or<i32>(<usize>at, bits);
}
export function raise(at: i32, value: i32): void {
  let seen = read(at);
  while (seen < value && !cas(at, seen, value)) seen = read(at);
}

export function read64(at: i32): u64 {
  return atomic.load<u64>(<usize>at);
}
export function write64(at: i32, value: u64): void {
  atomic.store<u64>(<usize>at, value);
}
export function swap64(at: i32, value: u64): u64 {
  return atomic.xchg<u64>(<usize>at, value);
}
export function cas64(at: i32, expected: u64, value: u64): bool {
  return atomic.cmpxchg<u64>(<usize>at, expected, value) === expected;
}
export function add64(at: i32, diff: u64): u64 {
  return atomic.add<u64>(<usize>at, diff);
}
export function or64(at: i32, bits: u64): u64 {
  return atomic.or<u64>(<usize>at, bits);
}
export function clear64(at: i32, bits: u64): u64 {
  return atomic.and<u64>(<usize>at, ~bits);
}

/** The word with bit `n % 64` set. */
export function bit(n: i32): u64 {
  return (<u64>1) << (<u64>n);
}
export function lowestBit(word: u64): i32 {
  return <i32>ctz<u64>(word);
}
export function pair(high: i32, low: i32): u64 {
  return ((<u64>(<u32>high)) << 32) | <u64>(<u32>low);
}
export function highHalf(word: u64): i32 {
  return <i32>(word >> 32);
}
