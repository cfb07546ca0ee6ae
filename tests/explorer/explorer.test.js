// The quick form of `npm run explore`: the same scenarios and planted bugs, on a small budget.

import { describe, expect, test } from "vitest";
import { loadCore } from "./engine/instrument.mjs";
import { layout } from "./engine/layout.mjs";
import { Machine } from "./engine/machine.mjs";
import { findRaces } from "./engine/races.mjs";
import { Planned, parsePlan, Seeded } from "./engine/schedules.mjs";
import { explore, hunt, Search } from "./engine/search.mjs";
import { planted } from "./planted.mjs";
import { History } from "./scenarios/history.mjs";
import { scenarioNamed, scenarios } from "./scenarios/index.mjs";

const machine = new Machine(await loadCore());

describe("the core", () => {
  test.for(scenarios.map(({ name }) => name))("%s", (name) => {
    expect(explore(machine, scenarioNamed(name), { budget: 500, seeds: 300 }).missed).toEqual([]);
  });
});

describe("planted bugs", () => {
  test.for(planted.map((bug) => [bug.name, bug]))("%s", ([, { scenario, fault, symptom }]) => {
    expect(hunt(machine, scenarioNamed(scenario), fault)?.cause.message).toMatch(symptom);
  });
});

describe("plain stores", () => {
  const { BITSETS, HEAP, JOB_STATE, R_HAZARDS, R_SERIAL, RECORD_BYTES, RECORDS, TAIL_HINT } = layout;
  const inRecord = (at) => (at >= RECORDS && at < BITSETS ? (at - RECORDS) % RECORD_BYTES : -1);
  const READ_HAZARDS = [16, 19, 20, 21].map((hazard) => R_HAZARDS + 4 * hazard);

  /** Each of these is explained where it is made. Its readers are right with either the old value or the new. */
  const isIntended = ({ at, during }) =>
    (at >= HEAP && at % 256 === TAIL_HINT) ||
    (at >= HEAP && at % 64 === JOB_STATE && during === "job_collect") ||
    READ_HAZARDS.includes(inRecord(at));

  test("no other thread reads one before an atomic operation has published it", () => {
    const seeds = process.env.LOCKWORD_LONG ? 300 : 12;
    const found = scenarios.flatMap((scenario) =>
      findRaces(machine, scenario, seeds)
        .filter((race) => !isIntended(race))
        .map(({ site }) => `${scenario.name}: ${site.op} in ${site.within}`),
    );
    expect([...new Set(found)]).toEqual([]);
  });

  test("a serial number that is written with one is caught", () => {
    const isSerial = (at) => inRecord(at) === R_SERIAL;
    const races = findRaces(machine, scenarioNamed("threads: work that starts work is seen"), 100, isSerial);
    expect(races.some(({ at }) => isSerial(at))).toBe(true);
  });
});

describe("the explorer", () => {
  const bug = planted.find(({ name }) => name === "no hazard check for a segment");

  test.for([
    ["seed", { budget: 0, seeds: 5000 }, (text) => new Seeded(machine, Number(/\d+/.exec(text)))],
    ["plan", { budget: 5000, seeds: 0 }, (text) => new Planned(machine, parsePlan(text))],
  ])("replays a failure from its %s", ([option, limits, scheduleOf], { onTestFinished }) => {
    const failure = hunt(machine, scenarioNamed(bug.scenario), bug.fault, limits);
    expect(failure.replay).toMatch(`--${option} `);
    machine.load(scenarioNamed(bug.scenario));
    expect(() => machine.run(scheduleOf(failure.replay))).not.toThrow();
    onTestFinished(() => {
      machine.fault = null;
    });
    machine.fault = bug.fault;
    expect(() => machine.run(scheduleOf(failure.replay))).toThrow(failure.cause.message);
  });

  test.for([
    ["queue: size", 2],
    ["channel: one sleeper", 2],
    ["rendezvous: a receiver's time-out against hand-off", 1],
    ["kill: close", 0],
  ])("its short cuts lose no outcome of %s", ([name, bound]) => {
    const outcomes = (shortCuts) => {
      machine.load(scenarioNamed(name));
      const search = new Search(machine);
      if (!shortCuts) Object.assign(search, { visited: null, conflicts: { note: () => true } });
      expect(search.exhaustive(100_000, bound)).toBeGreaterThanOrEqual(bound);
      return new Set(machine.leaks.keys());
    };
    const [short, long] = [outcomes(true), outcomes(false)];
    expect(short.size).toBeGreaterThan(1);
    expect(short).toEqual(long);
  });

  test("tells overlapping calls from calls in the wrong order", () => {
    const history = (overlapping) => {
      const made = new History([{ capacity: 2, items: [], closed: false }]);
      const first = made.begin({ index: 0 });
      if (!overlapping) made.end(first, [{ send: 0, value: 1 }]);
      made.end(made.begin({ index: 1 }), [{ send: 0, value: 2 }]);
      if (overlapping) made.end(first, [{ send: 0, value: 1 }]);
      made.end(made.begin({ index: 1 }), [{ take: 0, values: [2, 1] }]);
      return made;
    };
    expect(() => history(true).check()).not.toThrow();
    expect(() => history(false).check()).toThrow("not linearizable");
  });
});
