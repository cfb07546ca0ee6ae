// The model of one random program, which keeps the real threads in step with it.
//
//   object    what the model knows of one shared object: its kind, and its state in plain fields
//   ref       a handle or view of an object, in one slot of one agent
//   message   a stamp that no other message has, and the objects (or parts of them) that it carries
//   wait      an operation that has begun and that may end at any time
//
// Commands run one at a time, and after each the world settles: every wait that can end must end, with an
// outcome that the model allows. So the model never has to guess at a schedule.

import assert from "node:assert/strict";
import { Driver, Skip, unlessHung } from "./driver.mjs";
import { KINDS } from "./kinds.mjs";

export class World extends Driver {
  refs = [];
  waits = new Set();
  /** Locks and permits that are held: `{ agent, slot, ref, undo, diesWithThread }`. */
  holds = [];
  /** What must be done before the heap can be empty, such as stopping a pool. */
  cleanUps = [];
  /** What has happened, for the report of a fault. */
  log = [];
  #choices = [];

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
    await this.request(agent, { id, code: String(code), args, wait: { form, timeout } });
    return wait;
  }

  #apply({ ended, value, error }) {
    const wait = [...this.waits].find(({ id }) => id === ended);
    if (value === false) error = { name: wait.form === "try" ? "NotReady" : "TimeoutError" };
    const mayLackRoom = (this.full || wait.sawFullHeap) && !(wait.certain && wait.needsNoRoom);
    const noRoom = error?.name === "HeapFullError" && mayLackRoom;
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
      const index = this.endings.findIndex((ending) => this.#apply(ending));
      if (index >= 0) {
        this.endings.splice(index, 1);
        continue;
      }
      const unheard = [...this.waits].filter(({ id }) => !this.endings.some(({ ended }) => ended === id));
      const awaited = unheard.filter((wait) => wait.due || wait.enabled());
      const refused = this.endings.length ? `the model does not allow ${JSON.stringify(this.endings)}` : "";
      if (!awaited.length) return assert.ok(!refused, refused);
      const ending = new Promise((resolve) => {
        this.onEnding = resolve;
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
