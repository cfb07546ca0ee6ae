// Random JSON for the parser's fuzzer, as text: JSON.stringify would never write most of what the grammar allows.

const KEYS = ["", "a", "b", "id", "0", "1", "7", "10", "01", "-1", "4294967294", "4294967295", "__proto__"];
const MORE_KEYS = ["toJSON", "length", "constructor", "then", "é", "\\u0061", "\\u00e9", "語", "\\ud800"];
const ESCAPES = [
  '\\"',
  "\\\\",
  "\\/",
  "\\b",
  "\\f",
  "\\n",
  "\\r",
  "\\t",
  "\\u0000",
  "\\u00FF",
  "\\uD83D\\ude00",
];
const CHARACTERS = [
  "\x7f",
  "\x80",
  "ÿ",
  "Ā",
  "\u07ff",
  "\u0800",
  "\u2028",
  "\ufeff",
  "\uffff",
  "😀",
  "\u{10ffff}",
];
const EDGES =
  `0 -0 -0.0 0e0 1E+2 1073741823 1073741824 -1073741824 -1073741825 9007199254740993 1e22 1e23 5e-324
  2.4703282292062327e-324 1.7976931348623159e308 1e400 1e-400 0e99999999999 1e4294967297 18446744073709551616
  9999999999999999999 0.000000000000000000000000001 2.2250738585072011e-308`.split(/\s+/);
const DAMAGE = [
  ...'"\\{}[],:-+.eE0u9tfn/ \t\n\r\0\x1f\xa0é語',
  "\ud800",
  "\udfff",
  "\ufeff",
  "true",
  "\\u12",
];

export class Texts {
  constructor(seed) {
    this.state = seed;
  }

  below(limit) {
    this.state = (this.state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 15), this.state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * limit);
  }

  pick(list) {
    return list[this.below(list.length)];
  }

  several(most, make) {
    return Array.from({ length: this.below(most + 1) }, make);
  }

  digits(most) {
    return `${this.below(10)}${this.several(most - 1, () => this.below(10)).join("")}`;
  }

  /** Half-way between two floats, or a last digit away from that, and often next to a power of two. */
  tie() {
    const low = this.below(3)
      ? (BigInt(this.below(2 ** 26)) << 26n) + BigInt(this.below(2 ** 26))
      : this.below(5) - 2;
    const odd = 2n * (2n ** 52n + BigInt(low)) + 1n;
    const places = this.below(5);
    const scaled = places ? odd * 5n ** BigInt(places) : odd << BigInt(this.below(11));
    return `${scaled + BigInt(this.below(3) - 1)}e-${places}`;
  }

  number() {
    const kind = this.below(6);
    if (kind === 0) return this.pick(EDGES);
    if (kind === 1) return this.tie();
    if (kind === 2)
      return `${(this.below(2 ** 32) / (1 + this.below(2 ** 32))) * 10 ** (this.below(30) - 12)}`;
    const whole = this.below(3) ? `${1 + this.below(9)}${this.digits(this.pick([2, 10, 20]))}` : "0";
    const zeros = "0".repeat(this.below(2) && this.below(12));
    const fraction = this.below(2) ? `.${zeros}${this.digits(this.pick([3, 19]))}` : "";
    const exponent = this.below(3)
      ? ""
      : `${this.pick(["e", "E", "e-", "e+"])}${this.below(this.pick([30, 330]))}`;
    return `${this.pick(["", "", "-"])}${whole}${fraction}${exponent}`;
  }

  string() {
    const piece = () => {
      const kind = this.below(8);
      if (kind === 0) return this.pick(ESCAPES);
      if (kind === 1) return this.pick(CHARACTERS);
      if (kind === 2) return `\\u${this.below(65536).toString(16).padStart(4, "0")}`;
      return "the quick brown fox jumps over a lazy dog".slice(this.below(41));
    };
    return `"${this.several(3, piece)
      .join("")
      .repeat(this.below(3000) ? 1 : this.below(4000))}"`;
  }

  key() {
    const kind = this.below(4);
    return kind
      ? `"${kind === 1 ? `k${this.below(40)}` : this.pick(kind === 2 ? KEYS : MORE_KEYS)}"`
      : this.string();
  }

  space(lines) {
    const blanks = lines ? [" ", "\t"] : [" ", "\t", "\n", "\r\n", "\r", " ".repeat(11)];
    return this.below(4) ? "" : this.several(3, () => this.pick(blanks)).join("");
  }

  value(depth, lines) {
    const spaced = (text) => this.space(lines) + text + this.space(lines);
    const inner = () => this.value(depth - 1, lines);
    const most = this.below(10) ? 4 : 30;
    const kind = this.below(depth ? 6 : 3);
    if (kind === 0) return spaced(this.number());
    if (kind === 1) return spaced(this.string());
    if (kind === 2) return spaced(this.pick(["true", "false", "null", "[]", "{ }"]));
    if (kind === 3) return spaced(`[${this.several(most, inner)}]`);
    return spaced(`{${this.several(most, () => `${spaced(this.key())}:${inner()}`)}}`);
  }

  json(lines) {
    if (!lines) return this.value(this.below(5), false);
    return this.several(5, () => this.value(this.below(3), true) + this.pick(["\n", "\r\n", "\r", "\n \n"]))
      .join("")
      .slice(0, this.below(2) ? undefined : -1);
  }

  damaged(text) {
    const at = this.below(text.length + 1);
    if (!this.below(6)) return text.slice(0, at);
    return text.slice(0, at) + (this.below(4) ? this.pick(DAMAGE) : "") + text.slice(at + this.below(2));
  }
}
