// What takes the heap. A *holder* is an object that has a name or that a thread has a handle of. Any other object counts
// towards the first holder that leads to it, as a pool's queue or the frozen values in a cache do.
//
// Nothing here allocates in the heap or uses the thread's scratch space, since it also runs where an allocation has failed.

import * as L from "../../assembly/layout.js";
import { start } from "../objects/create.js";
import { show } from "../runtime/check.js";
import { Claim, Named, prototypes, Type } from "../runtime/handle.js";
import { capacity, read, recordOf, wasm } from "../runtime/instance.js";
import { threadHas } from "../runtime/thread-fields.js";
import { Thread } from "../threads/thread.js";
import { Apportionment, blocksOwnedBy } from "./blocks.js";
import { forEachObject, typeOf, visit } from "./objects.js";

/** A line of `heapReport()`. */
export interface HeapHolder {
  /** As a handle prints it, in lower case, such as "cache" or "shared-array". */
  kind: string;
  name: string | undefined;
  /** With all that it keeps allocated, but for what has a line of its own. */
  bytes: number;
  /** The names of the threads that have a handle of it. */
  heldBy: string[];
}

/** Unnamed objects that are smaller than this are summed by kind. */
const SMALL_BYTES = 2 ** 16;
/** An error gives a line only to what takes this share of the heap, and looks at this many of its entries or messages. */
const LEAST_SHARE_IN_ERROR = 1 / 32;
const SAMPLE_IN_ERROR = 1024;

/** Reads the name of the object that is being visited, with no reference of its own. */
class Visited extends Named {}

function mayHaveName(object: number): boolean {
  return prototypes[typeOf(object)] instanceof Named && read(object + L.META) !== 0;
}

/** A thread always has one, unless it is the library's own, which users do not know. */
function nameOf(object: number): string | undefined {
  const claim = new Claim(0, undefined, 0, object);
  if (typeOf(object) === Type.Thread)
    return threadHas(object, L.SERVICE) ? undefined : new Thread(claim).name;
  return mayHaveName(object) ? new Visited(claim).name : undefined;
}

class Survey {
  readonly lines: HeapHolder[] = [];
  readonly sums = new Map<string, { bytes: number; heldBy: Set<string> }>();
  private readonly heap: Apportionment;
  /** The blocks of each live thread, by its object. */
  private readonly owned = new Map<number, Set<number>>();
  private readonly heldBy = new Map<number, string[]>();

  /** An object gets a line of its own if it has `leastBytes`, or if it has a name and `listsNamed` is set. */
  constructor(
    sample: number,
    private readonly leastBytes: number,
    private readonly listsNamed: boolean,
  ) {
    const heap = new Apportionment(sample);
    this.heap = heap;
    for (let slot = 1; slot < read(L.G_SLOT_HIGH); slot++) this.noteHandles(recordOf(slot));
    forEachObject((object) => {
      // Workers have handles of a pool's queue, but its jobs are the pool's.
      const isHeld = this.heldBy.has(object) && typeOf(object) !== Type.JobQueue;
      if (isHeld || mayHaveName(object) || this.owned.has(object)) heap.holders.add(object);
    });
    forEachObject((object) => heap.holders.has(object) && this.measure(object));
    const shared = Array.from({ length: L.ROOT_CELL_COUNT }, (_, index) => read(L.ROOT_CELLS + 8 * index));
    this.addTo("share", heap.total(shared));
  }

  /** Measures what no holder leads to: the objects of guests, and those that only refer to each other. */
  addUnreached(): void {
    forEachObject((object) => this.heap.seen.has(object) || this.measure(object));
  }

  addTo(kind: string, bytes: number, heldBy: string[] = []): void {
    if (bytes <= 0) return;
    const sum = this.sums.get(kind) ?? { bytes: 0, heldBy: new Set<string>() };
    sum.bytes += bytes;
    for (const name of heldBy) sum.heldBy.add(name);
    this.sums.set(kind, sum);
  }

  /** All lines and sums, largest first. */
  sorted(): HeapHolder[] {
    const sums = Array.from(this.sums, ([kind, { bytes, heldBy }]) => ({
      kind,
      name: undefined,
      bytes,
      heldBy: [...heldBy],
    }));
    return [...this.lines, ...sums].sort((one, other) => other.bytes - one.bytes);
  }

  private noteHandles(record: number): void {
    const thread = read(record + L.R_THREAD);
    visit(thread, () => {
      const blocks = blocksOwnedBy(record);
      if (read(record + L.R_THREAD) !== thread) return;
      this.owned.set(thread, blocks);
      const name = nameOf(thread);
      // Most objects have one such thread, and share its list.
      const names = name === undefined ? [] : [name];
      for (const block of blocks) {
        if (read(block + L.KIND) !== L.REF) continue;
        const object = read(block + L.REF_TARGET);
        const others = this.heldBy.get(object);
        if (!others?.includes(name as string)) this.heldBy.set(object, others?.concat(names) ?? names);
      }
    });
  }

  private measure(object: number): void {
    visit(object, () => {
      const bytes = this.heap.total([object, ...(this.owned.get(object) ?? [])]);
      const kind = prototypes[typeOf(object)]?.$handleLabel.toLowerCase() ?? "other";
      const heldBy = this.heldBy.get(object) ?? [];
      const isLarge = bytes >= this.leastBytes;
      const name = isLarge || this.listsNamed ? nameOf(object) : undefined;
      if (isLarge || name !== undefined) this.lines.push({ kind, name, bytes, heldBy: [...heldBy] });
      else this.addTo(kind, bytes, heldBy);
    });
  }
}

/** What takes the shared heap, largest first. It stops no thread, and is exact while none allocates or frees. */
export function heapReport(): HeapHolder[] {
  start();
  const used = wasm.heap_used();
  const survey = new Survey(Infinity, SMALL_BYTES, true);
  survey.addUnreached();
  const rest = survey.sorted().reduce((left, { bytes }) => left - bytes, used);
  survey.addTo("other", rest);
  return survey.sorted();
}

function largestHolders(): string {
  const least = LEAST_SHARE_IN_ERROR * capacity;
  const survey = new Survey(SAMPLE_IN_ERROR, least, false);
  const largest = survey.sorted().filter(({ bytes }, index) => index < 3 && bytes >= least);
  const phrases = largest.map((line) => {
    const title = line.name === undefined ? `one ${line.kind}` : `${line.kind} ${show(line.name)}`;
    const what = survey.lines.includes(line) ? title : `many of the kind ${line.kind}`;
    return `${what} (${Math.min(Math.round((100 * line.bytes) / capacity), 100)}%)`;
  });
  return phrases.length ? ` Its largest holders: ${phrases.join(", ")}; heapReport() lists all.` : "";
}

let described: { text: string; moved: number } | undefined;

/**
 * @internal A sentence for a HeapFullError, or nothing if no holder stands out. The heap is walked again only when as
 * many pages have been taken or freed as would make a holder, so a flood of errors costs one walk.
 */
export function describeHolders(): string {
  const moved = read(L.G_PAGES_MOVED);
  if (!described || ((moved - described.moved) >>> 0) * L.PAGE_BYTES >= LEAST_SHARE_IN_ERROR * capacity)
    described = { text: largestHolders(), moved };
  return described.text;
}
