// The job that produces a stream, as its consumer sees it: starting it, and every way of ending it.

import { makeChannel } from "../channels/channel.js";
import { WITHDRAWN } from "../jobs/pending-calls.js";
import { makeFixnum } from "../places/places.js";
import { clearTimeout, setTimeout } from "../platform/host.js";
import { myId } from "../runtime/instance.js";
import { onLimit, Task } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";
import { Phase, type StreamLink } from "./stream-link.js";

/** How long leaving a stream waits for a generator that is in the middle of a step. */
const STEP_GRACE_MS = 100;

/** @internal Submits the job, which aborting `signal` cancels. Its promise must not keep the process alive. */
export type Submit = (link: StreamLink, signal: AbortSignal) => Promise<unknown>;

/** @internal Undefined for a job that succeeded. */
export type Failure = { error: unknown } | undefined;

function makeLink(): StreamLink {
  const items = makeChannel();
  try {
    return { items, phase: makeFixnum() };
  } catch (error) {
    items.dispose();
    throw error;
  }
}

/** @internal It holds no reference to the iterator, so an iterator that is dropped can be collected. */
export class StreamJob {
  readonly link = makeLink();
  private readonly controller = new AbortController();
  private readonly outcome: Promise<Failure>;
  private readonly stopListening: (() => void) | undefined;
  private ending: Promise<Failure> | undefined = undefined;

  constructor(
    private readonly title: string,
    signal: AbortSignal | undefined,
    submit: Submit,
  ) {
    const settled = (failure: Failure): Failure => {
      // A worker that has died, or that never got the job, cannot close the channel.
      if (myId) this.link.items.close();
      return failure;
    };
    this.outcome = submit(this.link, this.controller.signal).then(
      () => settled(undefined),
      (error) => settled({ error }),
    );
    this.stopListening = onLimit({ timeout: Infinity, signal }, () => this.cancel(signal?.reason));
    // Encoding the arguments ran getters, which may have aborted the signal.
    if (signal?.aborted) this.cancel(signal.reason);
  }

  /** Waits for the job's end. Unlike the job itself, this wait keeps the process alive and can be interrupted. */
  join(outcome = this.outcome): Promise<Failure> {
    return new Promise((resolve, reject) => {
      const task = new Task({ subject: this.title, lists: [0], attempt: () => PENDING }, resolve, reject);
      outcome.then((failure) => {
        resolve(failure);
        task.giveUp(undefined);
      });
    });
  }

  /** Gives the job up without waiting for its generator. The default reason never kills a worker. */
  cancel(reason: unknown = WITHDRAWN): void {
    this.controller.abort(reason);
    this.end();
  }

  /** Closes the generator and frees the items that wait. Gives what the generator's `finally` threw, if it did. */
  end(): Promise<Failure> {
    this.ending ??= this.closeGenerator();
    return this.ending;
  }

  /**
   * A generator runs ahead, so it may be in a step that nobody asked for and that never ends. That is not waited
   * for. A generator that has reached a `yield` is, for as long as its `finally` takes.
   */
  private async closeGenerator(): Promise<Failure> {
    if (!myId) return undefined;
    const { items, phase } = this.link;
    const withdrawAt = (present: Phase): void => {
      if (myId && phase.value === present) this.controller.abort(WITHDRAWN);
    };
    // If it is closed already, the job has ended by itself or has timed out, and has no `finally` left to report.
    const wasOpen = !items.closed;
    items.close();
    withdrawAt(Phase.Queued);
    const timer = setTimeout(withdrawAt, STEP_GRACE_MS, Phase.Stepping);
    const failure = await this.outcome;
    clearTimeout(timer);
    this.stopListening?.();
    // The error of a step that nobody asked for is dropped, as its item would be.
    const isOfFinally = wasOpen && !this.controller.signal.aborted && myId && phase.value === Phase.Closing;
    items.dispose();
    phase.dispose();
    return isOfFinally ? failure : undefined;
  }
}
