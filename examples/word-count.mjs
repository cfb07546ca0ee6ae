// Counts the words of files and folders on several threads.
//
//   node examples/word-count.mjs [path ...]        (default: lockword's own sources)
//
// The files are cut into pieces, which a parallel loop hands to the threads. They all count into one shared map.
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { isMainThread } from "node:worker_threads";
import { makeSharedMap, parallelFor, parallelReduce } from "lockword";
import { readBytes, reasonOf, walk } from "./word-count/files.mjs";
import { cut, decode, examine, sniff } from "./word-count/text.mjs";

const WORD = /\p{L}[\p{L}\p{M}]*(?:['’]\p{L}[\p{L}\p{M}]*)*/gu;
const SHOWN = 10;
const NOT_TEXT = { binary: "it is not text", "utf-32": "it is UTF-32: save it as UTF-8" };

const bytesOf = ({ file, start, end }) => readBytes(file, start, end);
const warn = (message) => console.error(`word-count: ${message}`);
const skip = (path, why) => warn(`skipped ${path}: ${why}`);

/** Runs in the threads. A piece is counted on its own first, so that each word goes to the shared map once. */
export function countPiece(index, _end, pieces, tally) {
  const piece = pieces[index];
  const counts = new Map();
  for (const word of decode(bytesOf(piece), piece.file.encoding).match(WORD) ?? [])
    counts.set(word, (counts.get(word) ?? 0) + 1);
  for (const [word, count] of counts) tally.incf(word.toLowerCase().normalize().replaceAll("’", "'"), count);
}

/** Runs in the threads. */
export function examinePiece(index, _end, pieces) {
  return { index, ...examine(bytesOf(pieces[index])) };
}

/** A file with no byte-order mark may have its first accent anywhere, so all of it must be seen to tell its encoding. */
async function settleEncodings(pieces) {
  const add = (files, { index, hasZero, valid, invalid }) => {
    const sum = files.get(pieces[index].file) ?? { hasZero: false, valid: 0, invalid: 0 };
    return files.set(pieces[index].file, {
      hasZero: sum.hasZero || hasZero,
      valid: sum.valid + valid,
      invalid: sum.invalid + invalid,
    });
  };
  const source = { module: import.meta.url, export: "examinePiece" };
  const files = await parallelReduce(pieces.length, source, add, {
    args: [pieces],
    grain: 1,
    initial: new Map(),
  });
  for (const [file, { hasZero, valid, invalid }] of files) {
    file.encoding = hasZero ? "binary" : invalid > 0 && invalid >= valid ? "windows-1252" : "utf-8";
    if (file.encoding === "windows-1252") warn(`${file.path} is not UTF-8, and was read as Windows-1252`);
    if (file.encoding === "utf-8" && invalid)
      warn(`${file.path} has bytes that are not UTF-8, which were left out`);
  }
}

/** The files under those paths, and the pieces of those that may be text. */
function findFiles(paths) {
  const files = [];
  const pieces = [];
  const visit = (file) => {
    file.encoding = sniff(file);
    if (!NOT_TEXT[file.encoding]) pieces.push(...cut(file));
    files.push(file);
  };
  for (const path of paths) {
    try {
      walk(path, visit, skip);
    } catch (error) {
      throw new Error(`cannot read ${path}: ${reasonOf(error)}`);
    }
  }
  return { files, pieces };
}

async function main(paths) {
  const found = findFiles(paths);
  await settleEncodings(found.pieces.filter(({ file }) => !file.encoding));
  for (const { path, encoding } of found.files) if (NOT_TEXT[encoding]) skip(path, NOT_TEXT[encoding]);
  const files = found.files.filter(({ encoding }) => !NOT_TEXT[encoding]);
  const pieces = found.pieces.filter(({ file }) => !NOT_TEXT[file.encoding]);

  const tally = makeSharedMap();
  const source = { module: import.meta.url, export: "countPiece" };
  await parallelFor(pieces.length, source, { args: [pieces, tally], grain: 1 });

  const ranked = [...tally].sort(([a, m], [b, n]) => n - m || (a < b ? -1 : 1));
  const words = ranked.reduce((sum, [, count]) => sum + count, 0);
  const threads = Math.min(availableParallelism(), pieces.length);
  for (const [word, count] of ranked.slice(0, SHOWN)) console.log(`${String(count).padStart(8)}  ${word}`);
  console.log(
    `words: ${words}, distinct: ${tally.size}, files: ${files.length}, pieces: ${pieces.length}, threads: ${threads}`,
  );
}

if (isMainThread) {
  const given = process.argv.slice(2);
  const sources = ["../assembly", "../ts"].map((folder) => fileURLToPath(new URL(folder, import.meta.url)));
  main(given.length > 0 ? given : sources).catch((error) => {
    warn(error.message);
    process.exitCode = 1;
  });
}
