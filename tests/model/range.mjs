/** What a random program's loops run, as a function and as a module's export. So it may use nothing of this file. */
export function range(start, end, lw, { visits, running, started, marked, action, message }) {
  running.incf();
  try {
    const visit = (from, to, visits, offset) => {
      for (let index = from; index < to; index++) visits.incf(offset + index);
    };
    if (action === "nest") lw.parallelForSync(end - start, visit, { args: [visits, start] });
    else visit(start, end, visits, 0);
    if (marked < start || marked >= end) return { start, end };
    if (action === "throw") throw new SyntaxError("thrown by a range", { cause: message });
    if (action === "overflow") {
      const lock = lw.makeLock();
      const recurse = () => lock.withLockSync(recurse);
      recurse();
    }
    if (action === "exit") {
      running.decf();
      process.exit(1);
    }
    if (action === "outlast an abort") for (started.open(); started.isOpen; ) lw.sleepSync(1);
    return { start, end, message };
  } finally {
    if (action !== "exit" || marked < start || marked >= end) running.decf();
  }
}
