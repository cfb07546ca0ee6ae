// Streams of samples and of bytes between two bare workers. A block's first and last elements make its checksum.

import { RingBuffer } from "ringbuf.js";
import { crew, listen } from "./workers.mjs";

const BLOCK = 128;
const SAMPLES = 64 * BLOCK;
const CHUNK = 1 << 16;
/** How many chunks may be on their way. */
const WINDOW = 8;

/** @template {Float32Array | Uint8Array} T @param {T} block @param {number} index */
function stamped(block, index) {
  block[0] = index & 127;
  block[block.length - 1] = 1;
  return block;
}

/** @param {Float32Array | Uint8Array} block */
const stampOf = (block) => block[0] + block[block.length - 1];

const lockword = () => import("lockword");

/** What a library's threads share, and how each makes its ends of that. Every transfer is a whole block or nothing. */
const LIBRARIES = {
  lockword: {
    make: async (capacity) => (await lockword()).share((await lockword()).makeRing(Float32Array, capacity)),
    async open(token) {
      const ring = (await lockword()).attach(token);
      return { write: (block) => ring.tryWrite(block), read: (block) => ring.tryRead(block) };
    },
  },
  "ringbuf.js": {
    // It keeps one slot empty. With whole blocks in its storage, every write takes its fast path.
    make: (capacity) => RingBuffer.getStorageForCapacity(capacity - 1, Float32Array),
    open(storage) {
      const ring = new RingBuffer(storage, Float32Array);
      return {
        write: (block) => (ring.availableWrite() < BLOCK ? 0 : ring.push(block)),
        read: (block) => ring.pop(block),
      };
    },
  },
  "a channel": {
    make: async (capacity) => (await lockword()).makeChannel({ capacity: Math.floor(capacity / BLOCK) }),
    open: (channel) => ({
      write: (block) => channel.trySend(block) && BLOCK,
      read: (block) => block.set(channel.tryRecv()) ?? BLOCK,
    }),
  },
};

export async function blockWriter({ library, shared }) {
  const [{ write }, block] = [await LIBRARIES[library].open(shared), new Float32Array(BLOCK)];
  return (count) => {
    for (let i = 0; i < count; i++) for (stamped(block, i); !write(block); );
    return 0;
  };
}

export async function blockReader({ library, shared }) {
  const [{ read }, block] = [await LIBRARIES[library].open(shared), new Float32Array(BLOCK)];
  return (count) => {
    let sum = 0;
    for (let i = 0; i < count; i++) {
      while (!read(block));
      sum += stampOf(block);
    }
    return sum;
  };
}

/** Both ends spin, since ringbuf.js has no way to wait. @param {keyof LIBRARIES} library */
export async function blocks(library) {
  const options = { library, shared: await LIBRARIES[library].make(SAMPLES) };
  return crew(import.meta.url, [
    ["blockWriter", options],
    ["blockReader", options],
  ]);
}

/**
 * Counts this thread's collections during `steps` calls of `step`. A page has no counter, so there it counts the
 * steps in which the heap shrank, which is too few if there are many.
 * @param {number} steps @param {() => void} step
 */
async function collectionsIn(steps, step) {
  const profiler = globalThis.process && new (await import("node:v8")).GCProfiler();
  const used = () => (profiler ? 0 : performance.memory.usedJSHeapSize);
  let shrank = 0;
  profiler?.start();
  for (let before = used(); steps > 0; steps--) {
    step();
    const after = used();
    if (after < before) shrank++;
    before = after;
  }
  return profiler ? profiler.stop().statistics.length : shrank;
}

/** One thread writes and reads, through a ring that some blocks must wrap around. @param {keyof LIBRARIES} library */
export async function collections(library) {
  const { make, open } = LIBRARIES[library];
  const [{ write, read }, from, into] = [
    await open(await make(1000)),
    ...[0, 1].map(() => new Float32Array(BLOCK)),
  ];
  return async (count) => {
    let [next, result] = [0, 0];
    const value = await collectionsIn(20, () => {
      let sum = 0;
      for (const end = next + count / 20; next < end; next++) {
        write(stamped(from, next));
        read(into);
        sum += stampOf(into);
      }
      result += sum;
    });
    return { result, value };
  };
}

export async function chunkWriter({ token }) {
  const [ring, chunk] = [(await lockword()).attach(token), new Uint8Array(CHUNK)];
  return (count) => {
    for (let i = 0; i < count; i++) ring.writeSync(stamped(chunk, i));
    return 0;
  };
}

export async function chunkReader({ token }) {
  const [ring, chunk] = [(await lockword()).attach(token), new Uint8Array(CHUNK)];
  return (count) => {
    let sum = 0;
    for (let i = 0; i < count; i++) {
      for (let filled = 0; filled < CHUNK; ) filled += ring.readSync(chunk.subarray(filled));
      sum += stampOf(chunk);
    }
    return sum;
  };
}

export async function chunksByRing() {
  const { makeRing, share } = await lockword();
  const options = { token: share(makeRing(Uint8Array, WINDOW * CHUNK)) };
  return crew(import.meta.url, [
    ["chunkWriter", options],
    ["chunkReader", options],
  ]);
}

/** Sends a chunk for each credit. If it `transfers`, a credit is a buffer, which it fills and the reader sends back. */
export function portWriter({ ports: [port], transfers }) {
  const chunk = new Uint8Array(CHUNK);
  const credits = Array.from({ length: WINDOW }, () => transfers && new ArrayBuffer(CHUNK));
  let resume;
  listen(port, (credit) => {
    credits.push(credit);
    resume?.();
  });
  return async (count) => {
    for (let i = 0; i < count; i++) {
      if (!credits.length) await new Promise((resolve) => (resume = resolve));
      const buffer = credits.pop();
      stamped(chunk, i);
      if (transfers) new Uint8Array(buffer).set(chunk);
      port.postMessage(buffer || chunk.buffer, transfers ? [buffer] : undefined);
    }
    return 0;
  };
}

export function portReader({ ports: [port], transfers }) {
  // Chunks can arrive before the count does, so `missing` can be negative.
  let [missing, sum] = [0, 0];
  let done;
  listen(port, (buffer) => {
    sum += stampOf(new Uint8Array(buffer));
    port.postMessage(transfers && buffer, transfers ? [buffer] : undefined);
    if (--missing === 0) done();
  });
  return async (count) => {
    missing += count;
    if (missing > 0) await new Promise((resolve) => (done = resolve));
    const result = sum;
    sum = 0;
    return result;
  };
}

/** @param {boolean} transfers */
export function chunksByPort(transfers) {
  const { port1, port2 } = new MessageChannel();
  return crew(import.meta.url, [
    ["portWriter", { ports: [port1], transfers }],
    ["portReader", { ports: [port2], transfers }],
  ]);
}
