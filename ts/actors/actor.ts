// An actor's handle.

import * as L from "../../assembly/layout.js";
import { DEFAULT_NAME, selectorOfActor } from "../jobs/names.js";
import { rejectQueued } from "../jobs/runner.js";
import { Submitter } from "../jobs/submitter.js";
import type { HostedActor } from "../pools/shared.js";
import { currentWorker } from "../pools/worker.js";
import { finishBeforeExit } from "../requests/supervisor-port.js";
import { checkArray } from "../runtime/check.js";
import { ClosedError, DeadlockError } from "../runtime/errors.js";
import { defineHandle, Type } from "../runtime/handle.js";
import { myId } from "../runtime/instance.js";
import { ensureStack, ensureStackToRelease } from "../runtime/stack.js";
import { Supervised } from "../supervised/supervised.js";
import { blockOnWorkers } from "../supervised/worker-launcher.js";
import { abnormalExit, isSettled, outcomeOf, resultLater, resultOf } from "../threads/outcome.js";
import { beginAsync, waitAsync } from "../waiting/async-wait.js";
import { beginSync } from "../waiting/blocking.js";
import type { AsyncWaitOptions, WaitOptions } from "../waiting/wait.js";
import { hostActor } from "./host.js";
import { hostOf, idOf, partsOf } from "./shared.js";

/** A message of one number is sent without its array, since a number needs no block in the heap. */
function inputOf(message: unknown[]): unknown {
  return checkArray(message, "The message").length === 1 && typeof message[0] === "number"
    ? message[0]
    : message;
}

/** Private state and a mailbox, whose messages its body handles one at a time. */
export class Actor<Message extends unknown[] = unknown[], Result = unknown> extends Supervised {
  /** @internal */ declare $local: Submitter | undefined;

  private get $submitter(): Submitter {
    this.$local ??= new Submitter(this, partsOf(this).mailbox, selectorOfActor(this.id));
    return this.$local;
  }

  get id(): number {
    return idOf(this);
  }

  /** Never waits. If the body throws, the error is printed. */
  send(...message: Message): void {
    ensureStack();
    this.$submitter.submit(inputOf(message), false);
    finishBeforeExit();
  }

  /** What the body gives for this message, or throws. */
  ask(message: Message, options?: AsyncWaitOptions): Promise<Result> {
    try {
      return this.$submitter.call(inputOf(message), options) as Promise<Result>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  askSync(message: Message, options?: WaitOptions): Result {
    this.$checkElsewhere();
    return this.$submitter.callSync(inputOf(message), options) as Result;
  }

  private $checkElsewhere(): void {
    const { home } = partsOf(this);
    const here = home ? home === currentWorker?.actorChannels?.arrivals.$at : hostOf(this) === myId;
    if (here && !this.$hasEnded) {
      throw new DeadlockError(
        `${this.$title()} runs on this very thread, which therefore cannot block on it`,
      );
    }
  }

  /** Refuses later messages; it ends once it has handled the earlier ones. May be repeated. */
  close(): void {
    ensureStackToRelease();
    partsOf(this).mailbox.close();
  }

  /**
   * Ends it now, and fails its unfinished messages. A thread of its own is killed. A pool's worker is not, so
   * there a body that is computing runs on until it returns or awaits. Resolves once it has ended.
   */
  destroy(options?: AsyncWaitOptions): Promise<void> {
    return this.$destroy(options, () => {
      this.close();
      rejectQueued(partsOf(this).mailbox);
    });
  }

  /** Waits for its end, and gives the body's last result. */
  async join(options?: AsyncWaitOptions): Promise<Result> {
    const limits = beginAsync(options);
    const ended = (): Promise<void> => waitAsync(this.$endWait(), limits).then(() => this.$local?.answered());
    return resultLater(this, ended) as Promise<Result>;
  }

  joinSync(options?: WaitOptions): Result {
    const timeout = beginSync(options);
    this.$checkElsewhere();
    blockOnWorkers(this.$endWait(), timeout);
    return resultOf(this) as Result;
  }

  /** @internal */
  $refusal(code: number): Error {
    if (this.$isDestroyed) return new ClosedError(`${this.$title()} was destroyed`);
    if (code === L.JOB_REFUSED && isSettled(this.$at)) return abnormalExit(this.$title(), outcomeOf(this));
    return new ClosedError(`${this.$title()} is closed; join() tells how it ended`);
  }

  /** @internal */
  $jobName(): string {
    return DEFAULT_NAME;
  }

  /** @internal See HostedActor in pools/shared.ts. */
  $host(ended: (actor: HostedActor) => void): void {
    hostActor<HostedActor>(this, ended);
  }

  /** @internal */
  override $printState(): string {
    return `${this.id}, ${this.$hasEnded ? "Ended" : `${partsOf(this).mailbox.counts().queued} queued`}`;
  }
}

defineHandle(Type.Actor, "ACTOR", Actor);
