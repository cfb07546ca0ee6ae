// Engines differ in which proposals they accept, so this gives the instructions straight to the reader.

import { expect, test } from "vitest";
import { Cursor } from "../../../ts/guests/binary.js";

test.each([
  ["struct.new", [0xfb, 0, 0x24]],
  ["cont.new", [0xe0, 0x24]],
  ["memory.discard", [0xfc, 0x12, 0]],
  ["f16x8.extract_lane", [0xfd, 0xa1, 2, 0]],
  ["pause", [0xfe, 4]],
  ["a load that names its memory", [0x28, 0x42, 0, 0x24]],
  ["an atomic load that names its ordering", [0xfe, 0x10, 0x22, 1, 0x24]],
])("a guest's reader refuses %s", (_, bytes) => {
  expect(() => new Cursor(Uint8Array.from(bytes)).instruction()).toThrow("cannot read");
});

test.each([
  ["throw_ref", [0x0a]],
  ["br_table", [0x0e, 1, 0, 0]],
  ["call_indirect of a late type", [0x11, 0x42, 0]],
  ["a select with types", [0x1c, 1, 0x7f]],
  ["try_table", [0x1f, 0x40, 2, 0, 0, 0, 2, 0]],
  ["i64.extend32_s", [0xc4]],
  ["ref.is_null", [0xd1]],
  ["i64.trunc_sat_f64_u", [0xfc, 7]],
  ["memory.init of a late segment", [0xfc, 8, 0x42, 0]],
  ["i8x16.swizzle", [0xfd, 0x0e]],
  ["v128.load8_lane", [0xfd, 0x54, 0, 0x80, 1, 3]],
  ["a relaxed dot product", [0xfd, 0x93, 2]],
  ["atomic.fence", [0xfe, 3, 0]],
])("a guest's reader skips exactly %s", (_, bytes) => {
  const cursor = new Cursor(Uint8Array.of(...bytes, 0x0b, 0x0b));
  cursor.instruction();
  expect(cursor.at).toBe(bytes.length);
});
