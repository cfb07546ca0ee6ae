// The words that a root and its threads share to coordinate their output. They are outside the heap, because a
// thread also prints before it has entered the heap and after it has left.
//
// A lock holds its holder's worker id. Only the library's own threads take one, other than the supervisor, which
// releases the locks of a worker that it sees stop.

import { newSharedWords } from "../platform/host.js";
import { platform } from "../platform/index.js";

/** @internal The indexes of the words. Those that end in `Of` have a word for stdout and then one for stderr. */
export enum OutputWord {
  /** The root's thread id. */
  Root,
  /** 1 if stdout and stderr are one file, which then have one lock. */
  Joined,
  /** 1 once the root has made the channel for forwarding. */
  HasChannel,
  /** Roughly how many bytes are in that channel. */
  ForwardedBytes,
  /** Changes whenever the root is about to take a chunk from that channel. */
  RootActivity,
  /** 1 from then until the root has given the chunk to its stream. */
  RootWriting,
  /** The lock of a thread that is emptying the channel for a root that is blocked. */
  StandIn,
  /** The lock for writing directly, since a pipe takes a long text in several pieces. */
  TurnOf,
  /** 1 while output should be forwarded. */
  ForwardingOf = TurnOf + 2,
  /** How much the root's stream had yet to write when the root last looked. */
  BacklogOf = ForwardingOf + 2,
  /** 1 for a terminal. */
  TerminalOf = BacklogOf + 2,
  ColumnsOf = TerminalOf + 2,
  RowsOf = ColumnsOf + 2,
  Count = RowsOf + 2,
}

/** @internal Unset in a thread that has no group, and outside Node. */
export let words: Int32Array;

/** @internal */
export function useWords(shared: Int32Array = newSharedWords(OutputWord.Count)): void {
  words = shared;
}

/** @internal The index of that word of the file descriptor. */
export function wordOf(first: OutputWord, fd: number): number {
  return first + fd - 1;
}

/** @internal */
export function withLock(index: number, body: () => void): void {
  const self = platform.workerId();
  try {
    for (;;) {
      const holder = Atomics.compareExchange(words, index, 0, self);
      // This thread holds it already if a stack overflow cut an earlier release short.
      if (holder === 0 || holder === self) break;
      Atomics.wait(words, index, holder);
    }
    body();
  } finally {
    Atomics.compareExchange(words, index, self, 0);
    Atomics.notify(words, index);
  }
}

/** @internal For a worker that has stopped. It may also have done so between releasing a lock and waking the others. */
export function releaseOutput(workerId: number): void {
  if (!words) return;
  for (const index of [OutputWord.StandIn, OutputWord.TurnOf, OutputWord.TurnOf + 1]) {
    Atomics.compareExchange(words, index, workerId, 0);
    Atomics.notify(words, index);
  }
}
