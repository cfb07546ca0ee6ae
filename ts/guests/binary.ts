// Reading and writing the binary format of WebAssembly. The engine has validated whatever is read here.

import { UnsupportedError } from "../runtime/errors.js";

export enum Section {
  Custom = 0,
  Import = 2,
  Memory = 5,
  Global = 6,
  Export = 7,
  Start = 8,
  Code = 10,
  Data = 11,
}

/** Opcodes. One with a prefix has that in its high half. */
export enum Op {
  Unreachable = 0x00,
  If = 0x04,
  End = 0x0b,
  GlobalGet = 0x23,
  GlobalSet = 0x24,
  MemoryGrow = 0x40,
  Const = 0x41,
  GreaterUnsigned = 0x4b,
  Subtract = 0x6b,
  MemoryInit = 0xfc0008,
  MemoryFill = 0xfc000b,
  CompareExchange = 0xfe0048,
}

/**
 * Ranges of known opcodes: the first, the last, how many integers follow, and then how many bytes. The first range that
 * has an opcode counts. `instruction` reads the operands that fit no such form.
 */
const OPERANDS = [
  [0x07, 0x09, 1, 0],
  [0x0c, 0x0d, 1, 0],
  [0x10, 0x10, 1, 0],
  [0x11, 0x11, 2, 0],
  [0x12, 0x12, 1, 0],
  [0x13, 0x13, 2, 0],
  [0x14, 0x15, 1, 0],
  [0x18, 0x18, 1, 0],
  [0x20, 0x26, 1, 0],
  [0x28, 0x3e, 2, 0],
  [0x3f, 0x42, 1, 0],
  [0x43, 0x43, 0, 4],
  [0x44, 0x44, 0, 8],
  [0xd0, 0xd0, 1, 0],
  [0xd2, 0xd2, 1, 0],
  [0xd5, 0xd6, 1, 0],
  [0x00, 0x0f, 0, 0],
  [0x19, 0x1c, 0, 0],
  [0x1f, 0x1f, 0, 0],
  [0x45, 0xc4, 0, 0],
  [0xd1, 0xd4, 0, 0],
  [0xfc0000, 0xfc0007, 0, 0],
  // Bulk memory and tables.
  ...[2, 1, 2, 1, 2, 1, 2, 1, 1, 1].map((count, index) => [0xfc0008 + index, 0xfc0008 + index, count, 0]),
  // Vectors.
  [0xfd0000, 0xfd000b, 2, 0],
  [0xfd000c, 0xfd000d, 0, 16],
  [0xfd0015, 0xfd0022, 0, 1],
  [0xfd0054, 0xfd005b, 2, 1],
  [0xfd005c, 0xfd005d, 2, 0],
  [0xfd000e, 0xfd0113, 0, 0],
  // Atomics.
  [0xfe0000, 0xfe0002, 2, 0],
  [0xfe0003, 0xfe0003, 0, 1],
  [0xfe0010, 0xfe004e, 2, 0],
];

/** Reading on past an instruction of unknown length could miss a check, or put one in the middle of an operand. */
function refuseOpcode(op: number): never {
  throw new UnsupportedError(
    `A guest has an instruction that lockword cannot read (0x${op.toString(16)}): build it without wasm's garbage collection, multiple memories and newer proposals`,
  );
}

export class Cursor {
  at = 0;
  /** The first operand of the last instruction, if that is an integer. */
  operand = 0;

  constructor(readonly bytes: Uint8Array) {}

  get isDone(): boolean {
    return this.at >= this.bytes.length;
  }

  byte(): number {
    return this.bytes[this.at++];
  }

  /** Skips an integer of any size, and gives its low 32 bits, unsigned. */
  integer(isSigned = false): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.byte();
      value += (byte & 127) * scale;
      if (!(byte & 128)) return (isSigned && byte & 64 ? value - 128 * scale : value) >>> 0;
    }
  }

  /** Bytes that follow their length. */
  sized(): Uint8Array {
    const length = this.integer();
    this.at += length;
    return this.bytes.subarray(this.at - length, this.at);
  }

  name(): string {
    return new TextDecoder().decode(this.sized());
  }

  list<T>(item: (cursor: Cursor) => T): T[] {
    return Array.from({ length: this.integer() }, () => item(this));
  }

  /** Skips the type of a value or of a block. */
  type(): void {
    const first = this.byte();
    if (first & 128 || first === 0x63 || first === 0x64) this.integer();
  }

  /** Skips an instruction, and gives its opcode. */
  instruction(): number {
    let op = this.byte();
    if (op >= 0xfb) op = (op << 16) | this.integer();
    if ((op >= 0x02 && op <= 0x04) || op === 0x06 || op === 0x1f) this.type();
    // These are br_table, a select with types, and the handlers of try_table.
    if (op === 0x0e) for (let left = this.integer(); left >= 0; left--) this.integer();
    if (op === 0x1c) this.list(() => this.type());
    if (op === 0x1f) this.list(() => [this.byte() < 2 && this.integer(), this.integer()]);
    const form = OPERANDS.find((each) => op >= each[0] && op <= each[1]);
    if (!form) refuseOpcode(op);
    if (form[2] > 0) this.operand = this.integer(op === Op.Const);
    // In an access to memory, the higher bits of the alignment announce further operands.
    if (form[2] > 1 && this.operand >= 16 && (op >= 0xfd0000 || (op >= 0x28 && op <= 0x3e))) refuseOpcode(op);
    if (form[2] > 1) this.integer();
    this.at += form[3];
    return op;
  }

  /** Skips a constant expression. Gives its value if it is just a 32-bit constant, and else NaN. */
  constant(): number {
    let value = this.instruction() === Op.Const ? this.operand : NaN;
    while (this.instruction() !== Op.End) value = NaN;
    return value;
  }
}

/** The sections of a module, in their order. */
export function sectionsOf(bytes: Uint8Array): [Section, Uint8Array][] {
  const cursor = new Cursor(bytes.subarray(8));
  const sections: [Section, Uint8Array][] = [];
  while (!cursor.isDone) sections.push([cursor.byte(), cursor.sized()]);
  return sections;
}

/** An integer from 0 to 2^31 - 1, in a form that reads the same whether it is taken as signed or not. */
export function integer(value: number): number[] {
  return value < 64 ? [value] : [(value & 127) | 128, ...integer(value >> 7)];
}

export function joined(parts: ArrayLike<number>[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

export function sized(bytes: Uint8Array): Uint8Array {
  return joined([integer(bytes.length), bytes]);
}

export function list(items: ArrayLike<number>[]): Uint8Array {
  return joined([integer(items.length), ...items]);
}
