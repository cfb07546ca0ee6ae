import { expect, test } from "vitest";
import { refusal } from "./fixtures/helpers.js";
import { inEachBrowser } from "./site.js";

inEachBrowser((visit) => {
  test("a thread counts the letters of the words that the page sends", async () => {
    const count = await visit(async ({ makeChannel, makeFixnum, makeThread }) => {
      const words = makeChannel();
      const letters = makeFixnum();
      const counter = makeThread(
        (words, letters) => {
          for (const word of words) letters.incf(word.length);
        },
        { name: "counter", args: [words, letters] },
      );
      await words.send("hello");
      words.close();
      await counter.join();
      return letters.value;
    });
    expect(count).toBe(5);
  });

  test("a shared array is the same memory on the page and in a thread, both ways", async () => {
    const seen = await visit(async (lw) => {
      const [array, written, answered] = [lw.makeSharedArray(Int32Array, 4), lw.makeGate(), lw.makeGate()];
      // Each side has its views before the other writes, so a copy made at any time would show.
      const { view } = array;
      const answer = ({ view }, tail, written, answered) => {
        view[0] = 1;
        tail[0] = 3;
        written.open();
        answered.waitSync();
        return [...view, ...tail];
      };
      const thread = lw.makeThread(answer, { args: [array, view.subarray(2), written, answered] });
      await written.wait();
      const onPage = [...view];
      view[1] = 2;
      view[3] = 4;
      answered.open();
      return [onPage, await thread.join()];
    });
    expect(seen).toEqual([
      [1, 0, 3, 0],
      [1, 2, 3, 4, 3, 4],
    ]);
  });

  test("isSupported tells whether the page is isolated, and may compile wasm", async () => {
    const ask = (options) => visit((lw) => lw.isSupported(), options);
    const csp = "script-src 'self' 'unsafe-inline'";
    expect([await ask(), await ask({ isolated: false }), await ask({ csp })]).toEqual([true, false, false]);
  });

  test("without COOP and COEP, importing works and every first use gives the two headers", async () => {
    const errors = await visit(
      (lw) =>
        Promise.all([lw.makeLock, () => lw.makeThread(() => {}), () => lw.makePool(() => {})].map(refusal)),
      { isolated: false },
    );
    for (const error of errors) {
      expect(error).toMatch(/^UnsupportedError/);
      expect(error).toContain("Cross-Origin-Opener-Policy: same-origin");
      expect(error).toContain("Cross-Origin-Embedder-Policy: require-corp");
    }
  });

  test("blocking forms are refused, even where they need not wait", async () => {
    const errors = await visit((lw) => {
      const uses = [
        () => lw.makeLock().acquireSync(),
        () => lw.makeChannel().sendSync(1),
        () => lw.makeGate({ open: true }).waitSync(),
        () => lw.makeThread(() => {}).joinSync(),
        () => lw.sleepSync(0),
      ];
      return Promise.all(uses.map(refusal));
    });
    for (const error of errors) expect(error).toMatch(/^UnsupportedError.*may not block/);
  });

  test("timers and frames keep coming while the page contends for a lock and allocates", async () => {
    const { counted, turns } = await visit(async (lw) => {
      const [lock, stop, running] = [lw.makeLock(), lw.makeGate(), lw.makeSemaphore()];
      const [queue, total] = [lw.makeQueue(), lw.makeSharedArray(Float64Array, 1)];
      const contend = (lock, stop, running, queue, total) => {
        let turns = 0;
        for (running.signal(); !stop.isOpen; turns++) {
          lock.withLockSync(() => total.view[0]++);
          queue.enqueue("x".repeat(turns % 5000));
          queue.dequeue();
        }
        return turns;
      };
      const threads = [1, 2].map(() => lw.makeThread(contend, { args: [lock, stop, running, queue, total] }));
      await running.wait({ count: 2 });

      // The loop awaits nothing but the library, so it ends only if that lets the event loop turn.
      let [frames, timers, turns] = [0, 0, 0];
      const onFrame = () => ++frames < 20 && requestAnimationFrame(onFrame);
      const onTimer = () => ++timers < 20 && setTimeout(onTimer, 1);
      onFrame();
      onTimer();
      for (; frames < 20 || timers < 20 || turns < 100; turns++) {
        await lock.withLock(() => total.view[0]++);
        queue.enqueue(new Uint8Array(turns % 70_000));
        queue.dequeue();
      }
      stop.open();
      for (const thread of threads) turns += await thread.join();
      return { counted: total.view[0], turns };
    });
    expect(counted).toBe(turns);
  });

  test("without Atomics.waitAsync, promise forms still wake, time out and see a death", async () => {
    const results = await visit(async (lw) => {
      delete Atomics.waitAsync;
      const [questions, answers] = [lw.makeChannel({ capacity: 0 }), lw.makeChannel({ capacity: 0 })];
      const double = async (questions, answers) => {
        delete Atomics.waitAsync;
        for await (const n of questions) await answers.send(2 * n);
      };
      const thread = lw.makeThread(double, { args: [questions, answers] });
      const results = [];
      for (const n of [1, 2, 3]) {
        await questions.send(n);
        results.push(await answers.recv());
      }
      results.push(await refusal(() => answers.recv({ timeout: 20 })));
      await thread.destroy();
      return [...results, thread.alive, await lw.makePool((n) => -n, { workerCount: 1 }).run(4)];
    });
    expect(results).toEqual([2, 4, 6, expect.stringMatching(/^TimeoutError/), false, -4]);
  });
});
