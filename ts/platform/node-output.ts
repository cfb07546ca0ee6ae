// Writing to the process's stdout and stderr from any thread, without the main thread's event loop.
// Only the streams of the library's own threads are changed. Those of the host's threads are read and written to.

import { blockFor, builtin, isInSandbox, isNodeItself } from "./host.js";

/** @internal A piece of output, as a stream's `_writev` gets it. */
export interface Chunk {
  chunk: string | Uint8Array;
  encoding: BufferEncoding;
}

/** @internal Columns and rows. */
export type WindowSize = [number, number];

type Done = (error?: Error | null) => void;

const LONGEST_PAUSE_MS = 16;
/** The methods of a terminal's stream that need nothing but its `write`, `columns` and `rows`. */
const TERMINAL_METHODS = [
  ...["getColorDepth", "hasColors", "getWindowSize"],
  ...["cursorTo", "moveCursor", "clearLine", "clearScreenDown"],
] as const;

/** On Windows, this thread's own streams to the console, by file descriptor. */
const consoles: NodeJS.WriteStream[] = [];

function streamOf(fd: number): NodeJS.WriteStream {
  return fd === 1 ? process.stdout : process.stderr;
}

function bytesOf({ chunk, encoding }: Chunk): Uint8Array {
  return typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk;
}

/** Writes what there is room for, and gives the rest. Like `console`, it drops output that nobody reads any more. */
function writeSome(fd: number, bytes: Uint8Array): Uint8Array {
  try {
    // A Windows console takes plain writes in its own code page. A terminal's stream converts them, and writes at once.
    if (process.platform === "win32" && streamOf(fd).isTTY) {
      consoles[fd] ??= new (builtin("tty").WriteStream)(fd).on("error", () => {});
      consoles[fd].write(bytes);
    } else return bytes.subarray(builtin("fs").writeSync(fd, bytes));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EAGAIN") return bytes;
  }
  return bytes.subarray(bytes.length);
}

/** Blocks until the chunk is written. Node makes pipes non-blocking, so a full one has to be polled. */
function writeAll(fd: number, chunk: Chunk): void {
  let pause = 0;
  for (let bytes = bytesOf(chunk); bytes.length; ) {
    const rest = writeSome(fd, bytes);
    pause = rest.length < bytes.length ? 0 : Math.min(2 * pause + 0.05, LONGEST_PAUSE_MS);
    if (pause) blockFor(pause);
    bytes = rest;
  }
}

/** Whether stdout and stderr are one pipe or file, as after `2>&1`. */
function areJoined(): boolean {
  try {
    const [out, err] = [1, 2].map((fd) => builtin("fs").fstatSync(fd));
    return out.ino !== 0 && out.ino === err.ino && out.dev === err.dev;
  } catch {
    return false;
  }
}

/** Whether the lines of this thread's workers would go astray if they did not pass through its streams. */
function isDiverted(): boolean {
  // Whoever made this worker may be capturing its output.
  if (!builtin("worker_threads").isMainThread) return true;
  const { write } = builtin("stream").Writable.prototype;
  return [1, 2].some((fd) => streamOf(fd).write !== write);
}

/** Calls `report` with the size of that stream's window, now and when it changes, if the stream is a terminal. */
function watchTerminal(fd: number, report: (size: WindowSize) => void): void {
  const stream = streamOf(fd);
  if (!stream.isTTY) return;
  const update = (): void => report([stream.columns, stream.rows]);
  update();
  // The streams outlive a test runner's sandbox, so a copy of the library in one must leave nothing on them.
  if (!isInSandbox()) stream.on("resize", update);
}

/** In a new thread, before its first output. */
function presentAsTerminal(fd: number, size: () => WindowSize): void {
  const stream = Object.assign(streamOf(fd), { isTTY: true });
  const { prototype } = builtin("tty").WriteStream;
  for (const name of TERMINAL_METHODS) Object.assign(stream, { [name]: prototype[name] });
  for (const [index, name] of ["columns", "rows"].entries()) {
    const set = (value: number): unknown => Object.defineProperty(stream, name, { value, writable: true });
    Object.defineProperty(stream, name, { get: () => size()[index], set, configurable: true });
  }
}

/**
 * In a new thread, whose stream would otherwise need the event loop of the thread that made it. `write` gives back
 * what it has not dealt with, and that takes Node's own way through the maker.
 */
function redirect(fd: number, write: (chunk: Chunk) => Chunk | undefined): void {
  const stream = streamOf(fd);
  const throughMaker = stream._writev?.bind(stream);
  stream._writev = (chunks: Chunk[], done: Done): void => {
    for (const [index, chunk] of chunks.entries()) {
      const rest = write(chunk);
      if (!rest || !throughMaker) continue;
      throughMaker([rest, ...chunks.slice(index + 1)], done);
      return;
    }
    done();
  };
}

const nodeStdio = {
  /** Bun and Deno neither pass workers' output through streams nor tell reliably when a worker has stopped. */
  isShared: isNodeItself,
  areJoined,
  isDiverted,
  watchTerminal,
  presentAsTerminal,
  redirect,
  writeAll,

  /** Never blocks, and gives what there was no room for. */
  tryWrite(fd: number, chunk: Chunk): Chunk | undefined {
    const rest = writeSome(fd, bytesOf(chunk));
    return rest.length ? { ...chunk, chunk: rest } : undefined;
  },

  /** Writes through this thread's own stream. A wrapper of that stream may never call `done`. */
  writeToStream(fd: number, { chunk, encoding }: Chunk, done: () => void): void {
    if (typeof chunk === "string") streamOf(fd).write(chunk, encoding, done);
    else streamOf(fd).write(chunk, done);
  },

  /** How much this thread's stream has yet to write. */
  backlog: (fd: number): number => streamOf(fd).writableLength,

  /** It goes first among the hooks, since an attached worker leaves the heap in one of them. */
  onExit: (hook: () => void): void => void process.prependListener("exit", hook),
};

/** @internal The file descriptors are 1 for stdout and 2 for stderr. */
export type Stdio = typeof nodeStdio;

/** @internal A browser's workers print to its console with no help. */
export const stdio: Stdio | undefined = FOR_NODE ? nodeStdio : undefined;
