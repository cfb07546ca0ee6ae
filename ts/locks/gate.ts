import * as L from "../../assembly/layout.js";
import { newObject } from "../objects/create.js";
import { checkFlag, checkName } from "../runtime/check.js";
import { defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { wasm } from "../runtime/instance.js";
import { knownOptions } from "../runtime/known-options.js";
import { ensureStackToRelease } from "../runtime/stack.js";
import { beginAsync, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import { type AsyncWaitOptions, PENDING, type Wait, type WaitOptions } from "../waiting/wait.js";

/** Holds threads back while it is closed. Even a brief opening frees all who were waiting. */
export class Gate extends Named {
  get isOpen(): boolean {
    return (wasm.gate_state(this.$live()) & 1) === 1;
  }

  /** True if it was closed. */
  open(): boolean {
    ensureStackToRelease();
    return wasm.gate_set(this.$live(), true) !== 0;
  }

  /** True if it was open. */
  close(): boolean {
    ensureStackToRelease();
    return wasm.gate_set(this.$live(), false) !== 0;
  }

  /** @internal */
  $wait(): Wait<void> {
    const at = this.$live();
    const arrival = wasm.gate_state(at);
    return {
      subject: this,
      lists: [at + L.WAITERS],
      // An opening that frees one waiter frees all who came before it.
      key: at,
      overtakes: true,
      attempt: () => (wasm.gate_passed(at, arrival) ? undefined : PENDING),
    };
  }

  async wait(options?: AsyncWaitOptions): Promise<void> {
    const limits = beginAsync(options);
    return this.isOpen ? ready(undefined) : waitAsync(this.$wait(), limits);
  }

  waitSync(options?: WaitOptions): void {
    const timeout = beginSync(options);
    if (!this.isOpen) block(this.$wait(), timeout);
  }

  /** @internal */
  override $printState(): string {
    return this.isOpen ? "Open" : "Closed";
  }
}

defineHandle(Type.Gate, "GATE", Gate);

export function makeGate(options?: NameOption & { open?: boolean | undefined }): Gate {
  const { name, open } = knownOptions(options, "makeGate", { name: true, open: true });
  const opened = checkFlag(open, "open", false);
  const gate = new Gate(newObject(L.PLAIN, checkName(name)));
  if (opened) gate.open();
  return gate;
}
