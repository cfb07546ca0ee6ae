/** Leaves the calling thread no room for a block of any size. Each thread has free blocks that only it can take. */
export function fillHeap({ lw, filling, holdsHandle }) {
  const untilFull = (make) => {
    try {
      for (;;) filling.push(make());
    } catch (error) {
      if (!(error instanceof lw.HeapFullError)) throw error;
    }
  };
  untilFull(() => lw.makeSharedArray(Uint8Array, 2 ** 17));
  for (const units of [64, 32, 21, 16, 12, 8, 6, 4, 3, 2, 1])
    untilFull(() => lw.makeSharedArray(Uint8Array, 64 * units - 64));
  // Those took two blocks each. Receiving a copy of a handle takes just one, of the smallest size.
  untilFull(() => holdsHandle.value);
}
