// Writing to the process's stdout and stderr from any thread, without the main thread's event loop.
//
// A pipe takes a long text in several pieces, between which another thread could write. So writers take turns
// under a lock. It is not one of the core's, because a thread also prints before it has entered the heap and
// after it has left. The word holds the holder's Node thread id plus one, and whoever sees a worker stop
// releases it on that worker's behalf.

import { blockFor, builtin, newSharedWords, setTimeout } from "./host.js";

/** @internal A piece of output, as a stream's `_writev` gets it. */
export interface Chunk {
  chunk: string | Uint8Array;
  encoding: BufferEncoding;
}

/** The fields of Node's own stdout that are not in its types. */
type Stdio = NodeJS.WriteStream & { _type?: string; _handle?: { writeQueueSize?: number } };

const LONGEST_PAUSE_MS = 16;

let lock: Int32Array | undefined;

/** @internal 1 is stdout and 2 is stderr. */
export function streamOf(fd: number): Stdio {
  return fd === 1 ? process.stdout : process.stderr;
}

/** @internal */
export function bytesOf({ chunk, encoding }: Chunk): Uint8Array {
  return typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk;
}

/** @internal Releases the lock if that thread holds it. The thread may also have died just before waking the others. */
export function releaseOutput(threadId: number): void {
  if (!lock) return;
  Atomics.compareExchange(lock, 0, threadId + 1, 0);
  Atomics.notify(lock, 0);
}

function acquireOutput(threadId: number): void {
  while (lock) {
    const holder = Atomics.compareExchange(lock, 0, 0, threadId + 1);
    if (holder === 0 || holder === threadId + 1) return;
    Atomics.wait(lock, 0, holder);
  }
}

/** Writes all of the bytes, or none and gives false if the pipe is full. Once it has begun, it blocks to finish. */
function tryWrite(fd: number, bytes: Uint8Array): boolean {
  const { threadId } = builtin("worker_threads");
  acquireOutput(threadId);
  try {
    for (let at = 0, pause = 0; at < bytes.length; ) {
      try {
        at += builtin("fs").writeSync(fd, bytes, at);
        pause = 0;
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
        if (at === 0) return false;
        pause = longer(pause);
        blockFor(pause);
      }
    }
    return true;
  } finally {
    releaseOutput(threadId);
  }
}

function longer(pause: number): number {
  return Math.min(2 * pause + 0.05, LONGEST_PAUSE_MS);
}

/** @internal Blocks until the bytes are written. Output that nobody reads any more is dropped, as `console` drops it. */
export function writeNow(fd: number, bytes: Uint8Array): void {
  try {
    for (let pause = longer(0); !tryWrite(fd, bytes); pause = longer(pause)) blockFor(pause);
  } catch {}
}

/** Makes the main thread's pipe take turns too. As before, a full pipe makes it buffer, and not block. */
function takeTurns(stream: Stdio, fd: number): void {
  const write = (chunks: Chunk[], done: (error?: Error) => void, from = 0, pause = 0): void => {
    let next = from;
    try {
      while (next < chunks.length && tryWrite(fd, bytesOf(chunks[next]))) next++;
    } catch (error) {
      done(error as Error);
      return;
    }
    if (next === chunks.length) done();
    else setTimeout(write, pause, chunks, done, next, next > from ? 0 : longer(pause + 1));
  };
  stream._writev = (chunks, done) => write(chunks, done);
  stream._write = (chunk, encoding, done) => write([{ chunk, encoding }], done);
}

/** @internal In the thread that starts a supervisor: the lock for all the threads under it. */
export function newOutputLock(): Int32Array {
  // Copies of the library in one thread, such as Jest loads, share the streams and so must share the lock.
  const key = Symbol.for("lockword.outputLock");
  const stdout = process.stdout as { [key]?: Int32Array };
  lock = stdout[key];
  if (lock) return lock;
  lock = newSharedWords(1);
  Object.defineProperty(stdout, key, { value: lock });
  // Files, terminals and Windows' pipes take each write in one piece.
  if (process.platform === "win32") return lock;
  for (const fd of [1, 2]) if (streamOf(fd)._type === "pipe") takeTurns(streamOf(fd), fd);
  return lock;
}

/** @internal Whether the lines of this thread's workers would go astray if they did not pass through its streams. */
export function isOutputDiverted(): boolean {
  // Whoever made this worker may be capturing its output.
  if (!builtin("worker_threads").isMainThread) return true;
  const { write } = builtin("stream").Writable.prototype;
  // Node may be half-way through a write that it began before the stream took turns.
  return [1, 2].some((fd) => streamOf(fd).write !== write || streamOf(fd)._handle?.writeQueueSize);
}

/** @internal In a new thread, whose streams would otherwise need the event loop of the thread that made it. */
export function redirectOutput(
  shared: Int32Array | undefined,
  write: (fd: number, chunk: Chunk) => void,
): void {
  lock = shared;
  for (const fd of [1, 2]) {
    streamOf(fd)._writev = (chunks, done) => {
      for (const chunk of chunks) write(fd, chunk);
      done();
    };
  }
}
