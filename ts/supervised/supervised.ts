// What pools and actors have in common: the supervisor keeps their workers running, while their maker blocks
// and after it has ended. Their object serves as a gate that opens when they have ended, and holds the table of
// their workers; see assembly/threads/workers.ts.

import * as L from "../../assembly/layout.js";
import type { Channel } from "../channels/channel.js";
import { newBox } from "../objects/box.js";
import type { WorkerSettings } from "../platform/types.js";
import { type Claim, Named } from "../runtime/handle.js";
import { read, wasm } from "../runtime/instance.js";
import { ensureStack } from "../runtime/stack.js";
import type { RoleName } from "../threads/launch.js";
import type { Spec } from "../threads/source.js";
import type { Thread } from "../threads/thread.js";
import { waitAsync } from "../waiting/async-wait.js";
import { type AsyncWaitOptions, PENDING, signalOf, timeoutOf, type Wait } from "../waiting/wait.js";

/** @internal A new worker's thread, or why there is none. */
export interface Launched {
  thread?: Thread;
  cause?: unknown;
  /** No later attempt can succeed either. */
  fatal?: boolean;
}

/** @internal A `{ worker }` function cannot leave its thread, so that thread launches workers on request. */
export interface RemoteLauncher {
  maker: Thread;
  /** The index of each slot that needs a worker. */
  requests: Channel<number>;
  /** One for each slot. */
  replies: Channel<Launched>[];
}

/** @internal All that the supervisor needs to start workers. Each runs `role(spec, owner, index, extra)`. */
export interface WorkerPlan {
  owner: Supervised;
  role: RoleName;
  spec: Spec;
  /** For a pool: the box that holds its setup, arguments and teardown. */
  extra?: unknown;
  /** One for each slot but the spares'. */
  names: string[];
  /** How many slots, counted from the first, get a worker without waiting for work. */
  permanent: number;
  /** How many further slots get a worker only when the others have stalled. */
  spares: number;
  workerOptions: WorkerSettings;
  launcher?: RemoteLauncher | undefined;
}

/** @internal */
export function workerName({ names, owner }: WorkerPlan, index: number): string {
  return names[index] ?? `spare-${owner.name}-${index - names.length + 1}`;
}

/** A pool or an actor. */
export abstract class Supervised extends Named {
  /** @internal The wait list that is woken when it ends or is destroyed, and when a worker's state changes. */
  get $waiters(): number {
    return this.$live() + L.WAITERS;
  }

  /** @internal */
  get $hasEnded(): boolean {
    return wasm.gate_state(this.$live()) !== 0;
  }

  /** @internal */
  $markEnded(): void {
    wasm.gate_set(this.$live(), true);
  }

  /** @internal */
  $endWait(): Wait<void> {
    const at = this.$live();
    return {
      subject: this,
      lists: [this.$waiters],
      // Waits with one key are served in order. After the end a new wait, which may have no time to spare, goes first.
      key: this.$hasEnded ? 0 : this.$waiters,
      attempt: () => (wasm.gate_state(at) ? undefined : PENDING),
    };
  }

  /** @internal */
  get $isDestroyed(): boolean {
    return (read(this.$live() + L.FLAGS) & L.DESTROYED) !== 0;
  }

  /**
   * @internal Has its workers killed and no more started, and waits for its end. `rejectQueued` comes second, so
   * that a worker which finds the queue closed knows better than to end in good order.
   */
  async $destroy(options: AsyncWaitOptions | undefined, rejectQueued: () => void): Promise<void> {
    ensureStack();
    const limits = { timeout: timeoutOf(options), signal: signalOf(options) };
    if (!this.$hasEnded) wasm.workers_destroy(this.$live());
    rejectQueued();
    await waitAsync({ ...this.$endWait(), uninterruptible: true }, limits);
  }

  /** @internal */
  $markWorker(index: number, state: number): void {
    wasm.workers_mark(this.$live(), index, state);
  }

  /** @internal `states` is a union of the WORKER_ states. */
  $countWorkers(states: number): number {
    return wasm.workers_count(this.$live(), states);
  }
}

/** @internal The object of a pool or an actor, whose cell holds `value` until it gets an outcome. */
export function newSupervised(value: unknown, meta: unknown, slots: number, permanent: number): Claim {
  const claim = newBox(value, meta, L.WORKER_SLOTS + 8 * slots);
  wasm.workers_set_up(claim.address, slots, permanent);
  return claim;
}

/** @internal In a worker. The library's own waits do not keep an event loop alive, and a worker has only those. */
export function keepThreadAlive(): void {
  setInterval(() => {}, 2 ** 30);
}
