// Reads the heap of a checking build from outside. What it finds is exact only while no thread is in the core.

import { layout as L } from "./layout.mjs";

// Reading the layout is slow, so the loops over the whole heap use these.
const { HEAP, KIND, POISONED, START, START_WITH_KIND } = L;

const FAULTS = {
  [L.USE_AFTER_FREE]: "the core used a free block",
  [L.WRITE_TO_FREE_BLOCK]: "a free block was written to",
  [L.DOUBLE_FREE]: "a free block was freed",
  [L.DOUBLE_ALLOCATION]: "a block was allocated twice",
  [L.HEAP_TOO_LARGE]: "the heap is too large for the shadow map",
};

export class Auditor {
  /** @param {SharedArrayBuffer} memory */
  constructor(memory) {
    this.bytes = Buffer.from(memory);
    this.words = new Int32Array(memory);
  }

  #get(at) {
    return this.words[at >> 2];
  }

  /** What the core's own checks have found, if anything. It stays set, whoever caught the trap. */
  get trapped() {
    return this.#get(L.FAULT) ? this.#describe(this.#get(L.FAULT), this.#get(L.FAULT_ADDRESS)) : undefined;
  }

  /** What was written often tells who wrote it. */
  #describe(fault, at) {
    return `${FAULTS[fault]}, at ${at}. The 64 bytes from ${at & -64} are ${this.bytes.toString("hex", at & -64, (at & -64) + 64)}`;
  }

  get #shadow() {
    return this.bytes.subarray(
      L.SHADOW,
      L.SHADOW + (((this.#get(L.G_PAGE_HIGH) << L.PAGE_BITS) - L.HEAP) >> 6),
    );
  }

  get #records() {
    return Array.from({ length: this.#get(L.G_SLOT_HIGH) }, (_, slot) => L.RECORDS + slot * L.RECORD_BYTES);
  }

  /** Every allocated block. Segments, tickets and the like have no kind. */
  blocks() {
    const blocks = [];
    this.#shadow.forEach((state, unit) => {
      const at = HEAP + (unit << 6);
      if (state >= START)
        blocks.push({ at, kind: state === START_WITH_KIND ? this.#get(at + KIND) : undefined });
    });
    return blocks;
  }

  /** Free blocks that something has written to, which the core would notice only on allocating them. */
  brokenPoison() {
    const word = (L.POISON * 0x01010101) | 0;
    const { words } = this;
    const shadow = this.#shadow;
    for (let unit = 0; unit < shadow.length; unit++) {
      if (shadow[unit] !== POISONED) continue;
      for (let i = (HEAP >> 2) + (unit << 4), end = i + 16; i < end; i++) {
        if (words[i] !== word) return [this.#describe(L.WRITE_TO_FREE_BLOCK, i << 2)];
      }
    }
    return [];
  }

  /** Objects whose count is not the number of references to them, and references to what is not an object. */
  wrongCounts() {
    const blocks = this.blocks();
    const fields = this.#records.flatMap((record) => [record + L.R_THREAD, record + L.R_VISITING]);
    for (const { at, kind } of blocks) {
      if (kind === L.REF || kind === L.FETCH_CLAIM) fields.push(at + L.REF_TARGET);
      if (kind === L.JOB) fields.push(at + L.JOB_DEAD_RUNNER);
      if (kind === L.LOCK || kind === L.RWLOCK) fields.push(at + L.LOCK_DEAD_HOLDER);
    }
    const counts = new Map(blocks.filter(({ kind }) => kind >= L.PLAIN).map(({ at }) => [at, 0]));
    const faults = [];
    for (const target of fields.map((field) => this.#get(field)).filter(Boolean)) {
      if (counts.has(target)) counts.set(target, counts.get(target) + 1);
      else faults.push(`a reference points to ${target}, which is not an object`);
    }
    for (const [at, count] of counts) {
      const [kind, refs] = [this.#get(at + L.KIND), this.#get(at + L.REFS)];
      if (refs !== count || !count)
        faults.push(`the object of kind ${kind} at ${at} counts ${refs} references, and has ${count}`);
    }
    return faults;
  }

  /**
   * How many blocks there are of each kind. Two sorts outlast every object, and are left out: tickets, which stay
   * with their thread's slot, and a block whose freeing was left to a thread that has a hazard pointer to it.
   */
  census() {
    const kept = new Set();
    for (const record of this.#records) {
      for (let ticket = this.#get(record + L.R_TICKETS); ticket; ticket = this.#get(ticket + L.NEXT))
        kept.add(ticket);
      for (let at = record + L.R_HAZARDS; at < record + L.R_OUT; at += 4)
        if (this.#get(at) & 1) kept.add(this.#get(at) - 1);
    }
    const census = {};
    for (const { at, kind = "none" } of this.blocks()) {
      if (kind !== "none" || !kept.has(at)) census[kind] = (census[kind] ?? 0) + 1;
    }
    return census;
  }
}
