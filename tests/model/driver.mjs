// Starts the agents of one random program, and has them run functions. See agent.mjs for the other end.

import assert from "node:assert/strict";
import { lw, serve } from "./agent.mjs";

/** Anything that takes this many milliseconds counts as a hang. */
export const HANG_MS = Number(process.env.LOCKWORD_MODEL_HANG_MS ?? 30_000);
const AGENT = new URL("./agent.mjs", import.meta.url);

export function unlessHung(promise, describe) {
  let timer;
  const late = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`hang: ${describe()}`)), HANG_MS);
  });
  return Promise.race([promise, late]).finally(() => clearTimeout(timer));
}

/** Thrown by a command that finds nothing to act on, or no room. The program goes on with the next. */
export class Skip extends Error {}

let addresses = 0;

export class Driver {
  transit = lw.makeQueue();
  agents = [];
  /** Whether the heap has been filled, so that whatever needs room may be refused. */
  full = false;
  /** The agents' reports of waits that have ended, which the model has yet to apply. */
  endings = [];
  onEnding = () => {};
  #serial = 0;

  get main() {
    return this.agents[0];
  }

  unique() {
    return ++this.#serial;
  }

  /** The first agent is the driver's own thread. */
  async addAgent() {
    const name = `agent-${++addresses}`;
    const agent = { name, port: new BroadcastChannel(name), replies: new Map() };
    agent.port.onmessage = ({ data }) => {
      if (!data.ended) return agent.replies.get(data.id)(data);
      this.endings.push(data);
      this.onEnding();
    };
    const ready = new Promise((resolve) => agent.replies.set(0, resolve));
    if (this.main)
      agent.thread = lw.makeThread({ module: AGENT, export: "serve" }, { name, args: [name, this.transit] });
    else agent.served = serve(name, this.transit);
    this.agents.push(agent);
    await unlessHung(ready, () => `${name} does not start`);
  }

  request(agent, request) {
    const reply = new Promise((resolve) => agent.replies.set(request.id, resolve));
    agent.port.postMessage(request);
    return unlessHung(reply, () => `${agent.name} does not finish ${request.code}`);
  }

  /** Calls `fn(tools, ...args)` in the agent, and gives `{ value }` or `{ error }`. `fn` sees no scope. */
  attempt(agent, fn, ...args) {
    return this.request(agent, { id: this.unique(), code: String(fn), args });
  }

  /** As `attempt`, for what must succeed even when the heap is full. Gives the value. */
  async run(agent, fn, ...args) {
    const { value, error } = await this.attempt(agent, fn, ...args);
    if (error) throw new Error(`${agent.name} failed in ${fn}\n${error.stack}`);
    return value;
  }

  /** As `run`, for what needs room. At a full heap it may be refused, and must then have changed nothing. */
  async allocate(agent, fn, ...args) {
    const { value, error } = await this.attempt(agent, fn, ...args);
    if (this.full && [error?.name, error?.cause].includes("HeapFullError")) throw new Skip();
    if (error) throw new Error(`${agent.name} failed in ${fn}\n${error.stack}`);
    return value;
  }

  async expectError(name, agent, fn, ...args) {
    const { error } = await this.attempt(agent, fn, ...args);
    if (this.full && error?.name === "HeapFullError") throw new Skip();
    assert.ok(error?.name === name, `${fn} should throw ${name}, and gave ${error?.stack ?? "a result"}`);
    return error;
  }
}
