// The life of one thread, as a state machine. It reads no clock and touches nothing; monitor.ts feeds it events and
// carries out its effects.
//
//   running   the thread may run code and touch the heap
//   quiet     it will do neither again, but its worker may still hold ports and files
//   ended     its locks and jobs are given up and its joiners woken, though its worker has not been seen to exit
//   reaped    its memory and its slot are free as well
//
// Normally the exit takes a quiet thread straight to `reaped`, so that whoever has joined it finds everything free.
// But a read that never finishes holds an exit up for ever, and so does a maker who is blocked and cannot pass the news
// on. So a thread stays quiet only for a while. Its memory still waits for the exit, since such a read may write into
// one of its shared arrays. A deadline therefore never ends a thread that could run, nor frees what could be written.

export type LifeEvent =
  /** It is to be killed. */
  | "doomed"
  /** It has promised never to touch the heap again. */
  | "halted"
  /** It has also said that no read can be pending into its memory. */
  | "halted without views"
  /** Its worker will run no more code, and has closed its sockets. */
  | "stopped"
  /** Its worker has given everything back to the system. */
  | "exited"
  | "time passed";

export type LifeEffect = "terminate" | "end" | "reap";

/**
 * How a thread's exit is heard of: by the supervisor itself, through the thread that made its worker, or not at all.
 * Where it is not, a quiet thread has nothing that is worth waiting for.
 */
export type ExitNews = "direct" | "relayed" | "none";

export interface Life {
  readonly phase: "running" | "quiet" | "ended" | "reaped";
  readonly exitNews: ExitNews;
  readonly isTerminated: boolean;
  readonly mayHaveReads: boolean;
  /** When it stops being quiet, unless its worker has exited by then. */
  readonly deadline: number;
}

/** How long a quiet thread's worker gets to exit. */
const EXIT_MS = 2000;
/** How long a worker's maker gets to report the exit, once the worker has stopped. */
const RELAY_MS = 100;

export function newLife(exitNews: ExitNews): Life {
  return { phase: "running", exitNews, isTerminated: false, mayHaveReads: true, deadline: Infinity };
}

/** Events may come in any order, and more than once. */
export function nextLife(life: Life, event: LifeEvent, now: number): [Life, LifeEffect?] {
  const become = (phase: Life["phase"]): Life => ({ ...life, phase, deadline: Infinity });
  if (life.phase === "reaped") return [life];
  if (event === "exited") return [become("reaped"), "reap"];
  if (event === "doomed") return life.isTerminated ? [life] : [{ ...life, isTerminated: true }, "terminate"];
  if (life.phase === "ended") return [life];
  if (event === "time passed") {
    if (now < life.deadline) return [life];
    return life.mayHaveReads ? [become("ended"), "end"] : [become("reaped"), "reap"];
  }
  if (life.exitNews === "none") return [become("reaped"), "reap"];
  const patience = event === "stopped" && life.exitNews === "relayed" ? RELAY_MS : EXIT_MS;
  return [
    {
      ...life,
      phase: "quiet",
      mayHaveReads: life.mayHaveReads && event !== "halted without views",
      deadline: Math.min(life.deadline, now + patience),
    },
  ];
}
