import { inspect } from "node:util";
import fc from "fast-check";
import { freeze, freezeJson, thaw } from "lockword";
import { expect, test } from "vitest";
import { difference, dispose } from "../../support/frozen.js";
import { runs } from "../../support/properties.js";

const key = fc.oneof(
  fc.constantFrom(
    "",
    "a",
    "b",
    "0",
    "1",
    "12",
    "-0",
    "length",
    "__proto__",
    "constructor",
    "size",
    "map",
    "語",
  ),
  fc.string({ unit: "binary", maxLength: 3 }),
);
const leaf = fc.oneof(
  fc.constantFrom(undefined, null, true, false, 0, -0, 1, NaN, "a", "\ud800", 2 ** 30, -(2 ** 30)),
  fc.integer(),
  fc.double(),
  fc.string({ unit: "binary", maxLength: 40 }),
  fc.string({ maxLength: 300, size: "max" }),
  fc.bigInt(),
  fc.date(),
  fc.uint8Array(),
);
const { value, array } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 3 }, leaf, tie("array"), tie("object"), tie("collection")),
  array: fc.oneof(fc.array(tie("value"), { maxLength: 6 }), fc.sparseArray(tie("value"), { maxLength: 6 })),
  object: fc.dictionary(key, tie("value"), { maxKeys: 14, size: "max" }),
  collection: fc
    .array(fc.tuple(leaf, tie("value")), { maxLength: 12, size: "max" })
    .chain((entries) => fc.constantFrom(new Map(entries), new Set(entries.flat()))),
}));

/** What a read gives, or the class of what it throws. */
function outcome(read, value) {
  try {
    return [read(value)];
  } catch (error) {
    return error.name;
  }
}

function expectSameRead(read, original) {
  const frozen = freeze({ original });
  expect(difference(outcome(read, frozen.original), outcome(read, original))).toBe(undefined);
  dispose(frozen);
}

const keysByLoop = (value) => {
  const keys = [];
  for (const key in value) keys.push(key);
  return keys;
};

test("any read gives on a frozen value what it gives on the original", () => {
  const reads = [
    (value) => value,
    thaw,
    keysByLoop,
    Object.entries,
    Array.isArray,
    JSON.stringify,
    String,
    (value) => ({ ...value }),
    (value) => [...value],
    (value) => inspect(value),
    (value) => inspect(value, { depth: null }),
  ];
  const described = (found) => (typeof found === "function" ? "a function" : found);
  fc.assert(
    fc.property(value, key, leaf, (original, key, wanted) => {
      for (const read of reads) expectSameRead(read, original);
      expectSameRead(
        (value) => [key in value, Object.hasOwn(value, key), key === "__proto__" || described(value[key])],
        original,
      );
      if (Object(wanted) !== wanted)
        expectSameRead((value) => [value.has(wanted), value.get?.(wanted)], original);
    }),
    runs(100),
  );
});

test("every array method that does not write agrees with the built-in one", () => {
  const writers = /^(constructor|length|copyWithin|fill|pop|push|reverse|shift|sort|splice|unshift)$/;
  const names = Object.getOwnPropertyNames(Array.prototype).filter((name) => !writers.test(name));
  const argument = fc.constantFrom(
    undefined,
    null,
    0,
    -0,
    1,
    2,
    -1,
    -9,
    1.5,
    NaN,
    Infinity,
    -Infinity,
    "1",
    "a",
    1n,
  );
  const call = (name, args, withCallback) => (list) => {
    const calls = [];
    function callback(...seen) {
      calls.push([this, seen.map((each) => each === list || each)]);
      return calls.length % 3 === 2 && [calls.length];
    }
    const result = list[name](...(withCallback ? [callback, ...args] : args));
    return [result?.next ? [...result] : result, calls];
  };
  fc.assert(
    fc.property(
      fc.oneof(array, fc.array(argument)),
      fc.array(argument, { maxLength: 2 }),
      (original, args) => {
        for (const name of names) {
          expectSameRead(call(name, args, false), original);
          if (/^(every|filter|find.*|flatMap|forEach|map|reduce.*|some)$/.test(name))
            expectSameRead(call(name, args, true), original);
        }
      },
    ),
    runs(60),
  );
});

test("freezeJson agrees with JSON.parse on valid and damaged texts", () => {
  const damage = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom("", ...'"\\{}[],:-.e0 \n\0é'));
  fc.assert(
    fc.property(
      fc.jsonValue({ stringUnit: "binary" }),
      fc.nat(2),
      fc.array(damage, { maxLength: 2 }),
      (json, indent, edits) => {
        const text = edits.reduce(
          (text, [place, cut, added]) => {
            const at = place % (text.length + 1);
            return text.slice(0, at) + added + text.slice(at + cut);
          },
          JSON.stringify(json, null, indent),
        );
        for (const input of [text, Buffer.from(text)])
          expect(difference(outcome(freezeJson, input), outcome(JSON.parse, `${input}`))).toBe(undefined);
      },
    ),
    runs(1000),
  );
});
