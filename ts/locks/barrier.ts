import * as L from "../../assembly/layout.js";
import { newObject } from "../objects/create.js";
import { checkInteger } from "../runtime/check.js";
import { defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { allocated, wasm } from "../runtime/instance.js";
import { onlyName } from "../runtime/known-options.js";
import { beginAsync, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import { type AsyncWaitOptions, PENDING, type Wait, type WaitOptions } from "../waiting/wait.js";

/** Lets its parties go on together, round after round. One that gives up or dies is counted out again. */
export class Barrier extends Named {
  /** Undefined for the party that ends the round. */
  private arrive(): Wait<boolean> | undefined {
    const at = this.$live();
    const ticket = wasm.barrier_arrive(at);
    if (ticket === L.DONE) return undefined;
    allocated(ticket);
    return {
      subject: this,
      lists: [at + L.WAITERS],
      // Rounds end in order, so no party passes before one that came earlier.
      key: at,
      overtakes: true,
      attempt: () => (wasm.barrier_passed(at, ticket) ? !wasm.barrier_leave(at, ticket) : PENDING),
      withdraw: () => (wasm.barrier_leave(at, ticket) ? { result: false } : undefined),
    };
  }

  /** True for one party in each round. */
  async wait(options?: AsyncWaitOptions): Promise<boolean> {
    const limits = beginAsync(options);
    const wait = this.arrive();
    return wait ? waitAsync(wait, limits) : ready(true);
  }

  waitSync(options?: WaitOptions): boolean {
    const timeout = beginSync(options);
    const wait = this.arrive();
    return wait ? block(wait, timeout) : true;
  }

  /** @internal */
  override $printState(): string {
    return `${wasm.barrier_waiting(this.$at)} of ${wasm.barrier_parties(this.$at)} waiting`;
  }
}

defineHandle(Type.Barrier, "BARRIER", Barrier);

export function makeBarrier(parties: number, options?: NameOption): Barrier {
  checkInteger(parties, "parties", 1, 2 ** 31 - 1);
  return new Barrier(newObject(L.PLAIN, onlyName(options, "makeBarrier"), parties));
}
