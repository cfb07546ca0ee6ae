// From a file's bytes to its text: which encoding it has, and where it can be cut without cutting a word.
import { isUtf8 } from "node:buffer";
import { readBytes } from "./files.mjs";

const PIECE_BYTES = 256 * 1024;
const SAMPLE_BYTES = 4096;

/** UTF-32's marks come first, since one of them starts with UTF-16's. */
const BYTE_ORDER_MARKS = [
  ["fffe0000", "utf-32"],
  ["0000feff", "utf-32"],
  ["efbbbf", "utf-8"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
];

/** What Windows-1252 has from 0x80 to 0x9F. Some versions of Node's TextDecoder give Latin-1's controls there. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8DŽ\x8F\x90‘’“”•–—˜™š›œ\x9DžŸ";

export function decode(bytes, encoding) {
  if (encoding !== "windows-1252") return new TextDecoder(encoding).decode(bytes);
  return bytes.toString("latin1").replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252[char.charCodeAt(0) - 0x80]);
}

/** Text has spaces or is mostly ASCII. Other bytes that are read as UTF-16 give controls, or rare characters. */
function looksLikeText(sample) {
  if (/[^\P{Cc}\s]|\uFFFD./u.test(sample)) return false;
  return /[ \n]/.test(sample) || sample.replace(/\P{ASCII}/gu, "").length > sample.length / 2;
}

/** What the start of a file shows: an encoding, "binary", or undefined for UTF-8 or Windows-1252. */
export function sniff(file) {
  const head = readBytes(file, 0, SAMPLE_BYTES);
  const marked = BYTE_ORDER_MARKS.find(([mark]) => head.toString("hex", 0, 4).startsWith(mark));
  if (marked) return marked[1];
  if (!head.includes(0)) return undefined;
  return ["utf-16le", "utf-16be"].find((encoding) => looksLikeText(decode(head, encoding))) ?? "binary";
}

/** Of bytes that may be UTF-8: whether one is zero, and how many beyond ASCII form characters and how many do not. */
export function examine(bytes) {
  const text = bytes.toString();
  const invalid = isUtf8(bytes) ? 0 : text.split("\uFFFD").length - 1;
  return { hasZero: bytes.includes(0), valid: text.replace(/\p{ASCII}+/gu, "").length - invalid, invalid };
}

/** The first place from `start` on that holds ASCII which cannot be part of a word, or else the file's end. */
function nextBreak(file, start) {
  const unitBytes = file.encoding?.startsWith("utf-16") ? 2 : 1;
  for (let at = start; at < file.size; at += SAMPLE_BYTES) {
    const bytes = readBytes(file, at, at + SAMPLE_BYTES);
    for (let i = 0; i + unitBytes <= bytes.length; i += unitBytes) {
      const unit = file.encoding === "utf-16be" ? bytes.readUInt16BE(i) : bytes.readUIntLE(i, unitBytes);
      if (unit < 128 && !/[a-z']/i.test(String.fromCharCode(unit))) return at + i;
    }
  }
  return file.size;
}

/** The file as pieces that can be decoded and counted apart. */
export function cut(file) {
  const pieces = [];
  for (let start = 0; start < file.size; start = pieces.at(-1).end)
    pieces.push({ file, start, end: nextBreak(file, start + PIECE_BYTES) });
  return pieces;
}
