// A frozen value in the making: an instance of the module in assembly/frozen, and the blocks that it works in. They are
// messages that the thread owns, so nothing is left if it is killed, and no other thread sees them until they are done.

import * as F from "../../assembly/frozen/layout.js";
import * as L from "../../assembly/layout.js";
import { putInCell } from "../objects/cell.js";
import { start } from "../objects/create.js";
import { readBytes, writeBytes } from "../platform/bytes.js";
import { readShortText } from "../platform/text.js";
import { fromHex } from "../platform/wasm-support.js";
import { Claim } from "../runtime/handle.js";
import { allocated, capacity, f64, heapFull, i32, memory, u8, wasm } from "../runtime/instance.js";

/** The module in hexadecimal, and where in it the body of the one function with SIMD begins and ends. */
declare const FROZEN_WASM: string;
declare const FROZEN_SIMD_START: number;
declare const FROZEN_SIMD_END: number;

/** The exports of assembly/frozen/index.ts. */
interface Nodes {
  begin(seed: number, multiplier: number): void;
  allocate(bytes: number): number;
  addNumber(value: number): number;
  textRoom(bytes: number): number;
  addText(from: number, length: number, wide: boolean): number;
  pushKey(word: number): void;
  addShape(count: number): number;
  transcode(to: number, from: number, count: number, form: number): number;
  parse(windowBytes: number, lines: boolean, transcoded: boolean, simd: boolean): number;
}

/** JSON, as the parser takes it; see assembly/frozen/bindings.ts. */
export interface Input {
  fill(to: number, room: number): number;
  refuse(cause: number, at: number, line: number, column: number): never;
  /** The share of it that has been given to the parser. */
  progress(): number;
}

const LEAST_ROOM = 960;
/** A smaller block cannot be trimmed, since it is not made of whole pages. */
const LARGEST_SMALL_BLOCK = L.PAGE_BYTES / 2;

let compiled: WebAssembly.Module | undefined;
export let hasSimd = false;

function compile(): WebAssembly.Module {
  const bytes = fromHex(FROZEN_WASM);
  hasSimd = WebAssembly.validate(bytes);
  // Zeros are a body with no locals that only traps.
  return new WebAssembly.Module(hasSimd ? bytes : bytes.fill(0, FROZEN_SIMD_START, FROZEN_SIMD_END));
}

export class Draft {
  readonly nodes: Nodes;
  /** The address of each block, or 0. They change when they grow. */
  readonly blocks = [0, 0, 0, 0, 0];
  input: Input | undefined = undefined;
  /** The thread's own references to the objects that the value mentions, by their addresses. */
  private readonly held = new Map<number, number>();

  constructor() {
    compiled ??= compile();
    const bindings = {
      resize: (which: number, keep: number, least: number) => this.resize(which, keep, least >>> 0),
      fill: (to: number, room: number) => this.input?.fill(to, room),
      refuse: (...args: Parameters<Input["refuse"]>) => this.input?.refuse(...args),
      toNumber: (from: number, length: number) => Number(readShortText(u8, from, length)),
    };
    this.nodes = new WebAssembly.Instance(compiled, { env: { memory }, bindings })
      .exports as unknown as Nodes;
  }

  /** Room is given generously, since pages that are never touched cost nothing, and copying does. */
  private resize(which: number, keep: number, least: number): number {
    const limit = capacity / 2;
    if (least > limit) {
      throw new RangeError(
        `A frozen value may take at most half of the heap, ${limit} bytes: split it, or call configure({ heapBytes }) first`,
      );
    }
    let wanted = which === F.RECENT || which === F.WINDOW ? least : 2 * least;
    if (which === F.BODY && this.input) wanted = (1.25 * least) / (this.input.progress() || 1);
    // An estimate may be far too high, so it leaves half of what is free to the other blocks and to other threads.
    const free = capacity - i32[L.G_PAGES_USED >> 2] * L.PAGE_BYTES;
    wanted = Math.min(wanted, least + Math.max(free / 2, least / 4));
    let room = Math.min(Math.max(wanted, LEAST_ROOM), limit) | 0;
    const old = this.blocks[which];
    let block = wasm.message_new(room + F.SLACK, old, old && keep);
    // If there is no stretch for both, the contents wait outside the heap, so that the old block's own can be used.
    const kept =
      !block && old ? readBytes(u8, old + L.MESSAGE_BODY, Math.max(keep - L.MESSAGE_BODY, 0)) : undefined;
    if (old) wasm.drop(old);
    this.blocks[which] = 0;
    for (let spare = room - least; !block; spare >>= 1) {
      room = least + spare;
      block = wasm.message_new(room + F.SLACK, 0, 0);
      if (!block && spare <= least >> 4) throw heapFull();
    }
    if (kept) writeBytes(u8, kept, block + L.MESSAGE_BODY);
    i32[(block + L.MESSAGE_END) >> 2] = room;
    this.blocks[which] = block;
    return block;
  }

  /** Has the frozen value keep an object allocated, which the caller does until then. */
  hold(object: number): void {
    if (!this.held.has(object)) this.held.set(object, allocated(wasm.ref_new(object)));
  }

  /** Puts a message in a new object, which the frozen value holds. Gives its address. */
  box(message: number): number {
    const { address, ref } = boxed(message, 0);
    this.held.set(address, ref);
    return address;
  }

  /** A claim on the finished value, for the part with that word. */
  finish(word: number): Claim {
    const { blocks, held } = this;
    const end = this.nodes.allocate(4 * held.size);
    const bytes = end + 4 * held.size;
    if (bytes <= LARGEST_SMALL_BLOCK) {
      const draft = blocks[F.BODY];
      blocks[F.BODY] = allocated(wasm.message_new(bytes, draft, end));
      wasm.drop(draft);
    } else wasm.message_trim(blocks[F.BODY], bytes, end);
    const body = blocks[F.BODY];
    f64[(body + F.FIRST_ID) >> 3] = Number(wasm.word_add(L.G_FROZEN_IDS, BigInt(end >> 2)));
    for (const object of held.keys()) if (!wasm.message_attach(body, object)) throw heapFull();
    blocks[F.BODY] = 0;
    return boxed(body, word);
  }

  clear(): void {
    for (const block of [...this.blocks, ...this.held.values()]) if (block) wasm.drop(block);
    this.blocks.fill(0);
    this.held.clear();
    this.input = undefined;
  }
}

/** A new object whose cell has the message, which it takes over even if it fails. */
function boxed(message: number, detail: number): Claim {
  const ref = wasm.object_new(L.PLAIN, L.DATA, 0, 0);
  if (!ref) wasm.drop(message);
  const claim = new Claim(allocated(ref), undefined, detail);
  putInCell(claim.address + L.CELL, message);
  return claim;
}

/** Undefined while it is at work. A getter that freezes something then gets a draft of its own. */
let idle: Draft | undefined;
const secrets = new Int32Array(256);
let secretsLeft = 0;

function nextSecret(): number {
  if (!secretsLeft) {
    secretsLeft = secrets.length;
    // Worklets have no `crypto`.
    if (globalThis.crypto) globalThis.crypto.getRandomValues(secrets);
    else secrets.set(secrets.map(() => Math.random() * 2 ** 32));
  }
  return secrets[--secretsLeft];
}

/** Lends `make` an empty draft, and frees whatever is left of that afterwards. */
export function withDraft<T>(make: (draft: Draft) => T): T {
  start();
  const draft = idle ?? new Draft();
  idle = undefined;
  try {
    draft.nodes.begin(nextSecret(), nextSecret());
    i32[(draft.blocks[F.BODY] + F.HAS_SHARED) >> 2] = 0;
    return make(draft);
  } finally {
    draft.clear();
    idle = draft;
  }
}
