// Finds out what a module would do to the shared memory, and refuses one that would harm it.

import * as L from "../../assembly/layout.js";
import { UnsupportedError } from "../runtime/errors.js";
import { memory } from "../runtime/instance.js";
import { Cursor, Op, Section, sectionsOf } from "./binary.js";

/** The module whose imports assembly/guest/lockword-runtime.ts declares. */
export const RUNTIME = "lockword-runtime";
const ASC_CONFIG = "asc --config node_modules/lockword/assembly/guest/asconfig.json";
export const MOVE_DATA = "--memoryBase (asc) or -Wl,--global-base (clang)";

/** Bytes that the module expects at an address. Without `bytes` they are zeros. */
export interface StaticData {
  at: number;
  length: number;
  bytes?: Uint8Array;
}

/** lld's start function writes the static data unless a word of it has this value. */
const INITIALIZED = Uint8Array.of(2, 0, 0, 0);

/** The parts of a module that matter to sharing its memory. */
export class Anatomy {
  readonly sections: [Section, Uint8Array][];
  /** By name, the index of each export among those of its kind. */
  readonly exports: Map<string, number>;
  readonly imports: { module: string; name: string }[] = [];
  /** How many functions and globals it imports. */
  importedFunctions = 0;
  importedGlobals = 0;
  sharedMemory: { least: number; most: number } | undefined;

  constructor(readonly bytes: Uint8Array) {
    this.sections = sectionsOf(bytes);
    this.section(Section.Import).list((cursor) => this.readImport(cursor));
    const exports = this.section(Section.Export).list((cursor) => [
      cursor.name(),
      cursor.byte(),
      cursor.integer(),
    ]);
    this.exports = new Map(exports.map(([name, , index]) => [name as string, index as number]));
  }

  private readImport(cursor: Cursor): void {
    this.imports.push({ module: cursor.name(), name: cursor.name() });
    const kind = cursor.byte();
    if (kind === 0) this.importedFunctions++;
    if (kind === 3) this.importedGlobals++;
    // A table and a global have a type of values, and a tag has an attribute in that place.
    if (kind !== 0 && kind !== 2) cursor.type();
    const flags = cursor.integer();
    if (kind !== 1 && kind !== 2) return;
    const limits = { least: cursor.integer(), most: flags & 1 && cursor.integer() };
    if (kind === 2 && flags === 3) this.sharedMemory = limits;
  }

  has(id: Section): boolean {
    return this.sections.some(([each]) => each === id);
  }

  /** One that is missing reads as an empty list. */
  section(id: Section): Cursor {
    return new Cursor(this.sections.find(([each]) => each === id)?.[1] ?? Uint8Array.of(0));
  }

  /** A cursor at the first instruction of each function. */
  functions(): Cursor[] {
    return this.section(Section.Code).list((cursor) => {
      const body = new Cursor(cursor.sized());
      body.list(() => [body.integer(), body.type()]);
      return body;
    });
  }

  get start(): number | undefined {
    return this.has(Section.Start) ? this.section(Section.Start).integer() : undefined;
  }

  /** A passive segment has no address. */
  segments(): { at: number | undefined; bytes: Uint8Array }[] {
    return this.section(Section.Data).list((cursor) => {
      const mode = cursor.integer();
      if (mode === 2) cursor.integer();
      return { at: mode === 1 ? undefined : cursor.constant(), bytes: cursor.sized() };
    });
  }

  /** What lld's start function writes, if that is what the module has. It begins with a CAS of its own word. */
  linkedData(): StaticData[] {
    const body = this.functions()[(this.start ?? -1) - this.importedFunctions];
    const segments = this.segments();
    const found: StaticData[] = [];
    const constants: number[] = [];
    while (body && !body.isDone) {
      const op = body.instruction();
      const [at, , length] = constants.slice(-3);
      if (op === Op.Const) constants.push(body.operand);
      else if (found.length === 0) {
        if (op === Op.CompareExchange && constants.length === 3)
          found.push({ at, length: 4, bytes: INITIALIZED });
        // Only the beginnings of blocks come before it.
        else if (op !== 0x02) break;
      } else if (op === Op.MemoryFill) found.push({ at, length });
      else if (op === Op.MemoryInit) found.push({ at, length, bytes: segments[body.operand].bytes });
    }
    return found;
  }

  staticData(): StaticData[] {
    const active = this.segments().flatMap(({ at, bytes }) =>
      at === undefined ? [] : { at, length: bytes.length, bytes },
    );
    return [...active, ...this.linkedData()].filter(({ length }) => length > 0);
  }
}

function problemWithMemory(anatomy: Anatomy): string | undefined {
  const { sharedMemory, imports } = anatomy;
  const pages = memory.buffer.byteLength >> 16;
  if (anatomy.section(Section.Memory).integer() > 0)
    return `has a memory of its own: build it with -Wl,--import-memory,--shared-memory (clang), or with ${ASC_CONFIG}, which sets --importMemory`;
  if (!sharedMemory && imports.some(({ name }) => name === "memory"))
    return "imports a memory that is not shared: build it with --sharedMemory (asc) or -Wl,--shared-memory (clang)";
  if (sharedMemory && sharedMemory.most < pages)
    return "limits the memory to less than the heap: build it with --maximumMemory 32768 (asc) or -Wl,--max-memory=2147483648 (clang)";
  if (!anatomy.staticData().every(({ at, length }) => at + length <= L.GUEST_BYTES))
    return `has static data beyond the first ${L.GUEST_BYTES} bytes, which are all that guests have: lower ${MOVE_DATA}, or allocate large tables`;
  if (sharedMemory && sharedMemory.least > pages)
    return "asks for more memory than the heap has: leave out --initialMemory (asc), or give -Wl,--initial-memory=1048576 (clang)";
  return undefined;
}

function problemWithCode(anatomy: Anatomy, module: WebAssembly.Module): string | undefined {
  let usesFirstGlobal = false;
  for (const body of anatomy.functions()) {
    while (!body.isDone) {
      const op = body.instruction();
      if (op === Op.MemoryGrow)
        return `brings an allocator that grows the memory, and would overwrite the heap: replace --runtime by ${ASC_CONFIG}, or link lockword's malloc.c with -nostdlib (clang)`;
      usesFirstGlobal ||= op === Op.GlobalGet && body.operand === 0;
    }
  }
  if (anatomy.exports.has("__stack_pointer")) return undefined;
  if (anatomy.imports.some((each) => each.module === RUNTIME))
    return `has lockword's runtime without its transform: build it with ${ASC_CONFIG}`;
  // lld signs its output, unless that is stripped, and makes the stack pointer the first global.
  const isLinked =
    WebAssembly.Module.customSections(module, "producers").length + anatomy.linkedData().length > 0;
  return isLinked && usesFirstGlobal
    ? "has a stack that all threads would share: link it with -Wl,--export=__stack_pointer"
    : undefined;
}

function problemWithImports({ imports }: Anatomy, given: WebAssembly.Imports): string | undefined {
  const missing = imports
    .filter(({ module, name }) => !Object.hasOwn(given, module) || !Object.hasOwn(given[module], name))
    .map(({ module, name }) => `${module}.${name}`);
  if (missing.length === 0) return undefined;
  return `imports ${missing.join(", ")}, which this version of lockword does not give: remove those calls, redirect them with --use (asc), or link with -nostdlib and without -Wl,--allow-undefined (clang)`;
}

/** `title` names the guest, and `given` is what it can import. */
export function refuseMistakes(
  title: string,
  anatomy: Anatomy,
  module: WebAssembly.Module,
  given: WebAssembly.Imports,
): void {
  const problem =
    problemWithMemory(anatomy) ?? problemWithCode(anatomy, module) ?? problemWithImports(anatomy, given);
  if (problem) throw new UnsupportedError(`${title} ${problem}`);
}
