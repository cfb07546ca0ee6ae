// Compares freezeJson with JSON.parse on valid and damaged texts, in each encoding, and with the end of the parser's
// window falling anywhere in them. On the checking build, a stray access or a write to a freed block traps.

import assert from "node:assert/strict";
import { difference } from "../support/frozen.js";
import { Texts } from "./json-texts.mjs";

const LINE_END = /\r\n|\r|\n/;
/** How many bytes, or else units, the parser takes at a time. */
const WINDOWS = { utf8: 2 ** 16, other: 2 ** 14 - 2 };

const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const ENCODINGS = {
  string: (text) => text,
  utf8: (text) => Buffer.from(text),
  utf16le: utf16,
  utf16be: (text) => utf16(text).swap16(),
};

/** The value, or else the error and the lines before the one that has it. */
function reference(text, lines) {
  const values = [];
  const parts = lines ? text.split(LINE_END) : [text];
  for (const [linesBefore, part] of parts.entries()) {
    try {
      if (!lines || /[^ \t]/.test(part)) values.push(JSON.parse(part));
    } catch (error) {
      return { error, linesBefore, part };
    }
  }
  return { value: lines ? values : values[0] };
}

/** Where the engine says that the text goes wrong, if it says. It points into a wrong literal, and we at its start. */
function placeOf({ error, linesBefore, part }) {
  const position = /at position (\d+)/.exec(error.message)?.[1];
  if (position === undefined || /^Unexpected (number|string)/.test(error.message)) return "at line";
  const before = part.slice(0, position).split(LINE_END);
  return `at line ${linesBefore + before.length}, column ${before.at(-1).length + 1}:`;
}

/** The text that the input stands for; undefined for bytes that are not UTF-8. */
function textOf(input, encoding, written) {
  if (encoding !== "utf8") return encoding === "string" ? written.replace(/^\ufeff/, "") : written;
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(input);
  } catch {
    return undefined;
  }
}

/** Runs one case, and says whether its JSON was valid. */
function runCase({ freezeJson, thaw }, texts) {
  const lines = !texts.below(5);
  const encoding = texts.pick(["utf8", ...Object.keys(ENCODINGS)]);
  let written = texts.json(lines);
  for (let count = texts.pick([0, 0, 1, 1, 3]); count > 0; count--) written = texts.damaged(written);
  if (!texts.below(4)) {
    const window = WINDOWS[encoding] ?? WINDOWS.other;
    written = " ".repeat(window - texts.below(Math.min(written.length + 2, window))) + written;
  }
  const input = ENCODINGS[encoding](written);
  if (encoding === "utf8" && !texts.below(4)) {
    const at = texts.below(input.length);
    input[at] = 0x80 + texts.below(0x80);
    for (let i = texts.below(4); i > 0; i--) input[at + i] = 0x80 + texts.below(0x40);
  }
  const text = textOf(input, encoding, written);
  const expected = text === undefined ? { error: new Error("not UTF-8") } : reference(text, lines);
  if (expected.error) {
    const isRight = (error) => error instanceof SyntaxError && error.message.includes(placeOf(expected));
    assert.throws(() => freezeJson(input, { lines }), isRight, `expected an error ${placeOf(expected)}`);
    return false;
  }
  const frozen = freezeJson(input, { lines });
  assert.equal(difference(frozen, expected.value) ?? difference(thaw(frozen), expected.value), undefined);
  frozen?.[Symbol.dispose]?.();
  return true;
}

/**
 * Goes on for so many `cases` or `seconds`. Gives its `counts`, or else a `fault`.
 * @param {typeof import("lockword")} lockword
 */
export function fuzzJson(lockword, { seed, cases = Infinity, seconds = Infinity }) {
  const texts = new Texts(seed);
  const counts = { validTexts: 0, damagedTexts: 0 };
  const before = lockword.heapStats().used;
  const deadline = Date.now() + 1000 * seconds;
  for (let index = 0; index < cases && Date.now() < deadline; index++) {
    try {
      counts[runCase(lockword, texts) ? "validTexts" : "damagedTexts"]++;
    } catch (error) {
      return { fault: `case ${index}: ${error.stack}\n${error.actual?.stack ?? ""}` };
    }
  }
  const left = lockword.heapStats().used - before;
  return left ? { fault: `${left} bytes are left in the heap` } : { counts };
}
