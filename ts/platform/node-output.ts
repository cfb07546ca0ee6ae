// Writing to the process's stdout and stderr from any thread, without the main thread's event loop.
//
// A pipe takes a long text in several pieces, between which another thread could write. So writers take turns
// under a lock. It is not one of the core's, because a thread also prints before it has entered the heap and
// after it has left. Its first word holds the holder's Node thread id plus one, and the supervisor releases it
// for a worker that it sees stop. But the supervisor prints too, and sees nothing while it waits for its turn. So the
// second word counts attempts to write, and a waiter releases the lock for a holder that has stopped making any.

import { blockFor, builtin, isInSandbox, newSharedWords, setTimeout } from "./host.js";

/** @internal A piece of output, as a stream's `_writev` gets it. */
export interface Chunk {
  chunk: string | Uint8Array;
  encoding: BufferEncoding;
}

/** With a field of Node's own stdout that is not in its types. */
type Stdio = NodeJS.WriteStream & { _type?: string };

const LONGEST_PAUSE_MS = 16;
/** The longest that the main thread blocks for a pipe that nobody is reading. */
const STALLED_READER_MS = 1000;
/** A holder that makes no attempt for this long is taken for dead. If it is alive, a line may be split but not lost. */
const SILENT_HOLDER_MS = 2000;
const NEWLINE = 10;
/** The index of the lock's second word. */
const ATTEMPTS = 1;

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

/** False if another thread still holds the lock after `ms`, which is Infinity or less than SILENT_HOLDER_MS. */
function acquireOutput(threadId: number, ms: number): boolean {
  while (lock) {
    const holder = Atomics.compareExchange(lock, 0, 0, threadId + 1);
    if (holder === 0 || holder === threadId + 1) break;
    const attempts = Atomics.load(lock, ATTEMPTS);
    if (Atomics.wait(lock, 0, holder, Math.min(ms, SILENT_HOLDER_MS)) !== "timed-out") continue;
    if (ms < Infinity) return false;
    if (Atomics.load(lock, ATTEMPTS) === attempts) releaseOutput(holder - 1);
  }
  return true;
}

/** Writes what the pipe has room for, and gives the position reached. */
function writeSome(fd: number, bytes: Uint8Array, from: number, to: number): number {
  if (lock) Atomics.add(lock, ATTEMPTS, 1);
  try {
    return from + builtin("fs").writeSync(fd, bytes, from, to - from);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EAGAIN") return from;
    throw error;
  }
}

function longer(pause: number): number {
  return Math.min(2 * pause + 0.05, LONGEST_PAUSE_MS);
}

/** How long a writer may block. */
interface Limits {
  /** Milliseconds to wait for its turn. */
  forTurn: number;
  /** Milliseconds to wait for a reader that has stopped reading. */
  forReader: number;
  /** If the pipe fills up at that position: how far it must write before another may have a turn. */
  mustReach(at: number): number;
}

/** Takes one turn at writing, and gives the position reached. */
function takeTurn(fd: number, bytes: Uint8Array, from: number, limits: Limits): number {
  const { threadId } = builtin("worker_threads");
  if (!acquireOutput(threadId, limits.forTurn)) return from;
  try {
    let at = writeSome(fd, bytes, from, bytes.length);
    const stop = at === from ? at : limits.mustReach(at);
    for (let pause = 0, waited = 0; at < stop && waited <= limits.forReader; waited += pause) {
      const reached = writeSome(fd, bytes, at, stop);
      pause = reached > at ? 0 : longer(pause);
      if (pause) blockFor(pause);
      else waited = 0;
      at = reached;
    }
    return at;
  } finally {
    releaseOutput(threadId);
  }
}

/** @internal Blocks until the bytes are written. Like `console`, it drops output that nobody reads any more. */
export function writeNow(fd: number, bytes: Uint8Array): void {
  const limits = { forTurn: Infinity, forReader: Infinity, mustReach: () => bytes.length };
  try {
    for (let pause = longer(0); takeTurn(fd, bytes, 0, limits) < bytes.length; pause = longer(pause))
      blockFor(pause);
  } catch {}
}

/**
 * Makes the main thread's pipe take turns too. Node buffers what a full pipe refuses, and a program may count on
 * that, as when its reader waits for a message from it first. So this blocks only to finish the line that it has
 * begun, and only while the reader keeps reading.
 */
function makeStreamTakeTurns(stream: Stdio, fd: number): void {
  const write = (bytes: Uint8Array, done: (error?: Error) => void, from = 0, pause = 0): void => {
    const limits = {
      forTurn: pause ? 0 : STALLED_READER_MS,
      forReader: STALLED_READER_MS,
      mustReach: (at: number) => bytes.indexOf(NEWLINE, at - 1) + 1 || bytes.length,
    };
    let at: number;
    try {
      at = takeTurn(fd, bytes, from, limits);
    } catch (error) {
      done(error as Error);
      return;
    }
    if (at === bytes.length) done();
    else setTimeout(write, pause, bytes, done, at, at > from ? 0 : longer(pause + 1));
  };
  stream._writev = (chunks, done) => write(Buffer.concat(chunks.map(bytesOf)), done);
  stream._write = (chunk, encoding, done) => write(bytesOf({ chunk, encoding }), done);
}

/** @internal In the thread that starts a supervisor: the lock for all the threads under it. */
export function newOutputLock(): Int32Array {
  lock = newSharedWords(2);
  // The streams outlive a test runner's sandbox, so a copy of the library in one must leave nothing on them.
  if (isInSandbox()) return lock;
  // Other builds of the library in this thread share the streams, and so must share the lock.
  const key = Symbol.for("lockword.outputLock");
  const existing = (process.stdout as { [key]?: Int32Array })[key];
  if (existing) {
    lock = existing;
    return lock;
  }
  Object.defineProperty(process.stdout, key, { value: lock });
  // Files, terminals and Windows' pipes take each write in one piece.
  if (process.platform === "win32") return lock;
  for (const fd of [1, 2]) if (streamOf(fd)._type === "pipe") makeStreamTakeTurns(streamOf(fd), fd);
  return lock;
}

/** @internal Whether the lines of this thread's workers would go astray if they did not pass through its streams. */
export function isOutputDiverted(): boolean {
  // Whoever made this worker may be capturing its output.
  if (!builtin("worker_threads").isMainThread) return true;
  const { write } = builtin("stream").Writable.prototype;
  // A stream that has yet to finish an earlier write must not be overtaken, or interrupted in mid-line.
  return [1, 2].some((fd) => streamOf(fd).write !== write || streamOf(fd).writableLength > 0);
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
