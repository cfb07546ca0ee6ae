// Running an actor, on a thread of its own or among many on a pool's worker.

import * as L from "../../assembly/layout.js";
import { unknownInstances } from "../codec/classes.js";
import type { JobOwner } from "../jobs/caller.js";
import { withInput } from "../jobs/input.js";
import { arrivalWait, fail, hasNoCaller, isThenable, succeed, takeWait } from "../jobs/runner.js";
import { readCell } from "../objects/cell.js";
import { myId, wasm } from "../runtime/instance.js";
import { retryWhileFull } from "../supervised/background.js";
import { keepThreadAlive, type Supervised } from "../supervised/supervised.js";
import { abnormalExit, type Outcome, printFailure, settle } from "../threads/outcome.js";
import { markStarted } from "../threads/run.js";
import { type Body, load, type Spec } from "../threads/source.js";
import { Task, watch } from "../waiting/async-wait.js";
import { overdue } from "../waiting/time-slice.js";
import { haltIfDoomed, PENDING } from "../waiting/wait.js";
import { type ActorSetup, DESTROYED, endActor, finishActor, mayRestart, partsOf, setHost } from "./shared.js";

/** How many messages it handles in a row before the thread's other actors get a turn. */
const LONGEST_STREAK = 8;

interface Self {
  state: unknown;
  dispose(): void;
}

/** The source, and a fresh copy of the state. */
function setupOf(actor: Supervised): [Spec, unknown] {
  const { source, state } = readCell<ActorSetup>(actor.$live() + L.CELL);
  const spec = source?.open();
  source?.dispose();
  return [spec as Spec, state];
}

/** An idle actor is this object and one Task, with no suspended function, so that many fit on a pool. */
class ActorHost<A extends Supervised & JobOwner> {
  private outcome: Outcome = { value: undefined };
  /** The body's own handle, which it may dispose of or keep. */
  private self: Self | undefined = undefined;
  /** Ends the wait for the body's promise. It is set once the actor has had one to wait for. */
  private abandonBody: ((error: unknown) => void) | undefined = undefined;

  /** `body` is given on a thread of its own, where it is loaded already. */
  constructor(
    private readonly actor: A,
    private readonly ended: (actor: A) => void,
    private body: Body | undefined,
    private readonly ownThread = body !== undefined,
  ) {
    setHost(actor, myId);
  }

  private async prepare(): Promise<void> {
    const unknown = unknownInstances;
    let [spec, state] = await retryWhileFull(() => setupOf(this.actor));
    const lacksClasses = unknownInstances > unknown && !this.body && spec.module;
    this.body ??= await load(spec);
    if (lacksClasses) state = (await retryWhileFull(() => setupOf(this.actor)))[1];
    this.self = Object.assign(await retryWhileFull(() => this.actor.$twin()), { state });
  }

  /** A pool's worker is not killed for one of its actors, so a destroyed actor's host stops waiting instead. */
  private untilDestroyed(result: PromiseLike<unknown>): PromiseLike<unknown> {
    if (this.ownThread) return result;
    const { actor } = this;
    if (!this.abandonBody) {
      const isOver = (): boolean => !actor.$at || actor.$isDestroyed || actor.$hasEnded;
      watch(actor, actor.$waiters, () => (isOver() ? undefined : PENDING)).then(() => {
        if (actor.$at && actor.$isDestroyed) this.abandonBody?.(abnormalExit(actor.$title(), DESTROYED));
      });
    }
    return new Promise((resolve, reject) => {
      this.abandonBody = reject;
      if (actor.$isDestroyed) reject(abnormalExit(actor.$title(), DESTROYED));
      result.then(resolve, reject);
    });
  }

  private async failed(job: number, cause: unknown): Promise<void> {
    haltIfDoomed();
    const { actor } = this;
    const { mailbox, onError } = partsOf(actor);
    if (actor.$isDestroyed) this.outcome = DESTROYED;
    else {
      if (hasNoCaller(job)) printFailure(actor.$title(), cause);
      if (mayRestart(actor)) (this.self as Self).state = (await retryWhileFull(() => setupOf(actor)))[1];
      else if (onError !== "resume") {
        // This comes before the caller hears of the failure, so that its next message is refused.
        this.outcome = { why: "threw", cause };
        settle(actor.$at, this.outcome);
        mailbox.close();
      }
    }
    fail(job, cause);
  }

  /** Handles messages until there are none, starting with `first` if that is a job. */
  async serve(first: number): Promise<void> {
    const { actor } = this;
    const { mailbox } = partsOf(actor);
    try {
      // A Task calls this from inside the loop over all waits, where no code of the user's may run.
      await (this.self ? undefined : this.prepare());
      for (let count = 1; !this.outcome.why; count++) {
        const job = (count === 1 && first) || wasm.job_take(mailbox.$at);
        if (job === L.CLOSED) break;
        if (job === L.WAIT) {
          const wait = this.ownThread ? takeWait(mailbox) : arrivalWait(mailbox);
          new Task(wait, (next) => this.serve(next), console.error);
          return;
        }
        try {
          const result = withInput(actor, job, callBody, this);
          this.outcome.value = isThenable(result) ? await this.untilDestroyed(result) : result;
          if (succeed(job, this.outcome.value)) this.outcome.value = undefined;
        } catch (cause) {
          await this.failed(job, cause);
        }
        const turn = overdue();
        if (turn || count % LONGEST_STREAK === 0) await turn;
      }
    } catch (cause) {
      this.outcome = { why: "failed to start", cause };
      console.error(`${actor.$title()} failed to start:`, cause);
    }
    // An actor's own thread leaves its joiners to the supervisor, which knows when the thread's worker has exited.
    if (!this.ownThread) await retryWhileFull(() => endActor(actor, this.outcome));
    else if (!actor.$isDestroyed) await retryWhileFull(() => finishActor(actor, this.outcome));
    this.self?.dispose();
    this.ended(actor);
  }

  call(input: unknown): unknown {
    // On a pool it may have been destroyed while the input was being fetched.
    if (this.outcome.why) return undefined;
    const body = this.body as Body;
    return Array.isArray(input) ? body(this.self, ...input) : body(this.self, input);
  }
}

function callBody(input: unknown, host: { call(input: unknown): unknown }): unknown {
  return host.call(input);
}

/** In a pool's worker. */
export function hostActor<A extends Supervised & JobOwner>(actor: A, ended: (actor: A) => void): void {
  new ActorHost(actor, ended, undefined).serve(0);
}

/** The main routine of an actor's own thread. */
export async function runActorThread(spec: Spec, actor: Supervised & JobOwner, index: number): Promise<void> {
  const body = await load(spec);
  markStarted();
  keepThreadAlive();
  actor.$markWorker(index, L.WORKER_READY);
  await new Promise((resolve) => new ActorHost(actor, resolve, body).serve(0));
}
