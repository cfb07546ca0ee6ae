import { describe, expect, test } from "vitest";
import { moduleWorker, nextMessage, refusal } from "./fixtures/helpers.js";
import { inEachBrowser } from "./site.js";

const STRICT = "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'";

inEachBrowser((visit, browser) => {
  describe("a thread", () => {
    test("starts threads, pools and actors while it blocks", async () => {
      const results = await visit((lw) => {
        const use = (rt) => [
          rt.makeThread(() => "thread").joinSync(),
          rt.makePool((job) => job, { workerCount: 1 }).runSync("pool"),
          rt.makeActor((_self, message) => message).askSync(["actor"]),
        ];
        return lw.makeThread(use, { args: [lw.runtime] }).join();
      });
      expect(results).toEqual(["thread", "pool", "actor"]);
    });

    test("that is destroyed just after it gave a SharedArrayBuffer leaves no wait pending", async () => {
      const outcome = await visit(async (lw) => {
        const pool = lw.makePool(() => new SharedArrayBuffer(8), { workerCount: 1 });
        await pool.ready();
        const result = pool.run();
        // The page must not read its messages before the kill.
        while (!pool.stats.completed);
        pool.destroy();
        return result.then(
          (buffer) => buffer.byteLength,
          (error) => error.name,
        );
      });
      expect(browser === "firefox" ? [8, "UnsupportedError"] : [8]).toContain(outcome);
    });

    test("wakes for a message that comes just as its event loop goes to sleep", async () => {
      const rounds = await visit((lw) => {
        const shared = { requests: lw.makeChannel(), replies: lw.makeChannel(), listens: lw.makeFixnum() };
        const echo = async ({ requests, replies, listens }) => {
          const { waitAsync } = Atomics;
          Atomics.waitAsync = (...args) => {
            const wait = waitAsync(...args);
            listens.value = 1;
            return wait;
          };
          for await (const round of requests) {
            listens.value = 0;
            replies.trySend(round);
          }
        };
        const ask = ({ requests, replies, listens }) => {
          let round = 0;
          while (round < 40_000) {
            // Each message follows the other thread's last step by a different few microseconds.
            for (const end = performance.now() + 5; !listens.value && performance.now() < end; );
            for (let reads = (round * 7919) % 1000; reads > 0; reads--) listens.value;
            requests.trySend(round);
            round = replies.recvSync({ timeout: 20_000 }) + 1;
          }
          requests.close();
          return round;
        };
        lw.makeThread(echo, { args: [shared] });
        return lw.makeThread(ask, { args: [shared], trapConditions: true }).join();
      });
      expect(rounds).toBe(40_000);
    });

    test("gives up its important lock when destroyed, and not before it has stopped", async () => {
      const results = await visit((lw) => {
        const kill = async (how) => {
          const [lock, holding, steps] = [lw.makeLock({ important: true }), lw.makeGate(), lw.makeFixnum()];
          const hold = async (rt, lock, holding, steps, how) => {
            lock.acquireSync();
            holding.open();
            if (how === "busy") for (;;) steps.incf();
            if (how === "blocked") rt.makeGate().waitSync();
            if (how === "in Atomics.wait") Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
            await (how === "awaiting" ? rt.makeGate().wait() : new Promise(() => {}));
          };
          const thread = lw.makeThread(hold, { args: [lw.runtime, lock, holding, steps, how] });
          await holding.wait();
          const destroyed = thread.destroy();
          const { abandoned } = await lock.acquire();
          const last = steps.value;
          await Promise.all([destroyed, lw.sleep(50)]);
          return [abandoned, thread.alive, steps.value - last];
        };
        return Promise.all(["busy", "blocked", "in Atomics.wait", "awaiting", "idle"].map(kill));
      });
      expect(results).toEqual(Array(5).fill([true, false, 0]));
    });

    test("that is destroyed in its first turn hears nothing of it, and so runs nothing after its clean-up", async () => {
      const heard = await visit(async (lw) => {
        const [busy, heard] = [lw.makeGate(), lw.makeSharedArray(Int32Array, 1)];
        const body = (busy, heard) => {
          addEventListener("error", () => Atomics.store(heard.view, 0, 1), { capture: true });
          busy.open();
          for (;;);
        };
        const thread = lw.makeThread(body, { args: [busy, heard] });
        await busy.wait();
        await thread.destroy();
        await lw.makeThread(() => {}).join();
        return Atomics.load(heard.view, 0);
      });
      expect(heard).toBe(0);
    });

    test("that is destroyed in a wait does no harm to the next, when the browser ends it later", async () => {
      const result = await visit(async (lw) => {
        const [ready, go] = [lw.makeSemaphore(), lw.makeGate()];
        const wait = (ready, gate) => {
          ready.signal();
          gate.waitSync();
          return "unharmed";
        };
        const victim = lw.makeThread(wait, { args: [ready, lw.makeGate()] });
        await ready.wait();
        const [{ name }] = (await navigator.locks.query()).held;
        await victim.destroy();
        const heir = lw.makeThread(wait, { args: [ready, go] });
        // The victim's worker holds this Web Lock until it is really gone.
        await navigator.locks.request(name, () => go.open());
        return heir.join();
      });
      expect(result).toBe("unharmed");
    });

    test("that closes itself, or leaves an error uncaught, ends abnormally", async () => {
      const errors = await visit((lw) => {
        const bodies = [
          () => new Promise(() => close()),
          () => new Promise(() => setTimeout(() => JSON.parse("{"))),
          () => new Promise(() => Promise.reject(new RangeError("unhandled"))),
        ];
        return Promise.all(
          bodies.map((body) => refusal(() => lw.makeThread(body, { trapConditions: true }).join())),
        );
      });
      expect(errors[0]).toMatch(/^AbnormalExitError: .* died/);
      // WebKit gives the error event no error, and only this message.
      expect(errors[1]).toMatch(
        browser === "webkit"
          ? /^AbnormalExitError <- Error: Script error/
          : /^AbnormalExitError <- SyntaxError/,
      );
      expect(errors[2]).toBe("AbnormalExitError <- RangeError: unhandled");
    });
  });

  describe("a value that only postMessage carries", () => {
    test("goes to a thread, and comes back", async () => {
      const results = await visit(async (lw) => {
        const [shared, moved, { port1, port2 }] = [
          new SharedArrayBuffer(1),
          new ArrayBuffer(9),
          new MessageChannel(),
        ];
        const use = async ({ shared, moved, port, blob }) => {
          new Uint8Array(shared)[0] = moved.byteLength;
          port.postMessage("by the port");
          return new Blob([await blob.text(), " and back"]);
        };
        const args = [{ shared, moved, port: port2, blob: new Blob(["there"]) }];
        const thread = lw.makeThread(use, { args, transfer: [moved, port2] });
        const texts = [
          await nextMessage(port1),
          await (await thread.join()).text(),
          await (await thread.join()).text(),
        ];
        return [...texts, new Uint8Array(shared)[0], moved.byteLength];
      });
      expect(results).toEqual(["by the port", "there and back", "there and back", 9, 0]);
    });

    test("outlasts the thread that gave it, though the page was too busy to hear of it", async () => {
      const bytes = await visit(async (lw) => {
        const [ready, go] = [lw.makeGate(), lw.makeGate()];
        const give = (ready, go) => {
          ready.open();
          go.waitSync();
          return new SharedArrayBuffer(5);
        };
        const thread = lw.makeThread(give, { args: [ready, go] });
        await ready.wait();
        for (go.open(); thread.alive; );
        // Nothing tells a page that a worker has closed, so it is given time to.
        for (const until = performance.now() + 200; performance.now() < until; );
        return (await thread.join({ timeout: 30_000 })).byteLength;
      });
      expect(bytes).toBe(5);
    });

    test("goes through a pool, as a transferred canvas does", async () => {
      const pixel = await visit(async (lw) => {
        const paint = (canvas) => {
          const context = canvas.getContext("2d");
          context.fillStyle = "#102030";
          context.fillRect(0, 0, 1, 1);
          return context.getImageData(0, 0, 1, 1);
        };
        const canvas = new OffscreenCanvas(1, 1);
        const image = await lw.makePool(paint, { workerCount: 1 }).run(canvas, { transfer: [canvas] });
        return [image.constructor.name, ...image.data];
      });
      expect(pixel).toEqual(["ImageData", 16, 32, 48, 255]);
    });

    test("cannot be had by blocking, or sent on a channel", async () => {
      const [blocking, sending] = await visit((lw) => {
        const block = (rt) => rt.makeThread(() => new Blob([])).joinSync();
        const thread = lw.makeThread(block, { args: [lw.runtime], trapConditions: true });
        return Promise.all([() => thread.join(), () => lw.makeChannel().send(new Blob([]))].map(refusal));
      });
      expect(blocking).toMatch(/UnsupportedError: .* must be awaited/);
      expect(sending).toMatch(/^TypeError: .*Blob/);
    });
  });

  describe("a { module } source", () => {
    test("is found relative to the page, from any thread", async () => {
      expect(await visit((lw) => lw.makeThread({ module: "jobs.js", export: "relay" }).join())).toBe("inner");
    });

    test("that is missing or throws fails its thread with the cause", async () => {
      const [missing, broken] = await visit((lw) => {
        const run = (module) => refusal(() => lw.makeThread({ module }, { trapConditions: true }).join());
        return Promise.all(["missing.js", "throws.js"].map(run));
      });
      expect(missing).toMatch(/^AbnormalExitError <- .*missing\.js/);
      expect(broken).toBe("AbnormalExitError <- RangeError: broken on load");
    });
  });

  describe("under a CSP with no unsafe-eval and no blob:", () => {
    test("a { worker } source serves threads, pools and actors", async () => {
      const program = async (lw) => {
        const source = (name) => ({ worker: () => moduleWorker("exposes.js"), export: name });
        const [numbers, shared] = [lw.makeChannel(), new SharedArrayBuffer(1)];
        await numbers.sendMany([1, 2, 3]);
        numbers.close();
        await lw.makeThread(source("fill"), { args: [shared] }).join();
        return [
          await lw.makeThread(source("sum"), { args: [numbers] }).join(),
          await lw.makeThread(source("nest"), { args: [3] }).join(),
          await lw.makePool(source(), { workerCount: 2 }).run(4),
          await lw.makeActor(source("tally"), { state: 20 }).ask([5]),
          new Uint8Array(shared)[0],
        ];
      };
      expect(await visit(program, { csp: STRICT, nests: true })).toEqual([6, 9, 16, 25, 7]);
    });

    test("a { worker } source serves a module pool", async () => {
      const program = async (lw) => {
        const pool = lw.makeModulePool({ worker: () => moduleWorker("exposes.js") }, { workerCount: 1 });
        const items = [];
        for await (const item of pool.stream.each([1, "a", new Blob(["b"]), 2]))
          items.push(item instanceof Blob ? await item.text() : item);
        return [
          items,
          await pool.call.sum([1, 2]),
          await pool.call.missing().catch((error) => error.message),
        ];
      };
      expect(await visit(program, { csp: STRICT })).toEqual([
        [1, "a", "b", 2],
        3,
        expect.stringContaining("Its functions are: default, each, "),
      ]);
    });

    test("such a thread can be destroyed, busy or before it starts", async () => {
      const program = async (lw) => {
        const [lock, holding] = [lw.makeLock({ important: true }), lw.makeGate()];
        const source = { worker: () => moduleWorker("exposes.js"), export: "hog" };
        const busy = lw.makeThread(source, { args: [lock, holding] });
        await holding.wait();
        await Promise.all([busy.destroy(), lw.makeThread(source, { args: [lock, holding] }).destroy()]);
        return [lock.tryAcquire().abandoned, lw.allThreads().length];
      };
      expect(await visit(program, { csp: STRICT })).toEqual([true, 1]);
    });

    test("a function source fails, and the error gives the way out", async () => {
      const program = (lw) =>
        Promise.all([
          refusal(() => lw.makeThread(() => {}, { trapConditions: true }).join()),
          refusal(() => lw.makePool(() => {}, { workerCount: 1 }).run(1)),
        ]);
      for (const error of await visit(program, { csp: STRICT })) {
        expect(error).toMatch(/^AbnormalExitError <- .*Content-Security-Policy.*\{ worker \}/);
      }
    });
  });

  test("under a CSP with blob: but no unsafe-eval, a module runs and a function says why not", async () => {
    const program = async (lw) => [
      await lw.makeThread({ module: "jobs.js", export: "whoAmI" }, { name: "me" }).join(),
      await refusal(() => lw.makeThread(() => {}, { trapConditions: true }).join()),
    ];
    expect(await visit(program, { csp: `${STRICT}; worker-src 'self' blob:` })).toEqual([
      "me",
      expect.stringMatching(/EvalError.*(CSP|Content Security Policy)/),
    ]);
  });

  describe("a { worker } source", () => {
    test("fails its thread if its file is missing, throws, or has a heap of its own", async () => {
      const [missing, broken, early] = await visit((lw) => {
        const start = (url) => lw.makeThread({ worker: () => moduleWorker(url) }, { trapConditions: true });
        const files = ["missing.js", "throws.js", "uses-too-soon.js"];
        return Promise.all(files.map((url) => refusal(() => start(url).join())));
      });
      expect(missing).toMatch(/^AbnormalExitError <- .*could not be loaded/);
      expect(broken).toMatch(/^AbnormalExitError <- .*broken on load/);
      expect(early).toMatch(/^AbnormalExitError <- .*only inside the functions/);
    });

    test("refuses a file's use of lockword between the greeting and the thread's start", async () => {
      const refused = await visit((lw) =>
        lw.makeThread({ worker: () => moduleWorker("uses-meanwhile.js") }).join(),
      );
      expect(refused).toMatch(/^UnsupportedError: .*yet to begin/);
    });

    test("ends with the thread that made it, and is not waited for in vain", async () => {
      const program = async (lw) => {
        const make = (rt, url) =>
          rt.makeThread({ worker: () => new Worker(url, { type: "module" }) }, { trapConditions: true });
        const orphan = await lw.makeThread(make, { args: [lw.runtime, `${location}exposes.js`] }).join();
        return refusal(() => orphan.join());
      };
      expect(await visit(program, { nests: true })).toMatch(/^AbnormalExitError <- .*\{ worker \} has ended/);
    });
  });
});
