// Faults that the bindings once had, as edits to the text of the checking build. tests/package/model.test.js shows
// that the model-based test catches each with the expected `symptom`. To be quick about it, the search runs the
// commands in `favours` more often than usual.

import { readFileSync, writeFileSync } from "node:fs";

const DAMAGE = /free block|differs from the model|not an object/;
const REFUSED = /the model does not allow|differs from the model|hang: .*must end/;

export const PLANTED = {
  "a view does not keep its array allocated": {
    edits: [
      [
        "function withArray(object, array) {",
        "$& arguments[0][ARRAY_KEY] = new WeakRef(arguments[1]); return arguments[0];",
      ],
      ["function arrayOf(object) {", "$& return arguments[0][ARRAY_KEY]?.deref();"],
    ],
    favours: ["viewFromJob", "takePart", "isolate"],
    symptom: DAMAGE,
  },
  "an element can be sent after its array was disposed of": {
    edits: [["return owner.address && address;", "return this.$$reference.address;"]],
    favours: ["sendDisposed"],
    symptom: /should throw TypeError|free block/,
  },
  "a pending wait does not keep its object allocated": {
    edits: [["function setPinned(subject, pinned) {", "$& return;"]],
    favours: ["receive", "disposeInUse"],
    symptom: /free block|hang: .*must end/,
  },
  "a thread frees its arrays while the system still reads into one": {
    edits: [
      ["hasViews = true;", ""],
      // Otherwise the supervisor would wait for the worker's exit, which comes after the read.
      ["Math.min(life.deadline, now + patience)", "0"],
      ["await platform.finishFileOperations()", ""],
    ],
    favours: ["endWhileReading"],
    symptom: /a free block was written to/,
  },
  "the collector does not feel the size of arrays": {
    edits: [["function paceCollection() {", "$& return;"]],
    favours: ["arrayPerJob"],
    symptom: /HeapFullError/,
  },

  "threads start and end with no reserve": {
    edits: [["function withReserve(step, purpose) {", "$& if (!arguments[1]) return arguments[0]();"]],
    favours: ["fill"],
    symptom: /hang: .*finish|HeapFullError/,
  },
  "a failure at a full heap loses its cause": {
    edits: [["for (const attempt of [whole, brief]) {", "$& const withReserve = (step) => step();"]],
    favours: ["fill"],
    symptom: /lost cause/,
  },
  "a select needs room to receive a ready message": {
    edits: [
      ["function onlyReceives(cases) {", "$& return false;"],
      ["this.at = wasm.select_new(count);", "$& allocated(this.at);"],
    ],
    favours: ["receiveAtFullHeap"],
    symptom: /the model does not allow .*HeapFullError/,
  },

  "an interrupt that ends a sleep is lost": {
    edits: [
      ["this.withdraw(error, void 0)", "this.withdraw(arguments[0], this.wait.onTimeout)"],
      ["if (!delivered) restoreInterrupt();", ""],
    ],
    favours: ["interruptSleeps"],
    symptom: /hang: .*a loop of sleeps|an interrupt was lost/,
  },
  "interrupted callers share one error": {
    edits: [["function interruptedError() {", "$& return interruptedError.only ??= new InterruptedError();"]],
    favours: ["interrupt", "waitOnCondition"],
    symptom: /two callers got one InterruptedError/,
  },
  "a stream that was cancelled goes on receiving": {
    edits: [["function stopReceiving() {", "$& return;"]],
    favours: ["receive", "abort", "send"],
    symptom: REFUSED,
  },
  "a map that was left goes on receiving": {
    edits: [["source?.return?.()", "undefined"]],
    favours: ["breakFromMap"],
    symptom: /a map that was left took a message/,
  },
};

/** Matches `code` even where the bundler has added a number to a name, to keep it apart from another. */
const patternFor = (code) => new RegExp(code.replace(/[^\w ]/g, "\\$&").replace(/[a-z]\b/g, "$&\\d*"), "g");

/** Writes a copy of the build with these edits to `path`. Throws if the text to replace is not there just once. */
export function plant(build, edits, path) {
  let text = readFileSync(build, "utf8");
  for (const [before, after] of edits) {
    const count = text.match(patternFor(before))?.length ?? 0;
    if (count !== 1) throw new Error(`The build has ${count} of "${before}": update tests/model/planted.mjs`);
    text = text.replace(patternFor(before), after);
  }
  writeFileSync(path, text);
}
