// Workers and worklets that the library did not start.

import { describe, expect, test } from "vitest";
import { manualsWorklet } from "../support/manual.js";
import { writeFiles } from "../support/packed.js";
import { moduleWorker, nextMessage, refusal } from "./fixtures/helpers.js";
import { inEachBrowser, project } from "./site.js";

inEachBrowser((visit, browser) => {
  describe("a plain worker that attaches", () => {
    test("shares a lock, a counter and a channel with the page", async () => {
      const total = await visit(async (lw) => {
        const shared = {
          lock: lw.makeLock(),
          counter: lw.makeFixnum(),
          numbers: lw.makeChannel({ capacity: 1 }),
        };
        const token = lw.share(shared);
        const done = [1, 2].map(() => {
          const worker = moduleWorker("attaches.js");
          worker.postMessage(["work", token]);
          return nextMessage(worker);
        });
        for (let n = 1; n <= 100; n++) await shared.numbers.send(n);
        shared.numbers.close();
        await Promise.all(done);
        return shared.counter.value;
      });
      expect(total).toBe(5050);
    });

    test.each(["the page", "a thread that has ended"])(
      "loses its important lock when terminated, if it was shared by %s",
      async (sharer) => {
        const program = async (lw, sharer) => {
          const shared = { lock: lw.makeLock({ important: true }), holding: lw.makeGate() };
          const elsewhere = () =>
            lw.makeThread((rt, shared) => rt.share(shared), { args: [lw.runtime, shared] }).join();
          const token = sharer === "the page" ? lw.share(shared) : await elsewhere();
          const worker = moduleWorker("attaches.js");
          worker.postMessage(["hog", token]);
          await shared.holding.wait();
          const { owner } = shared.lock;
          worker.terminate();
          const { abandoned } = await shared.lock.acquire();
          await refusal(() => owner.join());
          return [abandoned, lw.allThreads().length];
        };
        expect(await visit(program, { args: [sharer] })).toEqual([true, 1]);
      },
    );
  });

  test("an AudioWorklet attaches, plays what it gets from tryRecv, and may not block", async () => {
    const { reports, played, samples } = await visit(async (lw) => {
      const shared = { blocks: lw.makeChannel(), reports: lw.makeChannel(), played: lw.makeFixnum() };
      const compose = (blocks) => {
        for (const n of [1, 2, 3])
          blocks.sendSync({ title: `♪ ${n}`, samples: new Float32Array(128).fill(n / 4) });
      };
      await lw.makeThread(compose, { args: [shared.blocks] }).join();
      // An offline context runs the same worklet scope, and needs no sound card.
      const context = new OfflineAudioContext(1, 4 * 128, 44_100);
      await context.audioWorklet.addModule("worklet.js");
      const processorOptions = { token: lw.share(shared) };
      new AudioWorkletNode(context, "player", { processorOptions }).connect(context.destination);
      const reports = [await shared.reports.recv()];
      const sound = (await context.startRendering()).getChannelData(0);
      reports.push(...(await shared.reports.recvMany(3)));
      return { reports, played: shared.played.value, samples: [0, 128, 256, 384].map((at) => sound[at]) };
    });
    expect(reports).toEqual(["UnsupportedError", "♪ 1", "♪ 2", "♪ 3"]);
    expect([played, samples]).toEqual([3, [0.25, 0.5, 0.75, 0]]);
  });

  test("the manual's worklet plays what a thread wrote to a ring, and then silence", async () => {
    const { page, worklet } = manualsWorklet();
    writeFiles(project, {
      "player.js": worklet,
      "connect.js": `export default (context, { makeRing, share }) => { ${page}; return samples; }`,
    });
    const sound = await visit(async (lw) => {
      const context = new OfflineAudioContext(1, 4 * 128, 44_100);
      await context.audioWorklet.addModule("player.js");
      const samples = (await import("/connect.js")).default(context, lw);
      const compose = (ring) => ring.writeSync(Float32Array.from({ length: 300 }, (_, i) => i / 512));
      await lw.makeThread(compose, { args: [samples] }).join();
      return [...(await context.startRendering()).getChannelData(0)];
    });
    expect(sound).toEqual(Array.from({ length: 512 }, (_, i) => (i < 300 ? i / 512 : 0)));
  });

  describe("a plain worker as the first thread", () => {
    // WebKit loads a worker's script through every worker above it, so there each start must be awaited.
    test.skipIf(browser === "webkit")(
      "may block on threads, pools and kills once it has awaited one thread",
      async () => {
        const program = async (lw) => {
          await lw.makeThread(() => {}).join();
          const [lock, holding] = [lw.makeLock({ important: true }), lw.makeGate()];
          const hold = (lock, holding) => {
            lock.acquireSync();
            holding.open();
            for (;;);
          };
          const holder = lw.makeThread(hold, { args: [lock, holding] });
          holding.waitSync();
          holder.destroy();
          return [
            lock.acquireSync().abandoned,
            lw.makeThread({ module: "jobs.js", export: "relay" }).joinSync(),
            lw.makePool((n) => n + 1, { workerCount: 1 }).runSync(1),
          ];
        };
        expect(await visit(program, { inWorker: true })).toEqual([true, "inner", 2]);
      },
    );

    test("may block on threads and pools that have started", async () => {
      const program = async (lw) => {
        const [holding, pool] = [lw.makeGate(), lw.makePool((n) => n + 1, { workerCount: 1 })];
        const hold = (holding) => {
          holding.open();
          for (;;);
        };
        const holder = lw.makeThread(hold, { args: [holding] });
        await Promise.all([holding.wait(), pool.ready()]);
        holder.destroy();
        return [await refusal(() => holder.joinSync()), pool.runSync(1)];
      };
      expect(await visit(program, { inWorker: true })).toEqual([expect.stringMatching(/was destroyed/), 2]);
    });

    test("does not hang if it blocks before that, and can await instead", async () => {
      const program = async (lw) => {
        const thread = lw.makeThread(() => 42);
        return [await refusal(() => thread.joinSync()), await thread.join()];
      };
      const [blocked, awaited] = await visit(program, { inWorker: true });
      // Only Firefox can start a worker without its maker's event loop.
      expect(blocked).toMatch(browser === "firefox" ? "gave 42" : /^UnsupportedError: .*await/);
      expect(awaited).toBe(42);
    });

    test.each(["throws late", "rejects"])(
      "fails its threads if the start of its supervisor %s",
      async (how) => {
        const program = async (lw, how) => {
          const RealWorker = Worker;
          const worker = () => new RealWorker("exposes.js", { type: "module" });
          const broken = URL.createObjectURL(
            new Blob(["setTimeout(() => { throw new Error('late'); }, 1000)"]),
          );
          globalThis.Worker = class extends RealWorker {
            constructor(url) {
              super(how === "rejects" ? url : broken);
            }
            postMessage(message, transfer) {
              super.postMessage({ ...message, lockword: "another" }, transfer);
            }
          };
          const [lock, holding] = [lw.makeLock(), lw.makeGate()];
          const hog = lw.makeThread(
            { worker, export: "hog" },
            { args: [lock, holding], trapConditions: true },
          );
          const limit = { timeout: 20_000 };
          const failures = await Promise.all([
            refusal(() => hog.join(limit)),
            refusal(() => lw.makeThread(() => {}, { trapConditions: true }).join(limit)),
            refusal(() => lw.makePool({ worker }, { workerCount: 1 }).run(3, limit)),
          ]);
          globalThis.Worker = RealWorker;
          return [
            ...failures,
            Boolean(lock.tryAcquire()),
            await lw.makeThread({ worker }, { args: [3] }).join(),
          ];
        };
        const failure = expect.stringMatching(/^AbnormalExitError <- .*supervisor thread could not start/);
        expect(await visit(program, { args: [how], inWorker: true })).toEqual([
          failure,
          failure,
          failure,
          true,
          9,
        ]);
      },
    );

    test("does not hang if it blocks on a { worker } source that has yet to start", async () => {
      const program = async (lw) => {
        const thread = lw.makeThread({ worker: () => moduleWorker("exposes.js") }, { args: [3] });
        return [await refusal(() => thread.joinSync()), await thread.join()];
      };
      expect(await visit(program, { inWorker: true })).toEqual([
        expect.stringMatching(/^UnsupportedError: .*await/),
        9,
      ]);
    });
  });
});
