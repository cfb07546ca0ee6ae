// Frozen values: one read-only copy in the shared heap, which every thread reads in place.

import { checkFlag, refuse } from "../runtime/check.js";
import { knownOptions } from "../runtime/known-options.js";
import { deepCopy } from "./copy.js";
import { withDraft } from "./draft.js";
import { Freezer } from "./freezer.js";
import { JsonInput } from "./json.js";
import type { Frozen, Thawed } from "./types.js";
import { viewOf } from "./view.js";
import { openView } from "./views.js";

/**
 * Copies the value into the shared heap, once, and gives a deeply read-only view that is read in place, and is sent in
 * constant time. A primitive, or what is frozen already, is given back as it is.
 */
export function freeze<T>(value: T): Frozen<T> {
  if (Object(value) !== value || viewOf(value)) return value as Frozen<T>;
  return withDraft((draft) => new Freezer(draft).freeze(value as object)) as Frozen<T>;
}

function sourceOf(json: unknown): string | Uint8Array {
  if (typeof json === "string") return json;
  if (ArrayBuffer.isView(json)) return new Uint8Array(json.buffer, json.byteOffset, json.byteLength);
  if (/^\[object (Shared)?ArrayBuffer\]$/.test(Object.prototype.toString.call(json)))
    return new Uint8Array(json as ArrayBuffer);
  return refuse("The JSON", "a string or bytes", json);
}

/**
 * The same as `freeze(JSON.parse(text))`, without making the objects. Bytes are UTF-8, or UTF-16 with a byte order mark.
 * With `lines`, it reads JSON Lines into an array.
 */
export function freezeJson<T = unknown>(
  json: string | ArrayBufferLike | ArrayBufferView,
  options?: { lines?: boolean | undefined },
): Frozen<T> {
  const lines = checkFlag(knownOptions(options, "freezeJson", { lines: true }).lines, "lines", false);
  const source = sourceOf(json);
  return withDraft((draft) => openView(draft.finish(new JsonInput(source, draft).parse(lines)))) as Frozen<T>;
}

/** An ordinary, writable, deep copy of a frozen value or a part of one. Anything else is given back as it is. */
export function thaw<T>(part: T): Thawed<T> {
  const view = viewOf(part);
  return (view ? deepCopy(view.whole, view.word) : part) as Thawed<T>;
}

/** Whether it is a frozen value or a part of one. */
export function isFrozen(value: unknown): boolean {
  return viewOf(value) !== undefined;
}

/** A number that is equal for two views of the same part, in any thread, and for no other part. */
export function frozenId(part: object): number {
  return (viewOf(part) ?? refuse("The part", "an object, array, Map or Set of a frozen value", part)).id();
}
