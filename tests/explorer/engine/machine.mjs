// Runs one scenario under one schedule. One thread runs at a time, and at every step (an access, a reading
// of the clock, a pause, or a thread's blocking) the schedule says who goes on. Every access is checked.
//
// A scenario has:
//   threads    generators (thread, state), which run concurrently
//   setUp      a generator (main, threads), run once and alone; what it returns is the fixture
//   fresh      (fixture) => more state, made anew for each execution
//   atRest     a generator (main, state), run alone when every thread is blocked; else that is a hang
//   check      a generator (main, state), run alone at the end
//   kill       the threads of which one may be killed, and then reaped concurrently; or
//   freeze     those of which one may stop for ever
//   killReaper whether the reaper may be killed as well
//   tick       milliseconds that pass at each reading of the clock
//   skews      for each thread, the milliseconds by which the core finds its clock ahead
//   pages      the heap's size, above `reservePages`;  slotsApart, the distance between the threads' slots
//   mostLeaked how many pages a kill may leak
//   reaches    labels that some execution must pass to `state.saw`, to show that the race is really run

import { layout } from "./layout.mjs";
import { Memory } from "./memory.mjs";
import { Signature } from "./signature.mjs";
import { ASLEEP, FINISHED, PAUSE, READY, STOPPED, Thread, until, WAITING } from "./thread.mjs";

const { BITSETS, G_SLOT_HIGH, GUEST_BYTES, HEAP, PAGE_BITS, R_ID, R_HELD_BLOCK, RECORD_BYTES, RECORDS } =
  layout;

/** The heaps here are small, so the upper half of the page table is spare. */
export const OBJECT_TABLE = layout.PAGE_TABLE + 4 * layout.MAX_PAGES;

/** What a schedule can answer, besides the index of the thread to run. */
export const GO_ON = -1;
export const STOP = -2;
/** The rest of this execution has been seen before. */
export const CUT = -3;

const MOST_THREADS = 7;
const MOST_STEPS = 200_000;
/** The core's longest wait, in nanoseconds, stands for no time-out. */
const FOR_EVER = 1e17;
/** What a kill may leak unless the scenario says, in pages that never become wholly free. */
const MOST_LEAKED = 6;

export class Machine {
  memory = new Memory();
  signature = new Signature(this);
  /** The scenario's threads, then their reapers. */
  threads = [];
  step = 0;
  clock = 0;
  /** The kills and freezes of this execution, as { thread, site, stoppable }. */
  stops = [];
  /** A planted bug: (site, address, thread, state) => whether this access misbehaves. */
  fault = null;
  /** Called with a line of text for each step, if set. */
  trace = null;
  #running = null;
  #schedule = null;
  #next = GO_ON;
  #steps = 0;
  #stoppable = false;

  constructor({ module, sites }) {
    this.sites = sites.map(({ op, within, kind, bytes, atomic }, index) => ({
      index,
      op,
      within,
      kind,
      atomic,
      bytes: ["fill", "copy", "source"].includes(kind) ? 0 : bytes,
      writes: !["load", "source", "wait32"].includes(kind),
      reads: !["store", "fill", "copy", "notify"].includes(kind),
      looks: kind === "load" || kind === "cmpxchg",
      reached: false,
    }));
    const imports = {
      env: { memory: this.memory.wasm, now: () => this.#now() },
      explorer: {
        access: (site, at, value, stoppable) => this.#access(this.sites[site], at, value, stoppable),
        wait: (at, expected, nanoseconds) => this.#wait(at, expected, nanoseconds),
        notify: (at, count) => this.#notify(at, count >>> 0),
      },
    };
    const make = (_, index) =>
      new Thread(index, new WebAssembly.Instance(module, imports).exports, this.memory);
    this.pool = Array.from({ length: MOST_THREADS + 1 }, make);
    this.main = this.pool[MOST_THREADS];
  }

  load(scenario) {
    const reapers = scenario.killReaper ? 2 : scenario.kill ? 1 : 0;
    this.scenario = scenario;
    this.victims = scenario.kill ?? scenario.freeze ?? [];
    this.threads = this.pool.slice(0, scenario.threads.length + reapers);
    this.seen = new Set();
    this.leaks = new Map();
    this.#schedule = null;
    this.clock = 1000;
    this.memory.clear();
    this.fixture = this.#alone(this.#setUp(scenario));
    this.startsAt = this.clock;
    this.memory.save();
  }

  *#setUp({ pages = 32, reservePages = 0, slotsApart = 1, setUp }) {
    const { main, threads } = this;
    const gaps = [];
    for (const thread of [main, ...threads]) thread.enter(0);
    yield main.core.memory_set_up(pages << PAGE_BITS, reservePages << PAGE_BITS, OBJECT_TABLE);
    for (const thread of [main, ...threads]) {
      thread.enter(yield thread.core.thread_reserve(false));
      // Main makes every thread's object, so that they share a page and reapers have little to walk.
      yield main.core.drop(yield main.core.thread_describe(thread.id, 0, 0));
      yield thread.core.drop(yield thread.core.message_new(64, 0, 0));
      if (thread === main || thread.index + 1 >= this.scenario.threads.length) continue;
      for (let gap = 1; gap < slotsApart; gap++) gaps.push(yield main.core.thread_reserve(false));
    }
    for (const id of gaps) yield main.core.thread_reap(id);
    return setUp ? yield* setUp(main, threads) : {};
  }

  /** Throws if the execution is wrong. Gives the number of pages that it leaked. */
  run(schedule) {
    const { scenario, threads, main } = this;
    this.memory.undo();
    this.signature.reset();
    this.step = this.#steps = 0;
    this.clock = this.startsAt;
    this.stops = [];
    const tools = { threads, stops: this.stops, saw: this.#saw, now: this.#readClock };
    const state = Object.assign(tools, this.fixture, scenario.fresh?.(this.fixture));
    this.state = state;
    main.start(null);
    for (const thread of threads) {
      const body = scenario.threads[thread.index];
      thread.start(body ? body(thread, state) : this.#reap(thread));
      if (!body) this.#resume(thread);
    }
    if (!this.#interleave(schedule)) return 0;
    if (scenario.atRest && this.#blocked().length) {
      this.signature.freeze();
      this.#alone(scenario.atRest(main, state));
      if (!this.#interleave(schedule)) return 0;
    }
    const [stuck] = this.#blocked();
    if (stuck) throw new Error(`hang: thread ${stuck.index} waits for ever in ${stuck.call?.name}`);
    if (scenario.check) this.#alone(scenario.check(main, state));
    return this.#audit();
  }

  #saw = (label) => this.seen.add(label);
  #readClock = () => this.now();

  #blocked() {
    const isBlocked = ({ status }) => status === ASLEEP || status === WAITING;
    return this.threads.slice(0, this.scenario.threads.length).filter(isBlocked);
  }

  /** The first reaper follows the first kill. The second follows the first's own death. */
  *#reap(reaper) {
    const count = reaper.index - this.scenario.threads.length + 1;
    yield until(() => this.stops.length >= count);
    // It never runs beside the dead thread, so their accesses do not conflict.
    reaper.mask = this.stops[0].thread.mask;
    for (const { thread } of this.stops.toReversed()) yield reaper.core.thread_reap(thread.id);
  }

  /** Ends every thread, after which the heap must be empty. That depends on the memory alone. */
  #audit() {
    const key = this.memory.fingerprint() + this.stops.length;
    if (!this.leaks.has(key)) {
      this.#alone(this.#endThreads());
      const pages = this.memory.pagesInUse();
      const allowed = this.stops.length * (this.scenario.mostLeaked ?? MOST_LEAKED);
      if (pages > allowed) throw new Error(`leak: ${pages} pages never became free`);
      let slots = 0;
      for (let slot = this.memory.get(G_SLOT_HIGH) - 1; slot > 0; slot--) {
        if (this.memory.get(RECORDS + slot * RECORD_BYTES + R_ID)) slots++;
      }
      if (slots > this.stops.length) throw new Error(`leak: ${slots} threads' slots never became free`);
      this.leaks.set(key, pages + slots);
    }
    return this.leaks.get(key);
  }

  *#endThreads() {
    const { main, threads } = this;
    for (const thread of threads) if (thread.stopped) yield main.core.thread_reap(thread.id);
    for (const thread of [...threads, main]) if (!thread.stopped) yield thread.core.thread_reap(thread.id);
  }

  #alone(body) {
    this.#schedule = null;
    for (let result; ; ) {
      const { done, value } = body.next(result);
      if (done) return value;
      if (value === PAUSE) continue;
      this.#steps = 0;
      this.#running = value.thread;
      value.thread.call = value;
      result = value.thread.proceed();
    }
  }

  canRun(thread) {
    return thread.status === READY || (thread.status === WAITING && thread.condition());
  }

  canTimeOut(thread) {
    return thread.status === ASLEEP && thread.deadline < Number.POSITIVE_INFINITY;
  }

  /** Two kills make too many pairs, so the first of two comes only where an engine can stop a thread. */
  canStop(thread) {
    const { stops, scenario } = this;
    if (!stops.length)
      return this.victims.includes(thread.index) && (this.#stoppable || !scenario.killReaper);
    return stops.length === 1 && scenario.killReaper === true && thread.index === scenario.threads.length;
  }

  /** Who runs if the schedule does not say: the first that can, else the first to time out. */
  #usualChoice() {
    let sleeper = null;
    for (const thread of this.threads) {
      if (this.canRun(thread)) return thread;
      if (this.canTimeOut(thread) && !(sleeper?.deadline <= thread.deadline)) sleeper = thread;
    }
    return sleeper;
  }

  /** Until no thread can run. False if the schedule cut it short. */
  #interleave(schedule) {
    this.#schedule = schedule;
    this.#next = GO_ON;
    while (true) {
      if (this.#next === GO_ON) {
        const usual = this.#usualChoice();
        if (!usual) return true;
        this.step++;
        const choice = schedule.atBlock(usual);
        this.#next = choice === GO_ON ? usual.index : choice;
      }
      if (this.#next === CUT) return false;
      const thread = this.threads[this.#next];
      this.#next = GO_ON;
      if (thread.status === ASLEEP) {
        this.clock = Math.max(this.clock, thread.deadline);
        thread.timedOut = true;
        this.signature.saw(thread, thread.steps);
        this.trace?.(`thread ${thread.index} times out`);
      }
      thread.status = READY;
      this.#resume(thread);
    }
  }

  /** Runs the thread until it finishes, blocks or is pre-empted. */
  #resume(thread) {
    this.#running = thread;
    for (let result; ; ) {
      if (thread.suspended) {
        result = thread.proceed();
      } else {
        this.signature.turn(thread);
        const { done, value } = thread.body.next(result);
        if (done || value.condition) {
          thread.status = done ? FINISHED : WAITING;
          thread.condition = value?.condition;
          thread.fresh = true;
          return;
        }
        if (value === PAUSE) {
          if (this.#yields(thread, null, 0, 0, true)) return;
          continue;
        }
        thread.call = value;
        result = thread.proceed();
      }
      if (thread.suspended) return;
      this.trace?.(`thread ${thread.index}: ${thread.call.name}(${thread.call.args.join(", ")}) = ${result}`);
    }
  }

  /** One step. A pause has no site and no address; the clock has no site and the address 4. */
  #yields(thread, site, at, bytes, stoppable) {
    this.step++;
    thread.steps++;
    this.#stoppable = Boolean(stoppable);
    const choice = this.#schedule.atStep(thread, site, at, bytes);
    if (choice === GO_ON) return false;
    if (choice === STOP) {
      thread.status = STOPPED;
      this.stops.push({ thread, site, stoppable: this.#stoppable });
      this.trace?.(`thread ${thread.index} is stopped`);
    } else this.#next = choice;
    return true;
  }

  #access(site, at, value, stoppable) {
    const thread = this.#running;
    const bytes = site.bytes || value;
    const scheduled = this.#schedule !== null;
    if (scheduled && !thread.rewound() && this.#yields(thread, site, at, bytes, stoppable)) {
      thread.unwind();
      return 0;
    }
    if (++this.#steps > MOST_STEPS) this.#fail("hang: spins for ever", site, at);
    const { memory } = this;
    site.reached = true;
    if (at >= HEAP) {
      if (at + bytes > memory.end) this.#fail("wild access", site, at);
      if (memory.isFree(at, site.looks)) this.#fail("use after free", site, at);
    } else if (at < GUEST_BYTES) this.#fail("wild access", site, at);
    else if (value >= HEAP && at < BITSETS && (at - RECORDS) % RECORD_BYTES === R_HELD_BLOCK) {
      // Every block is the held block when it is allocated, and when it is freed.
      if (memory.isFree(value, false)) this.#fail("double free", site, value);
    }
    if (site.writes) memory.willWrite(at, bytes);
    if (!scheduled) return 0;
    if (thread.contended) this.signature.access(thread, site, at, bytes);
    this.trace?.(`  ${this.step}: thread ${thread.index} ${this.#describe(site, at)}, was ${memory.get(at)}`);
    return this.fault ? Number(this.fault(site, at, thread, this.state)) : 0;
  }

  #describe(site, at) {
    const [slot, offset] = [Math.floor((at - RECORDS) / RECORD_BYTES), (at - RECORDS) % RECORD_BYTES];
    const where = at >= RECORDS && at < BITSETS ? `record ${slot} + ${offset}` : at;
    return `${site.op} at ${where} in ${site.within}`;
  }

  #fail(problem, site, at) {
    const { index, call } = this.#running;
    throw new Error(`${problem}: thread ${index}, during ${call.name}: ${this.#describe(site, at)}`);
  }

  #now() {
    const thread = this.#running;
    if (this.#schedule && !thread.rewound() && this.#yields(thread, null, 4, 4, true)) {
      thread.unwind();
      return 0;
    }
    return this.now() + (this.scenario.skews?.[thread.index] ?? 0);
  }

  now() {
    this.clock += this.scenario.tick ?? 0.002;
    this.signature.saw(this.#running, (this.clock * 1000) | 0);
    return this.clock;
  }

  #wait(at, expected, nanoseconds) {
    const thread = this.#running;
    if (thread.rewound()) return thread.timedOut ? 2 : 0;
    if (this.memory.get(at) !== expected) return 1;
    if (!this.#schedule) throw new Error(`hang: ${thread.call.name} blocks with nobody else to run`);
    const timed = nanoseconds >= 0 && nanoseconds < FOR_EVER;
    thread.status = ASLEEP;
    thread.sleepsOn = at;
    thread.deadline = timed ? this.clock + nanoseconds / 1e6 : Number.POSITIVE_INFINITY;
    thread.timedOut = false;
    thread.fresh = true;
    thread.unwind();
    return 0;
  }

  #notify(at, count) {
    let woken = 0;
    for (const thread of this.threads) {
      if (thread.status !== ASLEEP || thread.sleepsOn !== at || woken >= count) continue;
      thread.status = READY;
      woken++;
    }
    return woken;
  }
}
