// Loading a guest: getting its bytes, checking them, and giving its static data a place.

import * as L from "../../assembly/layout.js";
import { findHandles } from "../inspection/objects.js";
import { Box, newBox } from "../objects/box.js";
import { describe, start } from "../objects/create.js";
import { readUrl } from "../platform/files.js";
import { tagOf } from "../platform/objects.js";
import { checkInteger, checkName, refuse } from "../runtime/check.js";
import { UnsupportedError } from "../runtime/errors.js";
import { Claim, type NameOption, Type } from "../runtime/handle.js";
import { allocated, f64, u8, unique, wasm } from "../runtime/instance.js";
import { knownOptions } from "../runtime/known-options.js";
import { waitAsync } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";
import { Anatomy, MOVE_DATA, refuseMistakes, type StaticData } from "./examine.js";
import { type AnyExports, type Description, Guest, remember, titleOf } from "./guest.js";
import { importsFor } from "./instance.js";
import { rewrite } from "./rewrite.js";

export interface GuestOptions extends NameOption {
  /** The size of each thread's stack in the shared heap. Default: 65,536. */
  stackBytes?: number | undefined;
}

/** What is needed of a `Response`, without making the DOM's types a condition of compiling. */
interface Fetched {
  readonly ok: boolean;
  readonly status: number;
  readonly url: string;
  arrayBuffer(): Promise<ArrayBuffer>;
}

/** A copy, since the caller may change its own while the module compiles. */
async function bytesOf(source: unknown): Promise<Uint8Array<ArrayBuffer>> {
  if (ArrayBuffer.isView(source))
    return new Uint8Array(source.buffer, source.byteOffset, source.byteLength).slice();
  const tag = tagOf(Object(source));
  if (tag.endsWith("ArrayBuffer")) return new Uint8Array(source as ArrayBuffer).slice();
  if (tag === "URL") return bytesOf(await readUrl(String(source)));
  const response = source as Fetched;
  if (typeof response?.arrayBuffer !== "function" || typeof response.ok !== "boolean")
    refuse("A guest's wasm", "a URL object, bytes or a Response", source);
  if (!response.ok)
    throw new TypeError(`Cannot load a guest from ${response.url}: the status is ${response.status}`);
  return new Uint8Array(await response.arrayBuffer());
}

/** Whether the static data is in place already, for a guest with the same bytes. Throws if another's is there. */
function isInPlace({ name, from, to }: Omit<Description, "bytes">, bytes: Uint8Array): boolean {
  const guests = findHandles<Guest>(Type.Guest);
  try {
    const other = guests
      .map((guest) => guest.$meta<Description>())
      .find((each) => each.from < to && from < each.to);
    if (!other) return false;
    const theirs = other.bytes.open();
    if (theirs.length === bytes.length && theirs.every((byte, index) => byte === bytes[index])) return true;
    const free = Math.max(...guests.map((guest) => guest.$meta<Description>().to));
    throw new UnsupportedError(
      `${titleOf(name)} has static data from ${from} to ${to}, which overlaps that of ${other.name === undefined ? "another guest" : JSON.stringify(other.name)}, from ${other.from} to ${other.to}: build it with ${MOVE_DATA} at ${(free + 1023) & -1024}, or dispose of the other in every thread`,
    );
  } finally {
    for (const guest of guests) guest.dispose();
  }
}

/** Only for the loader. The data is written before the guest exists, so a kill leaves no guest that lacks it. */
function create(description: Omit<Description, "bytes">, bytes: Uint8Array, staticData: StaticData[]): Guest {
  if (!isInPlace(description, bytes)) {
    u8.fill(0, description.from, description.to);
    for (const { at, bytes } of staticData) if (bytes) u8.set(bytes, at);
  }
  const box = new Box(newBox(bytes));
  try {
    const claim = new Claim(allocated(wasm.guest_new(describe({ ...description, bytes: box }))));
    f64[(claim.address + L.GUEST_ID) >> 3] = unique();
    return new Guest(claim);
  } finally {
    box.dispose();
  }
}

/** Runs `step` while no other thread is loading a guest. */
function asLoader<T>(step: () => T): Promise<T> {
  const attempt = (): T | typeof PENDING => {
    start();
    if (!wasm.guest_begin_load()) return PENDING;
    try {
      return step();
    } finally {
      wasm.guest_end_load();
    }
  };
  return waitAsync({
    subject: "another thread's loadGuest",
    lists: [L.G_GUEST_WAITERS],
    eager: true,
    attempt,
  });
}

/** Loads a wasm module that shares the heap. It rejects one that would harm the heap, and names the flag to change. */
export async function loadGuest<Exports = AnyExports>(
  source: { readonly href: string } | ArrayBufferLike | ArrayBufferView | Fetched,
  options?: GuestOptions,
): Promise<Guest<Exports>> {
  const { name: givenName, stackBytes: wanted = 65536 } = knownOptions(options, "loadGuest", {
    name: true,
    stackBytes: true,
  });
  const name = checkName(givenName);
  const stackBytes = (checkInteger(wanted, "stackBytes", 1, 2 ** 30) + 15) & -16;
  start();
  const bytes = await bytesOf(source);
  const original = await WebAssembly.compile(bytes);
  const imports = importsFor(0, 0);
  const anatomy = new Anatomy(bytes);
  refuseMistakes(titleOf(name), anatomy, original, imports);
  // This checks the types of the imports. Instantiating the rewritten module runs nothing and writes nothing.
  const { module } = await WebAssembly.instantiate(rewrite(anatomy, stackBytes), imports);
  const functions = WebAssembly.Module.exports(original)
    .filter(({ kind, name }) => kind === "function" && !/^__(lw_|wasm_|setArgumentsLength)/.test(name))
    .map(({ name }) => name);
  const staticData = anatomy.staticData();
  const to = staticData.reduce((end, { at, length }) => Math.max(end, at + length), 0);
  const from = staticData.reduce((first, { at }) => Math.min(first, at), to);
  const guest = await asLoader(() => create({ name, stackBytes, functions, from, to }, bytes, staticData));
  remember(guest.$at, functions, module);
  return guest as Guest<Exports>;
}
