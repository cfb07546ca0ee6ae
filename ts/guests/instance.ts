// One thread's instance of a guest: its imports, its stack, and what becomes of both at a trap.
//
// No import runs users' code, so no argument is disposed of or collected while the guest runs. The exception is a hook
// such as `Error.prepareStackTrace`, which runs between a trap and `end`, and may call or dispose of the guest.

import { wasmImports } from "../places/guests.js";
import { allocated, module as core, data, heapFull, u8, wasm } from "../runtime/instance.js";
import { ensureStackToRelease } from "../runtime/stack.js";
import { RUNTIME } from "./examine.js";
import { STACK_LIMIT, START } from "./rewrite.js";

export type WasmFunction = (...args: unknown[]) => unknown;

/** LLVM lets a function that calls no other use this much below the stack pointer, without moving it. */
const RED_ZONE = 128;
const LONGEST_TEXT = 1000;

/** An AssemblyScript string, whose length in bytes comes just before it. */
function textAt(at: unknown): string {
  if (typeof at !== "number" || at < 4 || at >= u8.length) return "";
  const bytes = Math.min(data.getUint32(at - 4, true), 2 * LONGEST_TEXT);
  return new TextDecoder("utf-16le").decode(u8.slice(at, at + bytes));
}

/** AssemblyScript calls this for `throw` and for failed checks. C's has no arguments. */
function abort(message?: unknown, file?: unknown, line?: unknown, column?: unknown): never {
  const place = textAt(file) && ` at ${textAt(file)}:${line}:${column}`;
  throw new WebAssembly.RuntimeError(`${textAt(message) || "abort"}${place}`);
}

/** All that a guest can import. The ABI's functions are the core's own, so linking checks their types. */
export function importsFor(
  guest: number,
  stackTop: number,
): Record<string, Record<string, WebAssembly.ImportValue>> {
  const { env, lockword } = wasmImports(core);
  const runtime = {
    stackTop,
    allocate(bytes: number): number {
      ensureStackToRelease();
      return wasm.guest_alloc(guest, bytes);
    },
    release(block: number): void {
      ensureStackToRelease();
      wasm.guest_free(block);
    },
    runOut(): never {
      throw heapFull();
    },
  };
  return { env: { ...env, abort }, lockword, [RUNTIME]: runtime };
}

export class Instance {
  exports: Record<string, WasmFunction> = {};
  /** Undefined unless it has lockword's runtime for AssemblyScript. */
  returned: WasmFunction | undefined = undefined;
  /** asc exports this if a function has optional parameters. */
  setArgumentCount: WasmFunction | undefined = undefined;
  isEnded = false;
  /** The locks that the running call has taken, once for each hold. */
  readonly holds: number[] = [];
  private abi: Record<string, WasmFunction> = {};
  private stackLimit = 0;

  /** `guest` is its address, and the caller has a reference to it whenever it uses the instance. */
  constructor(
    private readonly guest: number,
    private readonly title: string,
    module: WebAssembly.Module,
    private readonly stackBytes: number,
  ) {
    try {
      this.start(module);
    } catch (error) {
      throw this.end(error);
    }
  }

  private allocate(bytes: number): number {
    return allocated(wasm.guest_alloc(this.guest, bytes));
  }

  private start(module: WebAssembly.Module): void {
    const hasStack = WebAssembly.Module.exports(module).some(({ name }) => name === STACK_LIMIT);
    if (hasStack) this.stackLimit = this.allocate(RED_ZONE + this.stackBytes) + RED_ZONE;
    const stackTop = this.stackLimit + this.stackBytes;
    const imports = importsFor(this.guest, stackTop);
    this.abi = imports.lockword as Record<string, WasmFunction>;
    const { exports } = new WebAssembly.Instance(module, { ...imports, lockword: this.guardedAbi() });
    this.exports = exports as Record<string, WasmFunction>;
    if (hasStack) {
      (exports.__stack_pointer as WebAssembly.Global).value = stackTop;
      (exports[STACK_LIMIT] as WebAssembly.Global).value = this.stackLimit;
    }
    this.returned = this.exports.__lw_returned;
    this.setArgumentCount = this.exports.__setArgumentsLength;
    this.exports[START]?.();
    const localBytes = (exports.__tls_size as WebAssembly.Global | undefined)?.value;
    if (localBytes) {
      const alignment = (exports.__tls_align as WebAssembly.Global | undefined)?.value ?? 16;
      this.exports.__wasm_init_tls((this.allocate(localBytes + alignment) + alignment - 1) & -alignment);
    }
    this.returned?.();
    this.holds.length = 0;
  }

  /** A guest can recurse to the end of the engine's stack, and the core must not be the one that overflows it. */
  private guardedAbi(): Record<string, WasmFunction> {
    const { abi, holds } = this;
    const guarded: Record<string, WasmFunction> = {};
    for (const [name, step] of Object.entries(abi)) {
      guarded[name] = (...args) => {
        ensureStackToRelease();
        return step(...args);
      };
    }
    guarded.lw_lock = (lock, timeout) => {
      ensureStackToRelease();
      const code = abi.lw_lock(lock, timeout) as number;
      if (code >= 0) holds.push(lock as number);
      return code;
    };
    guarded.lw_unlock = (lock) => {
      ensureStackToRelease();
      const index = holds.lastIndexOf(lock as number);
      if (index >= 0) holds.splice(index, 1);
      return abi.lw_unlock(lock);
    };
    return guarded;
  }

  /** Discards the message in its hand, which belongs to the thread and so outlasts the guest. */
  leave(): void {
    this.abi.lw_discard?.();
  }

  /** Does for the instance what the reaper does for a thread, since its state may be half changed. Gives the error. */
  end(error: unknown): unknown {
    if (this.isEnded) return error;
    this.isEnded = true;
    for (const lock of this.holds.splice(0)) wasm.guest_abandon(lock);
    this.leave();
    wasm.guest_end_instance(this.guest);
    const pointer = (this.exports.__stack_pointer as unknown as WebAssembly.Global | undefined)?.value;
    if (pointer === undefined || (pointer - this.stackLimit) >>> 0 <= this.stackBytes) return error;
    const message = `${this.title} overflowed its stack of ${this.stackBytes} bytes: raise loadGuest's stackBytes`;
    return Object.assign(new WebAssembly.RuntimeError(message), { cause: error });
  }
}
