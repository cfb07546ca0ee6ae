import { freezeJson, heapStats, makeSharedArray, thaw } from "lockword";
import { describe, expect, test } from "vitest";
import { difference } from "../support/frozen.js";
import { range, thrown } from "../support/threads.js";

const utf8 = (text) => new TextEncoder().encode(text);
const littleEndian = (text) =>
  new Uint8Array(Uint16Array.from(text.split(""), (unit) => unit.charCodeAt(0)).buffer);
const bigEndian = (text) => littleEndian(text).map((_, i, bytes) => bytes[i ^ 1]);
const messageFor = (json, options) => String(thrown(() => freezeJson(json, options)));

const ENCODINGS = {
  "a string": (text) => text,
  "a string with a mark": (text) => `\ufeff${text}`,
  "UTF-8": utf8,
  "UTF-8 with a mark": (text) => utf8(`\ufeff${text}`),
  "UTF-16LE": (text) => littleEndian(`\ufeff${text}`),
  "UTF-16BE": (text) => bigEndian(`\ufeff${text}`),
};

const TEXTS = [
  "[0, -0, 1.0, 1e2, 0.1, 5e-324, 1e400, 9007199254740993, 0.30000000000000004, 2.2250738585072011e-308]",
  "[4503599627370497.5, 4503599627370498.5, 123456789012345678901234567890, -1073741825, 1073741824]",
  String.raw`["\"\\\/\b\f\n\r\t\u0000\u00e9", "\ud800", "\udc00\ud83d\ude00", "é", "é語😀", ""]`,
  '{"b": 1, "10": 2, "2": 3, "b": 4, "4294967295": 5, "01": 6, "__proto__": {"x": 1}, "\\u0062": 7}',
  `{${range(40).map((i) => `"${i % 3 ? "k" : ""}${(i * 7) % 30}": ${i}`)}, "__proto__": null, "toJSON": 1}`,
  ' \r\n\t{ "a" : [ ] , "b" : { } } \n',
  '"alone"',
  "-1.5",
  "null",
  JSON.stringify(range(2000).map((id) => ({ id, [`k${id % 50}`]: `Zürich ${id / 7}`, wide: "語😀" }))),
  JSON.stringify(["x".repeat(150_000), "é\n".repeat(20_000), "😀".repeat(20_000)]),
];

describe.each(Object.keys(ENCODINGS))("freezeJson of %s", (encoding) => {
  const encode = ENCODINGS[encoding];

  test("gives what JSON.parse gives", () => {
    for (const text of TEXTS) {
      const [frozen, parsed] = [freezeJson(encode(text)), JSON.parse(text)];
      expect(difference(thaw(frozen), parsed)).toBe(undefined);
      if (text.length < 1000) expect(difference(frozen, parsed)).toBe(undefined);
    }
  });

  test("gives the line, the column and the cause of bad JSON, and leaves nothing", () => {
    const before = heapStats().used;
    const cases = {
      "": "1, column 1: expected a value, but found the end of the JSON",
      '{\r\n "é😀": 1,\r\n}':
        '3, column 1: expected a key in double quotes, but found "}". JSON allows no trailing comma',
      '\n\r["é😀" 1]': '3, column 8: expected "," or "]", but found "1"',
      '{"a" 1}': '1, column 6: expected ":", but found "1"',
      '{"a": 01}': '1, column 8: expected "," or "}", but found "1"',
      "[1.]": '1, column 4: expected a digit, but found "]"',
      "[NaN]": '1, column 2: expected a value, but found "N". JSON has no NaN, Infinity or undefined',
      "// note": '1, column 1: expected a value, but found "/". JSON has no comments',
      '["a\nb"]': "1, column 4: expected the string's closing quote, but found the end of the line",
      '"C:\\Users"': '1, column 5: expected one of " \\ / b f n r t u after a backslash, but found "U"',
      '"\\u12x"': '1, column 6: expected a hexadecimal digit, but found "x"',
      "{}\n{}":
        '2, column 1: expected the end of the JSON, but found "{". For JSON Lines, pass { lines: true }',
      [`[${"1,".repeat(100_000)}]`]:
        '1, column 200002: expected a value, but found "]". JSON allows no trailing comma',
    };
    for (const [text, place] of Object.entries(cases))
      expect(messageFor(encode(text))).toBe(`SyntaxError: Bad JSON at line ${place}`);
    expect(heapStats().used).toBeLessThanOrEqual(before);
  });

  test("reads JSON Lines, and skips blank lines", () => {
    const lines = { lines: true };
    expect(freezeJson(encode('{"a": 1}\r\n\n \t\n[2] \n"3"\r4'), lines)).toEqual([{ a: 1 }, [2], "3", 4]);
    expect(freezeJson(encode(""), lines)).toEqual([]);
    expect(messageFor(encode("1\n\n2 3"), lines)).toContain("line 3, column 3: expected the end of the line");
    expect(messageFor(encode('1\n{"a":\n2}'), lines)).toMatch(/line 2, column 6: .* must be on one line/);
  });
});

describe("freezeJson", () => {
  test("keeps the lone surrogates of a string, also after a backslash", () => {
    expect(freezeJson('["\udc00\ud800"]')[0]).toBe("\udc00\ud800");
    expect(thrown(() => freezeJson('"\\\ud800"'))).toBeInstanceOf(SyntaxError);
  });

  test("takes any bytes", () => {
    const bytes = utf8("x[1]y");
    const shared = makeSharedArray(Uint8Array, 3).view;
    shared.set(utf8("[1]"));
    for (const json of [
      bytes.subarray(1, 4),
      new DataView(bytes.buffer, 1, 3),
      bytes.slice(1, 4).buffer,
      shared,
    ])
      expect(freezeJson(json)).toEqual([1]);
  });

  test("names an encoding that it does not read", () => {
    const cases = [
      [[0x5b, 0x22, 0xe9, 0x22, 0x5d], "line 1, column 3: the byte 0xE9 is not UTF-8"],
      [[0x22, 0xed, 0xa0, 0x80, 0x22], "the byte 0xED is not UTF-8"],
      [[0x22, 0xc0, 0xa2, 0x22], "the byte 0xC0 is not UTF-8"],
      [littleEndian("[1]"), "UTF-16 with no byte order mark"],
      [bigEndian("[1]"), "UTF-16 with no byte order mark"],
      [littleEndian("\ufeff\x001\0"), "UTF-32"],
      [bigEndian("\x001"), "UTF-32"],
      [[...littleEndian("\ufeff1"), 0x20], "half of a character"],
      [[0x1f, 0x8b, 8, 0], "gzip"],
    ];
    for (const [bytes, cause] of cases)
      expect(messageFor(Uint8Array.from(bytes))).toMatch(new RegExp(`^SyntaxError: .*${cause}`));
  });

  test("refuses bad arguments", () => {
    for (const args of [[], [{}], [[1]], [Promise.resolve("1")], ["1", true], ["1", { lines: 1 }]])
      expect(messageFor(...args)).toMatch(/^TypeError: .* must be /);
  });
});
