import { expect, test } from "vitest";
import { judge } from "./ageing.mjs";

const LEVEL = { microsPerRequest: 1000, heapMiB: 30, residentMiB: 200 };
const cycles = (change) => Array.from({ length: 40 }, (_, index) => ({ ...LEVEL, ...change(index) }));

test.each(Object.keys(LEVEL))(
  "an ageing run fails if %s climbs, but not for a slow start or one spike",
  (name) => {
    const scaled = (factor) => judge(cycles((index) => ({ [name]: LEVEL[name] * factor(index) })));
    expect(scaled((index) => 1 + index / 40)).toEqual([expect.stringContaining(`${name} rose`)]);
    expect(scaled((index) => Math.min(0.1 + index / 10, 1))).toEqual([]);
    expect(scaled((index) => (index === 38 ? 5 : 1))).toEqual([]);
  },
);
