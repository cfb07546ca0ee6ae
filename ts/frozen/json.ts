// Feeds JSON to the parser a window at a time, and words its errors.

import * as F from "../../assembly/frozen/layout.js";
import { writeBytes } from "../platform/bytes.js";
import { isWide, writeText } from "../platform/text.js";
import { u8 } from "../runtime/instance.js";
import { type Draft, hasSimd, type Input } from "./draft.js";

const WINDOW_BYTES = 2 ** 16;
const SAVE_AS = "Save it as UTF-8";
/** No UTF-8 has this byte. It stands for half of a UTF-16 unit at the end of the input. */
const HALF_A_UNIT = 0xff;

/** By the causes of assembly/frozen/layout.ts. */
const WANTED = [
  "a value",
  "a key in double quotes",
  '":"',
  '"," or "]"',
  '"," or "}"',
  "the end of the JSON",
  "the end of the line",
  "a digit",
  "the string's closing quote",
  'one of " \\ / b f n r t u after a backslash',
  "a hexadecimal digit",
];

const BETWEEN_TOKENS = [F.WANTS_VALUE, F.WANTS_KEY, F.WANTS_COLON, F.WANTS_ARRAY_END, F.WANTS_OBJECT_END];

/** The usual mistakes, by their causes and what was found. */
const HINTS: [causes: number[], found: RegExp, hint: string][] = [
  [[F.WANTS_END], /^"[[{]/, "For JSON Lines, pass { lines: true }"],
  [BETWEEN_TOKENS, /line$/, "With { lines: true }, each value must be on one line"],
  [[...BETWEEN_TOKENS, F.WANTS_END, F.WANTS_LINE_END], /^"[/#]/, "JSON has no comments"],
  [[F.WANTS_VALUE, F.WANTS_KEY], /^"[\]}]/, "JSON allows no trailing comma"],
  [[F.WANTS_VALUE, F.WANTS_DIGIT], /^"[NIu]/, "JSON has no NaN, Infinity or undefined"],
];

function hex(byte: number): string {
  return `0x${byte.toString(16).toUpperCase().padStart(2, "0")}`;
}

function describe(at: number): string {
  if (!at) return "the end of the JSON";
  const byte = u8[at];
  if (byte === 10 || byte === 13) return "the end of the line";
  if (byte < 0x20 || byte === 0x7f) return `the control character ${hex(byte)}`;
  if (byte < 0x80) return JSON.stringify(String.fromCharCode(byte));
  return "a character beyond ASCII, such as a curly quote, a no-break space or a byte order mark";
}

/** Why bytes cannot be UTF-8 or UTF-16 with a mark, as far as their start shows. JSON begins with an ASCII character. */
function encodingFault([a, b, c, d]: Uint8Array): string | undefined {
  if (a === 0x1f && b === 0x8b) return "it is compressed with gzip. Decompress it first";
  if ((a === 0 && b === 0) || (c === 0 && d === 0)) return `it looks like UTF-32. ${SAVE_AS}`;
  return a === 0 || b === 0 ? `it looks like UTF-16 with no byte order mark. ${SAVE_AS}` : undefined;
}

export class JsonInput implements Input {
  /** How the bytes are stored if they are UTF-16, and otherwise undefined. */
  private readonly form: number | undefined = undefined;
  private done = 0;

  constructor(
    private readonly json: string | Uint8Array,
    private readonly draft: Draft,
  ) {
    if (typeof json === "string") this.done = json.startsWith("\ufeff") ? 1 : 0;
    else {
      const mark = (json[0] << 8) | json[1];
      if (mark === 0xfffe || mark === 0xfeff) this.form = mark === 0xfffe ? F.UTF16LE : F.UTF16BE;
      this.done = this.form ? 2 : mark === 0xefbb && json[2] === 0xbf ? 3 : 0;
    }
  }

  /** The word of the value. */
  parse(lines: boolean): number {
    const { json, draft } = this;
    const isTranscoded = typeof json === "string" || this.form !== undefined;
    draft.input = this;
    const windowBytes = Math.min((isTranscoded ? 4 : 1) * json.length + 64, WINDOW_BYTES);
    return draft.nodes.parse(windowBytes, lines, isTranscoded, hasSimd);
  }

  progress(): number {
    return this.done / this.json.length;
  }

  fill(to: number, room: number): number {
    const { json, form, done } = this;
    const { transcode } = this.draft.nodes;
    // Units wait in the upper half of the room, where what is made of them does not catch up with them.
    const count = (room >> 2) - 2;
    const from = (to + 2 * count + 7) & ~7;
    if (typeof json === "string") {
      const text = json.slice(done, done + count);
      const wide = isWide(text);
      this.done += text.length;
      writeText(u8, text, from, wide);
      return transcode(to, from, text.length, wide ? F.UTF16LE : F.LATIN1);
    }
    const bytes = json.subarray(done, done + (form ? 2 * count : room));
    this.done += bytes.length;
    writeBytes(u8, bytes, form ? from : to);
    if (!form) return bytes.length;
    const written = transcode(to, from, bytes.length >> 1, form);
    u8[to + written] = HALF_A_UNIT;
    return written + (bytes.length & 1);
  }

  refuse(cause: number, at: number, line: number, column: number): never {
    const place = `at line ${line}, column ${column}`;
    if (cause === F.TOO_DEEP)
      throw new RangeError(
        `A frozen value may be at most ${F.MAX_DEPTH} levels deep, and the JSON is deeper ${place}`,
      );
    throw new SyntaxError(`Bad JSON ${place}: ${this.explain(cause, at)}`);
  }

  private explain(cause: number, at: number): string {
    const fault = typeof this.json === "string" ? undefined : encodingFault(this.json);
    if (fault) return fault;
    if (this.form && at && u8[at] === HALF_A_UNIT) return "it is UTF-16, and ends with half of a character";
    if (cause === F.NOT_UTF8)
      return `the byte ${hex(u8[at])} is not UTF-8, so it may be in an encoding such as Windows-1252. ${SAVE_AS}`;
    const found = describe(at);
    const hint = HINTS.find(([causes, founds]) => causes.includes(cause) && founds.test(found));
    return `expected ${WANTED[cause]}, but found ${found}${hint ? `. ${hint[2]}` : ""}`;
  }
}
