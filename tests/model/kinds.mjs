// Each kind of handle and view. `make`, `read`, `write` and `part` run in an agent, and see no scope.
//
//   model(world)            the fields of a new object; `make(lw, fields)` makes the real one
//   read(thing)             its visible state, which must equal `expected(ref, world, seen)`
//   write(thing, i, n)      for what holds numbers, which the model keeps in `cells`
//   parts                   the elements, slots or views that can be taken from it

const zeros = (length) => ({ cells: Array(length).fill(0) });
const cellsOf = ({ object, offset, length }) => object.cells.slice(offset, offset + length);
const ranked = (world) => ({ rank: 1 + world.below(1000) });
const named = { read: (thing) => thing.name, expected: ({ object }) => object.name };

const place = {
  model: () => zeros(1),
  read: (place) => [Number(place.value)],
  write: (place, _, n) => void place.exchange(n),
  expected: cellsOf,
};

const placeArray = (kind) => ({
  model: (world) => zeros(world.pick([1, 9, 600])),
  read: (array) => Array.from({ length: array.length }, (_, i) => Number(array.get(i))),
  write: (array, i, n) => void array.set(i, n),
  expected: cellsOf,
  parts: [{ kind, single: true, part: (array, i) => array.at(i) }],
});

const keyed = {
  read: (map) => [map.name, map.size, new Set(map.keys())],
  expected: ({ object: { name, entries } }) => [name, entries.size, new Set(entries.keys())],
};

export const KINDS = {
  fixnum: { ...place, make: (lw) => lw.makeFixnum() },
  word: { ...place, make: (lw) => lw.makeWord() },
  fixnumArray: { ...placeArray("fixnum"), make: (lw, { cells }) => lw.makeFixnumArray(cells.length) },
  wordArray: { ...placeArray("word"), make: (lw, { cells }) => lw.makeWordArray(cells.length) },
  struct: {
    model: () => zeros(2),
    make: (lw) => lw.makeStruct({ id: "fixnum", hits: "fixnum" }),
    read: (struct) => [struct.id.value, struct.hits.value],
    write: (struct, i, n) => void struct[i ? "hits" : "id"].exchange(n),
    expected: cellsOf,
    parts: [{ kind: "fixnum", single: true, part: (struct, i) => struct[i ? "hits" : "id"] }],
  },
  sharedArray: {
    model: (world) => zeros(world.pick([1, 20, 400, 3000])),
    make: (lw, { cells }) => lw.makeSharedArray(Int32Array, cells.length),
    read: (array) => [...array.view],
    write: (array, i, n) => array.view.set([n], i),
    expected: cellsOf,
    parts: [
      { kind: "view", part: (array, i) => (i ? array.view.subarray(i) : array.view) },
      {
        kind: "dataView",
        part: ({ view }, i) => new DataView(view.buffer, view.byteOffset + 4 * i, view.byteLength - 4 * i),
      },
    ],
  },
  view: {
    read: (view) => [...view],
    write: (view, i, n) => view.set([n], i),
    expected: cellsOf,
    parts: [{ kind: "view", part: (view, i) => view.subarray(i) }],
  },
  dataView: {
    read: (view) => Array.from({ length: view.byteLength / 4 }, (_, i) => view.getInt32(4 * i, true)),
    write: (view, i, n) => view.setInt32(4 * i, n, true),
    expected: cellsOf,
  },
  channel: {
    model: (world) => ({
      ...ranked(world),
      capacity: world.pick([Infinity, 0, 1, 3]),
      items: [],
      closed: false,
    }),
    make: (lw, { name, capacity }) => lw.makeChannel({ name, capacity }),
    read: ({ name, closed, size }) => ({ name, closed, size }),
    expected({ object: { name, closed, items, capacity } }, _, seen) {
      const size = Math.min(items.length, capacity);
      // Nothing tells how far a pending sendMany has come.
      return { name, closed, size: items.some((item) => item.sender) ? Math.min(seen.size, size) : size };
    },
  },
  queue: {
    model: (world) => ({ ...ranked(world), items: [] }),
    make: (lw, { name }) => lw.makeQueue({ name }),
    read: (queue) => [queue.name, queue.size],
    expected: ({ object }) => [object.name, object.items.length],
  },
  topic: {
    model: (world) => ({ ...ranked(world), capacity: world.pick([1, 3]), items: [], closed: false }),
    make: (lw, { name, capacity }) => lw.makeTopic({ name, capacity }),
    read: (topic) => String(topic),
    expected: ({ object: { name, closed, capacity } }) =>
      `#<TOPIC "${name}" ${closed ? "Closed" : "Open"}, capacity ${capacity}>`,
  },
  ring: {
    model: (world) => ({ capacity: world.pick([1, 3, 1000]), items: [], closed: false }),
    make: (lw, { name, capacity }) => lw.makeRing(Int32Array, capacity, { name }),
    read: ({ name, closed, size }) => ({ name, closed, size }),
    expected: ({ object: { name, closed, items, capacity, isWriting } }, _, seen) => ({
      name,
      closed,
      size: Math.min(items.length, capacity, isWriting ? seen.size : Infinity),
    }),
  },
  variable: {
    ...named,
    model: (world) => ({ ...ranked(world), message: { stamp: 0, things: [] } }),
    make: (lw, { name }) => lw.defvar(0, { name }),
  },
  map: {
    ...keyed,
    model: (world) => ({ ...ranked(world), entries: new Map() }),
    make: (lw, { name }) => lw.makeSharedMap([], { name }),
  },
  cache: {
    ...keyed,
    model: (world) => ({ ...ranked(world), entries: new Map(), maxEntries: world.pick([1, 3, 100]) }),
    make: (lw, { name, maxEntries }) => lw.makeCache({ name, maxEntries }),
  },
  lock: {
    model: () => ({ writers: 0, readers: 0 }),
    make: (lw, { name }) => lw.makeLock({ name, important: true }),
    read: (lock) => [lock.name, lock.locked],
    expected: ({ object }) => [object.name, object.writers > 0],
  },
  rwLock: {
    ...named,
    model: () => ({ writers: 0, readers: 0 }),
    make: (lw, { name }) => lw.makeRwLock({ name, important: true }),
  },
  semaphore: {
    model: (world) => ({ permits: world.below(3) }),
    make: (lw, { name, permits }) => lw.makeSemaphore({ name, count: permits }),
    read: (semaphore) => [semaphore.name, semaphore.count],
    expected: ({ object }) => [object.name, object.permits],
  },
  gate: {
    model: () => ({ open: false }),
    make: (lw, { name }) => lw.makeGate({ name }),
    read: (gate) => [gate.name, gate.isOpen],
    expected: ({ object }) => [object.name, object.open],
  },
  barrier: { ...named, model: () => ({}), make: (lw, { name }) => lw.makeBarrier(2, { name }) },
  condition: { ...named, model: () => ({ notified: 0 }), make: (lw, { name }) => lw.makeCondition({ name }) },
  frozen: {
    model(world) {
      const first = world.unique();
      return { cells: Array.from({ length: world.pick([1, 12, 700]) }, (_, i) => first + i / 4) };
    },
    make: (lw, { cells }) => {
      const value = { rows: cells.map((cell) => ({ cell, text: `${cell}` })) };
      return cells[0] % 2 ? lw.freeze(value) : lw.freezeJson(JSON.stringify(value));
    },
    read: ({ rows }) => rows.map(({ cell, text }) => text === `${cell}` && cell),
    expected: cellsOf,
    parts: [{ kind: "frozenPart", single: true, part: ({ rows }, i) => rows[i] }],
  },
  frozenPart: { read: ({ cell, text }) => [text === `${cell}` && cell], expected: cellsOf },
  // These are made by commands of their own.
  frozenHolder: { read: ({ stamp }) => stamp, expected: ({ object }) => object.message.stamp },
  subscription: {
    read: (subscription) => Number(/(\d+) behind/.exec(subscription)[1]),
    expected: ({ object }) => object.topic.items.length - object.position,
  },
  closure: {},
  thread: named,
  pool: named,
  modulePool: named,
  actor: named,
};
