// The model of one random program, and the driver that keeps the real threads in step with it.
//
//   object    what the model knows of one shared object: its kind, and its state in plain fields
//   ref       a handle or view of an object, in one slot of one agent
//   message   a stamp that no other message has, and the objects (or parts of them) that it carries
//   wait      an operation that has begun and that may end at any time
//
// Commands run one at a time, and after each the world settles: every wait that can end must end, with an
// outcome that the model allows. So the model never has to guess at a schedule.

import assert from "node:assert/strict";
import { lw, serve } from "./agent.mjs";
import { KINDS } from "./kinds.mjs";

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

export class World {
  transit = lw.makeQueue();
  agents = [];
  refs = [];
  waits = new Set();
  /** Locks and permits that are held: `{ agent, slot, ref, undo, diesWithThread }`. */
  holds = [];
  /** What must be done before the heap can be empty, such as stopping a pool. */
  cleanUps = [];
  /** Whether the heap has been filled, so that whatever needs room may be refused. */
  full = false;
  /** What has happened, for the report of a fault. */
  log = [];
  #endings = [];
  #onEnding = () => {};
  #serial = 0;
  #choices = [];

  get main() {
    return this.agents[0];
  }

  /** The agents that can take a command. */
  get free() {
    return this.agents.filter((agent) => !this.waitsOf(agent).some((wait) => wait.form === "blocking"));
  }

  waitsOf(agent) {
    return [...this.waits].filter((wait) => wait.agent === agent);
  }

  waitsOn(object) {
    return [...this.waits].filter((wait) => wait.objects.includes(object));
  }

  unique() {
    return ++this.#serial;
  }

  // Choices. A command comes with a few numbers from fast-check, which decide all that it does.

  beginCommand(choices) {
    this.#choices = [...choices];
  }

  below(limit) {
    const choice = this.#choices.shift() ?? 0;
    this.#choices.push(Math.floor(choice / limit));
    return choice % limit;
  }

  pick(list) {
    if (!list.length) throw new Skip();
    return list[this.below(list.length)];
  }

  /** The refs that can be used now. */
  usable(test = () => true) {
    const { free } = this;
    return this.refs.filter((ref) => free.includes(ref.agent) && !isDisposed(ref) && test(ref));
  }

  pickRef(...kinds) {
    return this.pick(this.usable((ref) => kinds.includes(ref.kind)));
  }

  // Agents.

  /** The first agent is the driver's own thread. */
  async addAgent() {
    const name = `agent-${++addresses}`;
    const agent = { name, port: new BroadcastChannel(name), replies: new Map() };
    agent.port.onmessage = ({ data }) => {
      if (!data.ended) return agent.replies.get(data.id)(data);
      this.#endings.push(data);
      this.#onEnding();
    };
    const ready = new Promise((resolve) => agent.replies.set(0, resolve));
    if (this.main)
      agent.thread = lw.makeThread({ module: AGENT, export: "serve" }, { name, args: [name, this.transit] });
    else agent.served = serve(name, this.transit);
    this.agents.push(agent);
    await unlessHung(ready, () => `${name} does not start`);
  }

  /** Forgets an agent whose thread has ended, and all that it had. */
  removeAgent(agent) {
    agent.port.close();
    agent.thread?.dispose();
    for (const wait of this.waitsOf(agent)) {
      this.waits.delete(wait);
      wait.fail({});
    }
    for (const hold of this.holds) if (hold.agent === agent && hold.diesWithThread) hold.undo();
    this.holds = this.holds.filter((hold) => hold.agent !== agent);
    this.refs = this.refs.filter((ref) => ref.agent !== agent);
    this.agents = this.agents.filter((other) => other !== agent);
  }

  #request(agent, request) {
    const reply = new Promise((resolve) => agent.replies.set(request.id, resolve));
    agent.port.postMessage(request);
    return unlessHung(reply, () => `${agent.name} does not finish ${request.code}`);
  }

  /** Calls `fn(tools, ...args)` in the agent, and gives `{ value }` or `{ error }`. `fn` sees no scope. */
  attempt(agent, fn, ...args) {
    return this.#request(agent, { id: this.unique(), code: String(fn), args });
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

  // Objects and messages.

  /**
   * A cycle of handles is never freed. So an object that can hold others has a rank, and holds only those of
   * lower rank.
   */
  addObject(agent, slot, fields) {
    const object = { rank: 0, ...fields };
    return this.addRef(agent, slot, { object, kind: object.kind, offset: 0, length: object.cells?.length });
  }

  addRef(agent, slot, { object, kind, offset, length }, parent) {
    const ref = { agent, slot, object, kind, offset, length, parent };
    this.refs.push(ref);
    return ref;
  }

  async forget(ref) {
    this.refs = this.refs.filter((other) => other !== ref);
    await this.run(ref.agent, ({ forget }, slot) => forget(slot), ref.slot);
  }

  /** A new message of up to three things that the agent has. `packed` is what the agent's `pack` takes. */
  compose(agent, rank = Infinity) {
    const things = [];
    for (let count = this.below(4); count > 0; count--) {
      const isNew = (ref) => !things.some((thing) => thing.object === ref.object);
      const refs = this.usable((ref) => ref.agent === agent && ref.object.rank < rank && isNew(ref));
      if (refs.length) things.push(this.pick(refs));
    }
    const stamp = this.unique();
    this.log.push(`  message ${stamp} holds [${things.map(label)}]`);
    const isNumber = !things.length && stamp % 2 === 1;
    return { stamp, things, isNumber, packed: { stamp, isNumber, slots: things.map((ref) => ref.slot) } };
  }

  /** Notes that the agent got `message`, given what its `unpack` said. */
  deliver(agent, message, unpacked) {
    const expected = [message.stamp, message.things.length];
    assert.deepEqual([unpacked.stamp, unpacked.slots.length], expected, "the wrong message arrived");
    return message.things.map((thing, i) => this.addRef(agent, unpacked.slots[i], thing));
  }

  /** Compares what a ref shows with the model. */
  async observe(ref) {
    const { read, expected } = KINDS[ref.kind];
    if (!read) return;
    const seen = await this.run(ref.agent, `({ at }, slot) => (${read})(at(slot))`, ref.slot);
    assert.deepEqual(seen, expected(ref, this, seen), `${label(ref)} differs from the model`);
  }

  // Waits.

  /**
   * Begins `wait.code` in `wait.agent`. The model's side of a wait is:
   *   enabled()       whether it can succeed now
   *   succeed(value)  applies that result, or gives false if the model does not allow it yet
   *   fail(error)     likewise for an error: the wait must have taken nothing
   *   errors          the names of the errors that it may end with
   *   due             whether it must end even if it is not enabled
   *   certain         whether it must succeed at its first try
   */
  async begin(fields) {
    const wait = { id: this.unique(), errors: [], fail: () => true, ...fields };
    const { id, agent, form, timeout, code, args } = wait;
    if (form === "try" || timeout !== undefined) {
      wait.due = true;
      if (!wait.certain) wait.errors.push(form === "try" ? "NotReady" : "TimeoutError");
    }
    this.waits.add(wait);
    this.log.push(`  wait ${id}: ${wait.title} in ${agent.name}, ${form}, timeout ${timeout}`);
    await this.#request(agent, { id, code: String(code), args, wait: { form, timeout } });
    return wait;
  }

  #apply({ ended, value, error }) {
    const wait = [...this.waits].find(({ id }) => id === ended);
    if (value === false) error = { name: wait.form === "try" ? "NotReady" : "TimeoutError" };
    const noRoom = error?.name === "HeapFullError" && this.full && !(wait.certain && wait.needsNoRoom);
    const allowed = error
      ? (noRoom || wait.errors.includes(error.name)) && wait.fail(error)
      : wait.succeed(value);
    if (!allowed) return false;
    this.log.push(`  wait ${ended} ends with ${error?.name ?? JSON.stringify(value)}`);
    wait.error = error;
    return this.waits.delete(wait);
  }

  /** Reports from different threads arrive in any order, so one that is not allowed yet is kept for later. */
  async settle() {
    for (;;) {
      const index = this.#endings.findIndex((ending) => this.#apply(ending));
      if (index >= 0) {
        this.#endings.splice(index, 1);
        continue;
      }
      const unheard = [...this.waits].filter(({ id }) => !this.#endings.some(({ ended }) => ended === id));
      const awaited = unheard.filter((wait) => wait.due || wait.enabled());
      const refused = this.#endings.length ? `the model does not allow ${JSON.stringify(this.#endings)}` : "";
      if (!awaited.length) return assert.ok(!refused, refused);
      const ending = new Promise((resolve) => {
        this.#onEnding = resolve;
      });
      await unlessHung(
        ending,
        () => `${awaited.map(({ id, title }) => `wait ${id} (${title})`)} must end. ${refused}`,
      );
    }
  }
}

/** An element, a slot or a view goes with the handle that it came from. */
export const isDisposed = (ref) => Boolean(ref.disposed || (ref.parent && isDisposed(ref.parent)));

export const label = (ref) => `${ref.kind} of ${ref.object.name} in slot ${ref.slot} of ${ref.agent.name}`;
