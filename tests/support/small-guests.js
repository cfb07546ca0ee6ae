// Guests that are assembled here, so that tests need no compiler and run anywhere.

const integer = (n) => (n >= -64 && n < 64 ? [n & 127] : [(n & 127) | 128, ...integer(n >> 7)]);
const sized = (bytes) => [...integer(bytes.length), ...bytes];
const list = (items) => [...integer(items.length), ...items.flat()];
const text = (name) => sized([...new TextEncoder().encode(name)]);
const section = (id, items) => (items.length ? [id, ...sized(list(items))] : []);

/** "iI>d" takes an i32 and an i64, and gives an f64. */
const typeOf = (signature) => [
  0x60,
  ...signature
    .split(">")
    .flatMap((types) => sized([...types].map((t) => ({ i: 0x7f, I: 0x7e, d: 0x7c })[t]))),
];

const WORDS = {
  trap: [0x00],
  loop: [0x03, 0x40],
  if: [0x04, 0x40],
  end: [0x0b],
  again: [0x0c, 0],
  drop: [0x1a],
  load: [0x28, 2, 0],
  store: [0x36, 2, 0],
  grow: [0x40, 0],
  forever: [0x44, 0, 0, 0, 0, 0, 0, 0xf0, 0xbf],
  "+": [0x6a],
  "-": [0x6b],
  "/": [0x6d],
  "64+": [0x7c],
  fill: [0xfc, 11, 0],
  "atomic+": [0xfe, 0x1e, 2, 0],
  sp: [0x23, 0],
  "sp=": [0x24, 0],
  own: [0x23, 1],
  "own=": [0x24, 1],
};

const SHARED_MEMORY = [3, 1, ...integer(32768)];

/**
 * `functions` has for each export its signature and its code, in postfix: numbers, `$0` for a parameter, the words above,
 * and functions by name. `own` is a global, and `sp` the stack pointer, which `stack` exports. `imports` has signatures by
 * "module.name", and `data` bytes by address. `memory` is the limits of the imported one, or "own".
 */
export function assemble({ functions = {}, imports = {}, data = {}, memory = SHARED_MEMORY, stack, start }) {
  const [imported, defined] = [imports, functions].map(Object.entries);
  const names = [...imported.map(([path]) => path.split(".")[1]), ...Object.keys(functions)];
  const indexOf = (name) => integer(names.indexOf(name));
  const instruction = (word) => {
    if (word[0] === "$") return [0x20, Number(word.slice(1))];
    if (names.includes(word)) return [0x10, ...indexOf(word)];
    return WORDS[word] ?? [0x41, ...integer(Number(word))];
  };
  const global = [0x7f, 1, 0x41, 0, 0x0b];
  return Uint8Array.from([
    ...[0, 97, 115, 109, 1, 0, 0, 0],
    ...section(1, [...Object.values(imports), ...defined.map(([, [signature]]) => signature)].map(typeOf)),
    ...section(2, [
      ...imported.map(([path], index) => [...path.split(".").flatMap(text), 0, index]),
      ...(memory === "own" ? [] : [[...text("env"), ...text("memory"), 2, ...memory]]),
    ]),
    ...section(
      3,
      defined.map(([name]) => indexOf(name)),
    ),
    ...section(5, memory === "own" ? [[0, 1]] : []),
    ...section(6, [global, global]),
    ...section(7, [
      ...defined.map(([name]) => [...text(name), 0, ...indexOf(name)]),
      ...(stack ? [[...text("__stack_pointer"), 3, 0]] : []),
    ]),
    ...(start ? [8, ...sized(indexOf(start))] : []),
    ...section(
      10,
      defined.map(([, [, code]]) => sized([0, ...code.split(/\s+/).flatMap(instruction), 0x0b])),
    ),
    ...section(
      11,
      Object.entries(data).map(([at, bytes]) => [0, 0x41, ...integer(Number(at)), 0x0b, ...sized(bytes)]),
    ),
  ]);
}

/** It has no static data, so any number of tests can load it at once. */
export const TOOLS = assemble({
  stack: true,
  imports: {
    "lockword.lw_lock": "id>i",
    "lockword.lw_unlock": "i>i",
    "lockword.lw_recv": "id>i",
    "lockword.lw_send_number": "idd>i",
    "lockword.lw_fixnum_add": "iI>I",
    "lockword-runtime.allocate": "i>i",
    "lockword-runtime.release": "i>",
    "env.abort": ">",
  },
  functions: {
    add: ["ii>i", "$0 $1 +"],
    add64: ["II>I", "$0 $1 64+"],
    same: ["i>i", "$0"],
    divide: ["ii>i", "$0 $1 /"],
    peek: ["i>i", "$0 load"],
    count: [">i", "own 1 + own= own"],
    bump: ["iI>I", "$0 $1 lw_fixnum_add"],
    length: ["ii>i", "$1 $0 -"],
    mark: ["iii>", "$2 $0 + 1 $1 $0 - fill"],
    stackPointer: [">i", "sp"],
    frame: ["i>", "sp $0 - sp= sp 255 $0 fill sp $0 + sp="],
    hold: ["i>i", "$0 forever lw_lock"],
    lockAndTrap: ["i>", "$0 forever lw_lock drop trap"],
    lockTwiceAndTrap: ["i>", "$0 forever lw_lock drop $0 lockAndTrap"],
    unlockAndTrap: ["i>", "$0 forever lw_lock drop $0 lw_unlock drop trap"],
    receive: ["i>i", "$0 forever lw_recv"],
    receiveAndTrap: ["i>", "$0 receive drop trap"],
    take: ["i>i", "$0 allocate"],
    takeAndAbort: ["i>", "$0 allocate drop abort"],
    // Each level takes and releases the lock, so the engine's stack ends in the one or the other.
    recurse: ["i>", "$0 forever lw_lock drop 64 allocate release $0 lw_unlock drop $0 recurse 0 drop"],
    // Holds the lock and some memory, sends the number, and then allocates and frees for ever.
    churn: [
      "iid>",
      "$0 forever lw_lock drop 100000 allocate drop $1 $2 forever lw_send_number drop loop 99 allocate release again end",
    ],
  },
});
