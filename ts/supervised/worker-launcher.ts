// Launching the thread for one slot of a pool or an actor. The supervisor does that itself, except for a
// `{ worker }` source, whose function only its maker can call.

import * as L from "../../assembly/layout.js";
import { makeChannel } from "../channels/channel.js";
import { receiversOf } from "../channels/fields.js";
import { discard, encode } from "../codec/encode.js";
import { HeapFullError } from "../runtime/errors.js";
import { heapFull, wasm } from "../runtime/instance.js";
import { launch } from "../threads/launch.js";
import { currentThread } from "../threads/thread.js";
import { waitAsync, watch } from "../waiting/async-wait.js";
import { block } from "../waiting/blocking.js";
import { PENDING, type Wait } from "../waiting/wait.js";
import { retryWhileFull } from "./background.js";
import { type Launched, type RemoteLauncher, type WorkerPlan, workerName } from "./supervised.js";

/** Throws only HeapFullError, after which it is worth trying again. */
function launchHere(plan: WorkerPlan, index: number, makeWorker?: () => object): Launched {
  const { owner, role, spec, extra, workerOptions } = plan;
  const settings = {
    name: workerName(plan, index),
    flags: L.TRAPS | L.SUPERVISED,
    workerOptions,
    makeWorker,
  };
  try {
    return { thread: launch({ spec, role, args: [owner, index, extra] }, settings) };
  } catch (cause) {
    if (cause instanceof HeapFullError) throw cause;
    return { cause };
  }
}

export function makeRemoteLauncher(slots: number): RemoteLauncher {
  return {
    maker: currentThread(),
    requests: makeChannel(),
    replies: Array.from({ length: slots }, () => makeChannel()),
  };
}

/** The wait lists of this thread's launchers, each with the function that serves its pending requests. */
const launchers = new Map<number, () => void>();

/** In the maker. The first workers are launched before this returns its promise, as the maker may block next. */
export async function serveLaunchRequests(plan: WorkerPlan, makeWorker: () => object): Promise<void> {
  const { requests, replies } = plan.launcher as RemoteLauncher;
  const serve = (index: number): void => {
    let launched: Launched | undefined;
    retryWhileFull(() => {
      launched ??= launchHere(plan, index, makeWorker);
      const message = encode(launched, { lenient: true });
      if (wasm.channel_send(replies[index].$at, 0, message) !== L.DONE) {
        discard(message);
        throw heapFull();
      }
      launched.thread?.dispose();
    });
  };
  const servePending = (): void => {
    for (let index = requests.tryRecv(); index !== undefined; index = requests.tryRecv()) serve(index);
  };
  for (let index = 0; index < plan.permanent; index++) serve(index);
  const list = receiversOf(requests.$at);
  launchers.set(list, servePending);
  while (!requests.closed) {
    // The wait takes nothing, since the maker might block before it got round to what it had taken.
    await watch(requests, list, () => (requests.hasMessage || requests.closed ? undefined : PENDING));
    servePending();
  }
  launchers.delete(list);
}

/** Blocks on something that needs a worker. A `{ worker }` source's maker goes on launching them meanwhile. */
export function blockOnWorkers<T>(wait: Wait<T>, timeout: number): T {
  if (!launchers.size) return block(wait, timeout);
  const attempt: Wait<T>["attempt"] = (...args) => {
    for (const servePending of launchers.values()) servePending();
    return wait.attempt(...args);
  };
  return block({ ...wait, lists: [...wait.lists, ...launchers.keys()], attempt }, timeout);
}

/** Why a `{ worker }` died, or cannot be replaced. */
export function makerHasEnded(): Error {
  return new Error("The thread that gave its { worker } has ended, and a worker does not outlive its maker");
}

/** In the supervisor. `first` says that the slot has had no worker yet. */
export async function launchWorker(plan: WorkerPlan, index: number, first: boolean): Promise<Launched> {
  if (!plan.launcher) return retryWhileFull(() => launchHere(plan, index));
  const { maker, requests, replies } = plan.launcher;
  if (!first || index >= plan.permanent) await retryWhileFull(() => requests.trySend(index));
  const orphaned = (): Launched => ({ cause: makerHasEnded(), fatal: true });
  return waitAsync<Launched>({
    subject: maker,
    lists: [receiversOf(replies[index].$at), ...maker.$endWait().lists],
    background: true,
    attempt: () => replies[index].tryRecv(maker.alive ? PENDING : orphaned()),
  });
}
