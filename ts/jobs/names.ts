// Jobs' names in shared memory, where any thread can read them.
//
// A named job's selector is the address of the name's text, and has two low bits to spare. The text is among the
// interned shapes, which take nothing from the heap. But in a pool with metrics, or if there is no room among the shapes,
// it is in the queue's own list; see assembly/jobs/names.ts. Neither ever shrinks, and a caller may get names from
// outside the program. So only a name that is known to be an export's is sure of a place.
//
// A selector below the shapes names nothing. That of an actor's message is the actor's id, negated.

import * as J from "../../assembly/jobs/layout.js";
import * as L from "../../assembly/layout.js";
import { data, read, record, wasm } from "../runtime/instance.js";
import type { JobQueue } from "./job-queue.js";

/** @internal The name of a plain pool's jobs, and of an actor's. */
export const DEFAULT_NAME = "default";
/** @internal Where a module pool's metrics count the jobs whose names have no place. */
export const OTHER_NAMES = "(other)";
/** @internal */
export const SPARE_BITS = 3;

const LONGEST_INTERNED = 100;
/** What fits in a thread's batch buffer. A longer name is cut to this. */
const LONGEST = 1000;
/** Up to this many names, a pool with metrics also takes those that may turn out to be no export's. */
const MOST_ON_TRUST = 32;
const NO_LIMIT = 2 ** 30;

/** By name: its address among the shapes, or 0 if there is no room for it. */
const interned = new Map<string, number>();

/** Puts the text in the batch buffer, and gives its size. It is a length and characters, two bytes each, padded with zeros. */
function stage(text: string): number {
  // No user's code runs before the text is used, so nothing else is using that buffer.
  const at = record + L.R_BATCH;
  data.setUint16(at, text.length, true);
  for (let i = 0; i <= text.length; i++) data.setUint16(at + 2 + 2 * i, text.charCodeAt(i) || 0, true);
  return (2 * text.length + 5) & ~3;
}

function intern(text: string): number {
  const number = text.length <= LONGEST_INTERNED && wasm.shape_intern(record + L.R_BATCH, stage(text));
  const address = number ? L.SHAPES + 4 * number : 0;
  interned.set(text, address);
  return address;
}

/** @internal The names of one queue's jobs, as one handle knows them. */
export class JobNames {
  private readonly listed = new Map<string, number>();

  constructor(
    private readonly queue: JobQueue,
    private readonly hasMetrics: boolean,
  ) {}

  /** The address of the whole of that text, if this thread has met it; else 0. */
  known(text: string): number {
    return (!this.hasMetrics && interned.get(text)) || this.listed.get(text) || 0;
  }

  /** The address of a name that may be anything, or 0. */
  find(text: string): number {
    return this.hasMetrics ? this.list(text, MOST_ON_TRUST) : this.known(text);
  }

  /** The address of an export's name. It is 0 only at a full heap. */
  add(text: string): number {
    return (!this.hasMetrics && (interned.get(text) ?? intern(text))) || this.list(text, NO_LIMIT);
  }

  private list(text: string, most: number): number {
    const { listed, queue, hasMetrics } = this;
    let address = listed.get(text) ?? 0;
    if (address || !queue.$at) return address;
    address = wasm.job_name_find(
      queue.$at,
      record + L.R_BATCH,
      stage(text.slice(0, LONGEST)),
      hasMetrics,
      most,
    );
    if (address && text.length <= LONGEST) listed.set(text, address);
    return address;
  }
}

/** @internal A selector has 32 bits, in which a larger id would turn into an address. */
export function selectorOfActor(id: number): number {
  return id < 2 ** 31 ? -id : 0;
}

/** @internal If the name has been freed with its queue, this gives some other text of a bounded length. */
export function nameOf(selector: number): string | undefined {
  if (selector < L.SHAPES) return undefined;
  const at = selector & ~SPARE_BITS;
  const unit = (index: number): number => (read(at + 2 * index) >>> (16 * (index & 1))) & 0xffff;
  let text = "";
  for (let i = 1, length = Math.min(unit(0), LONGEST); i <= length; i++) text += String.fromCharCode(unit(i));
  return text;
}

/** @internal The address of the tally in which jobs with that selector are counted, or 0. */
export function tallyOf(selector: number): number {
  return selector < L.HEAP ? 0 : read((selector & ~SPARE_BITS) - J.NAME_TEXT + J.NAME_TALLY);
}

/** @internal The selectors of the names in the queue's list, oldest first. */
export function listedNames(queue: JobQueue): number[] {
  const selectors: number[] = [];
  for (let name = read(queue.$live() + L.JOBS_NAMES); name; name = read(name + L.NEXT))
    selectors.push(name + J.NAME_TEXT);
  return selectors;
}
