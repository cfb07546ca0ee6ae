// An agent is one thread of a random program. It keeps handles and views in numbered slots, and runs the
// functions that the driver sends it as text. They come over a BroadcastChannel, so that driving a program
// needs nothing of the library under test, and goes on when the heap is full.

import assert from "node:assert/strict";
import fs from "node:fs";
import { setImmediate as turn } from "node:timers/promises";
import { overflowNextCalls, stopOverflowing } from "./overflow/calls.mjs";
import { range } from "./range.mjs";

/** The build under test. */
export const lw = await import(process.env.LOCKWORD_MODEL_BUILD);

export async function collectGarbage() {
  globalThis.gc();
  await turn();
  await turn();
}

/** Ways to nest things in a message, each with the way to get them out. */
const NESTINGS = [
  [(things) => things, (list) => list],
  [(things) => new Map(things.entries()), (map) => [...map.values()]],
  [(things) => new Set(things), (set) => [...set]],
  [(things) => ({ deep: [{ ...things }] }), ({ deep }) => Object.values(deep[0])],
  [(things) => new Error("nested", { cause: things }), (error) => error.cause],
];

/** All but the things in a message follow from its stamp, so that whoever gets it can tell damage. */
const textFor = (stamp) => String(stamp % 10).repeat(stamp % 7 === 0 ? 5000 : stamp % 200);

/** An error as the driver sees it. */
const summary = (error) => ({
  name: error?.name,
  sent: error?.sent,
  cause: error?.cause?.name,
  stack: `${error?.stack ?? error}${error?.cause ? `\ncause: ${error.cause.stack}` : ""}`,
});

/** Serves the driver until it calls `finish`. `transit` is a queue that all the agents have. */
export function serve(address, transit) {
  const port = new BroadcastChannel(address);
  const slots = new Map();
  const controllers = new Map();
  const errorsSeen = new WeakSet();
  let nextSlot = 0;
  let finish;

  /** What the driver's functions get as their first argument. */
  const tools = {
    lw,
    fs,
    transit,
    /** The handles with which this agent has filled the heap. */
    filling: [],
    holdsHandle: lw.defvar(transit),
    turn,
    collectGarbage,
    overflowNextCalls,
    stopOverflowing,
    range,
    at: (slot) => slots.get(slot),
    forget: (slot) => void slots.delete(slot),
    abort: (id) => controllers.get(id)?.abort(),
    finish: () => void setImmediate(finish),
    /** Runs a job of sources.mjs on either kind of pool. */
    submit(pool, job, options = {}, blocks = false) {
      if (pool.call) return pool.with(options)[blocks ? "callSync" : "call"].moduleJob(job);
      return pool[blocks ? "runSync" : "run"](job, options);
    },
    keep(thing) {
      slots.set(nextSlot, thing);
      return nextSlot++;
    },
    pack({ stamp, isNumber, slots }) {
      if (isNumber) return stamp;
      const nested = NESTINGS[stamp % NESTINGS.length][0](slots.map(tools.at));
      const point = { stamp };
      return { nested, point, samePoint: point, text: textFor(stamp) };
    },
    unpack(message) {
      if (typeof message === "number") return { stamp: message, slots: [] };
      const { stamp } = message.point;
      assert.equal(message.samePoint, message.point, "a shared reference was lost");
      assert.ok(message.text === textFor(stamp), "a message's text is damaged");
      return { stamp, slots: NESTINGS[stamp % NESTINGS.length][1](message.nested).map(tools.keep) };
    },
  };

  const compiled = new Map();
  async function outcomeOf(code, ...args) {
    if (!compiled.has(code)) compiled.set(code, new Function(`return ${code}`)());
    try {
      return { value: await compiled.get(code)(...args) };
    } catch (error) {
      if (errorsSeen.has(error)) return { error: summary(new Error(`two callers got one ${error.name}`)) };
      if (error instanceof lw.InterruptedError) errorsSeen.add(error);
      return { error: summary(error) };
    }
  }

  /** A wait is answered twice: when it has begun, and when it has ended. */
  async function startWait({ id, code, args, wait: { form, timeout } }) {
    const controller = new AbortController();
    controllers.set(id, controller);
    const options = form === "blocking" ? { timeout } : { timeout, signal: controller.signal };
    if (form === "blocking") port.postMessage({ id });
    outcomeOf(code, { ...tools, form, options }, ...args).then((outcome) => {
      controllers.delete(id);
      port.postMessage({ ended: id, ...outcome });
    });
    await turn();
    if (form !== "blocking") port.postMessage({ id });
  }

  port.onmessage = async ({ data }) => {
    if (data.wait) await startWait(data);
    else port.postMessage({ id: data.id, ...(await outcomeOf(data.code, tools, ...data.args)) });
  };
  port.postMessage({ id: 0 });
  return new Promise((resolve) => {
    finish = () => {
      stopOverflowing();
      port.close();
      slots.clear();
      tools.holdsHandle.dispose();
      resolve();
    };
  });
}
