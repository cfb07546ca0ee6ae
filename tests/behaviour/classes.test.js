import { Decimal } from "decimal.js";
import {
  defvar,
  freeze,
  isFrozen,
  Lock,
  makeCache,
  makeChannel,
  makeClosure,
  makeFixnum,
  makePool,
  makeSharedMap,
  makeTopic,
  registerClass,
  runtime,
  select,
  TimeoutError,
  thaw,
} from "lockword";
import { describe, expect, test } from "vitest";
import { failure, range, spawn } from "../support/threads.js";

class Point {
  constructor(x, y) {
    Object.assign(this, { x, y });
  }
  get length() {
    return Math.hypot(this.x, this.y);
  }
}

class Money {
  #cents;
  constructor(cents) {
    this.#cents = cents;
  }
  get cents() {
    return this.#cents;
  }
}

class Refusal extends RangeError {
  status = 403;
}

/** Its `encode` and `decode` are whatever a test puts in `Hooked.hooks`. */
class Hooked {
  constructor(inner) {
    this.inner = inner;
  }
}

registerClass(Point);
registerClass(Money, { encode: (money) => money.cents, decode: (cents) => new Money(cents) });
registerClass(Refusal);

function hook({ encode = (hooked) => [hooked.inner], decode = ([inner]) => new Hooked(inner) } = {}) {
  registerClass(Hooked, { encode, decode });
}

function copy(value) {
  const channel = makeChannel();
  channel.trySend(value);
  return channel.tryRecv();
}

const sample = () => ({
  point: new Point(3, 4),
  money: new Money(5),
  error: new Error("outer", { cause: new Refusal("no") }),
});

function expectSample({ point, money, error: { cause } }) {
  expect([point instanceof Point, point.length, money.cents]).toEqual([true, 5, 5]);
  expect([cause instanceof Refusal, cause.message, cause.status]).toEqual([true, "no", 403]);
}

describe("an instance of a registered class", () => {
  test.each([
    ["a channel", copy],
    ["a map", (value) => makeSharedMap([[1, value]]).get(1)],
    [
      "a cache, after a touch",
      (value) => {
        const cache = makeCache({ maxEntries: 2, ttl: 1e6 }).set(1, value);
        return cache.touch(1) && cache.get(1);
      },
    ],
    ["a special variable", (value) => defvar(value).value],
    ["a closure", (value) => makeClosure((value) => value, value)()],
    [
      "a topic",
      (value) => {
        const topic = makeTopic();
        const subscription = topic.subscribe();
        topic.publish(value);
        return subscription.tryRecv();
      },
    ],
    ["a frozen value", freeze],
    ["a frozen value that is sent and thawed", (value) => thaw(copy(freeze(value)))],
  ])("keeps its class through %s", (_, route) => expectSample(route(sample())));

  test("arrives as the receiver's class of that name", async () => {
    const work = (lw, channel) => {
      class Vector {}
      lw.registerClass(Vector, { name: "Point" });
      const [point, frozen] = channel.recvSync();
      point.isVector = point instanceof Vector && frozen instanceof Vector;
      return point;
    };
    const channel = makeChannel();
    channel.trySend([new Point(3, 4), freeze(new Point(0, 0))]);
    const point = await spawn(work, runtime, channel).join();
    expect([point.length, point.isVector]).toEqual([5, true]);
  });

  test("is plain in a thread that has not registered it, which passes on the class of fields", async () => {
    const look = (lw, { point, money, error }, frozen) => {
      const isPlain = [point, frozen.point].every((each) => Object.getPrototypeOf(each) === Object.prototype);
      const seen = [isPlain, { ...point }, money, frozen.money, error.cause.constructor.name];
      return { seen, point, money, error, frozen, again: lw.freeze([lw.thaw(frozen.point)]) };
    };
    const back = await spawn(look, runtime, sample(), freeze(sample())).join();
    expect(back.seen).toEqual([true, { x: 3, y: 4 }, 5, 5, "RangeError"]);
    expect([back.money, back.again[0].length]).toEqual([5, 5]);
    expectSample({ ...back, money: back.frozen.money });
  });

  test("keeps shared references and cycles", () => {
    hook();
    const [point, money, around] = [new Point(1, 2), new Money(3), {}];
    point.self = point;
    around.hooked = new Hooked(around);
    const last = {};
    const got = copy([money, point, around, last, money, point, around.hooked, last]);
    expect(range(4).map((i) => (i === 2 ? got[2].hooked : got[i]) === got[i + 4])).toEqual([
      true,
      true,
      true,
      true,
    ]);
    expect([got[1].self === got[1], got[6].inner === got[2]]).toEqual([true, true]);
    const thawed = thaw(freeze([point, point, money, money]));
    expect([thawed[0].self === thawed[1], thawed[2] === thawed[3]]).toEqual([true, true]);
  });

  test("is refused if encode leads back to it", () => {
    hook();
    const hooked = new Hooked();
    hooked.inner = { hooked };
    expect(() => copy({ hooked })).toThrow("Cannot send a cycle at value.hooked.encode()[0].hooked");
    expect(() => copy(new Hooked(() => {}))).toThrow("Cannot send a function at value.encode()[0]");
    hooked.inner = 1;
    expect(copy([hooked, hooked])[1].inner).toBe(1);
  });

  test("arrives as the nearest of its classes that is registered", () => {
    class Pixel extends Point {}
    class Voxel extends Pixel {}
    expect(copy(new Voxel(1, 2)).constructor).toBe(Point);
    registerClass(Pixel);
    expect([new Voxel(), new Point()].map((each) => copy(each).constructor)).toEqual([Pixel, Point]);
  });

  test("runs no constructor and no setter, and has any field as its own", () => {
    let runs = 0;
    class Guarded {
      constructor() {
        runs++;
      }
      set level(_) {
        runs++;
      }
    }
    registerClass(Guarded);
    const fields = JSON.parse('{ "level": 1, "__proto__": { "polluted": true }, "constructor": 2 }');
    const original = Object.setPrototypeOf(fields, Guarded.prototype);
    // The later copies are made by the function that is compiled for their shape.
    for (const got of [
      ...copy(
        range(300).map(() => Object.create(Guarded.prototype, Object.getOwnPropertyDescriptors(original))),
      ),
      freeze(original),
      thaw(freeze(original)),
    ]) {
      expect([Object.getPrototypeOf(got) === Guarded.prototype, got.polluted]).toEqual([true, undefined]);
      expect(JSON.stringify(got)).toBe(JSON.stringify(original));
    }
    expect(runs).toBe(0);
  });

  test("may extend Array, Map, Set or Date", () => {
    for (const [Base, args, read] of [
      [Array, [1, 2], (got) => got[1]],
      [Map, [[[1, 2]]], (got) => got.get(1)],
      [Set, [[1, 3]], (got) => got.size],
      [Date, [2], (got) => got.getTime()],
    ]) {
      class Labelled extends Base {}
      registerClass(Labelled, { name: `Labelled${Base.name}` });
      const original = new Labelled(...args);
      original.self = original;
      for (const got of [copy(original), freeze([original])[0]])
        expect([got instanceof Labelled, read(got), got.self === got]).toEqual([true, 2, true]);
    }
  });

  test("needs encode if its state is not in its fields", () => {
    class Link extends URL {}
    class Samples extends Uint8Array {}
    registerClass(Samples);
    expect(() => copy(new Samples(1))).toThrow(/"Samples".*encode and decode/);
    expect(() => copy(new Link("https://example.com/"))).toThrow(TypeError);
    registerClass(Link, { encode: String, decode: (text) => new Link(text) });
    expect(copy(new Link("https://example.com/a")).pathname).toBe("/a");
  });

  test("may be a decimal.js number, with or without encode", () => {
    const third = new Decimal(1).div(3);
    for (const options of [undefined, { encode: String, decode: (text) => new Decimal(text) }]) {
      registerClass(Decimal, options);
      for (const got of [copy(third), freeze({ third }).third, thaw(freeze([third]))[0]])
        expect([got.constructor === Decimal, got.plus(1).toString()]).toEqual([
          true,
          "1.3333333333333333333",
        ]);
    }
  });

  test("is read in place when it is frozen, with its own toJSON", () => {
    class Span {
      ends = [1, 4];
      toJSON() {
        return this.ends.join("..");
      }
      widen() {
        this.ends = [];
      }
    }
    registerClass(Span);
    const frozen = freeze({ span: new Span() });
    expect([isFrozen(frozen.span), "widen" in frozen.span, Object.keys(frozen.span)]).toEqual([
      true,
      true,
      ["ends"],
    ]);
    expect([JSON.stringify(frozen), JSON.stringify(frozen.span)]).toEqual(['{"span":"1..4"}', '"1..4"']);
    expect(() => frozen.span.widen()).toThrow(/thaw/);
  });
});

describe("encode and decode", () => {
  const broken = new SyntaxError("broken");
  const fail = () => {
    throw broken;
  };

  test("send nothing if encode throws", async () => {
    const channel = makeChannel();
    hook({ encode: fail });
    expect([await failure(channel.send([makeFixnum(), new Hooked(1)])), channel.size]).toEqual([broken, 0]);
  });

  test.each([
    ["recv", (channel) => channel.recv()],
    ["recvMany", (channel) => channel.recvMany(5).then(([first]) => first)],
    ["select", (channel) => select([channel]).then(({ value }) => value)],
  ])("fail one %s if decode throws, and the channel goes on", async (_, receive) => {
    const [channel, counter] = [makeChannel(), makeFixnum(7)];
    hook({ decode: fail });
    channel.trySend([counter, new Hooked(counter), makeFixnum(8)]);
    channel.trySend([counter]);
    counter.dispose();
    expect([await failure(receive(channel)), channel.size]).toEqual([broken, 1]);
    expect((await receive(channel))[0].value).toBe(7);
  });

  test("cannot keep a failure from being reported", async () => {
    hook({ decode: fail });
    const work = (lw) => {
      class Hooked {}
      lw.registerClass(Hooked, { name: "Hooked", encode: () => [], decode: () => new Hooked() });
      throw new Error("failed", { cause: new Hooked() });
    };
    let pool;
    const reported = await new Promise((onError) => {
      pool = makePool(work, { workerCount: 1, onError });
      pool.push(runtime);
    });
    expect([reported.message, reported.cause]).toEqual(["failed", broken]);
    await pool.stop();
  });

  test("may use the library, even on the map that is being read", () => {
    const map = makeSharedMap();
    hook({
      encode: (hooked) => copy([hooked.inner, new Money(1)]),
      decode([inner, money]) {
        map.set("a", new Point(0, money.cents));
        return new Hooked(inner + map.get("a").length);
      },
    });
    const text = "after".repeat(500);
    expect(map.set("a", [new Hooked(1), text]).get("a")).toEqual([new Hooked(2), text]);
  });

  test("must be in both threads or in neither", () => {
    class Changing {}
    const channel = makeChannel();
    registerClass(Changing);
    channel.trySend(new Changing());
    registerClass(Changing, { encode: () => 0, decode: () => new Changing() });
    expect(() => channel.tryRecv()).toThrow(/"Changing".*alike in both/);
  });
});

test("a class that is made anew takes over its name, with a warning unless that was given", () => {
  const [{ warn }, warnings] = [console, []];
  const load = (options) => {
    class Reloaded {}
    registerClass(Reloaded, options);
    return Reloaded;
  };
  console.warn = (text) => warnings.push(text);
  try {
    const versions = [load(), load(), load({ name: "Reloaded" })];
    expect(versions.map((type) => copy(new type()) instanceof versions[2])).toEqual([true, true, true]);
    expect(warnings).toEqual([expect.stringMatching(/"Reloaded" replaces another/)]);
  } finally {
    console.warn = warn;
  }
});

test("registerClass refuses what cannot work, and changes nothing", () => {
  for (const [args, message] of [
    [[{}], /must be a function/],
    [[() => {}], /with a prototype/],
    [[(() => class {})()], /give \{ name \}/],
    [[class A {}, { name: 1 }], /name must be a string/],
    [[class B {}, { encode: String }], /decode must be a function/],
    [[class C extends Money {}], /private members/],
    [[Point, { name: "Dot" }], /registered as "Point" already/],
    ...[Object, Array, Map, Error, TimeoutError, Lock].map((type) => [[type], /knows already/]),
  ])
    expect(() => registerClass(...args)).toThrow(message);
  expectSample(copy(sample()));
});
