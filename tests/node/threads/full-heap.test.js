/** Threads start, fail and die although users' data has filled the heap. */
import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

test("at a full heap threads run, failures keep their cause, kills finish and a new thread is refused", async () => {
  const results = await evaluate(async (lw) => {
    lw.configure({ heapBytes: 2 ** 20 });
    const go = lw.makeGate();
    const start = (body) => lw.makeThread(body, { args: [go], trapConditions: true });
    const threads = [
      start((go) => go.wait().then(() => 42)),
      start((go) => go.wait().then(() => Promise.reject(new RangeError("its own cause")))),
      start((go) => go.wait().then(() => "x".repeat(2 ** 17))),
      start(() => new Promise(() => setInterval(() => {}, 1000))),
    ];
    const ballast = [];
    const variable = lw.defvar(lw.makeFixnum());
    const fill = (make) => {
      try {
        for (;;) ballast.push(make());
      } catch {}
    };
    for (let bytes = 4096; bytes >= 0; bytes -= 64) fill(() => lw.makeSharedArray(Uint8Array, bytes));
    fill(() => variable.value);
    let refusal;
    try {
      start(() => {});
    } catch (error) {
      refusal = error.name;
    }
    go.open();
    await threads[3].destroy();
    const ends = threads.map((thread) => thread.join().catch((error) => String(error.cause ?? error)));
    return [refusal, ...(await Promise.all(ends)), ballast.length > 0];
  });
  expect(results).toEqual([
    "HeapFullError",
    42,
    "RangeError: its own cause",
    expect.stringMatching(/^HeapFullError/),
    expect.stringContaining("was destroyed"),
    true,
  ]);
});

// A small buffer is copied and then detached, and a large one goes by postMessage.
test.each([16, 2 ** 16])(
  "a job that a full heap refuses keeps the %i bytes that it would transfer",
  async (length) => {
    const outcomes = await evaluate(
      async (lw, length) => {
        lw.configure({ heapBytes: 2 ** 20 });
        const go = lw.makeGate();
        const pool = lw.makePool((job) => job.go?.waitSync(), { workerCount: 1 });
        await pool.ready();
        pool.push({ go });
        const ballast = [];
        try {
          for (;;) ballast.push(lw.makeSharedArray(Uint8Array, 3000));
        } catch {}
        // Each round frees a little and uses it up, so that the heap runs out at a different step of a submission.
        const seen = new Set();
        for (let round = 0; round < 20; round++) {
          ballast.pop().dispose();
          for (let refused = false; !refused; ) {
            const buffer = new ArrayBuffer(length);
            try {
              pool.push({ buffer, text: "x".repeat(20 * round) }, { transfer: [buffer] });
              seen.add(`accepted, ${buffer.byteLength} left`);
            } catch (error) {
              refused = true;
              seen.add(`${error.name}, ${buffer.byteLength} left`);
            }
          }
        }
        for (const array of ballast) array.dispose();
        go.open();
        await pool.stop();
        return [...seen].sort();
      },
      { args: [length] },
    );
    expect(outcomes).toEqual([`HeapFullError, ${length} left`, "accepted, 0 left"]);
  },
);
