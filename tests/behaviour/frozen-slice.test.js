import { freeze } from "lockword";
import { expect, test } from "vitest";

test("a frozen array's slice is the original's, for any bounds, and keeps holes", () => {
  const original = ["a", 1.5, undefined, null, 4, true];
  delete original[4];
  const frozen = freeze(original);
  const bounds = [undefined, null, Number.NaN, -Infinity, -7, -2.5, -0.5, 0, "2", 5.9, 6, 7, Infinity];
  const contentOf = (array) => [array.length, Object.entries(array)];
  for (const start of bounds)
    for (const end of bounds)
      expect(contentOf(frozen.slice(start, end))).toEqual(contentOf(original.slice(start, end)));
});

test("a slice fails if one of its bounds disposes of the value", () => {
  const frozen = freeze([1, 2]);
  const dispose = () => frozen[Symbol.dispose ?? Symbol.for("Symbol.dispose")]() ?? 2;
  expect(() => frozen.slice(0, { valueOf: dispose })).toThrow(TypeError);
});
