// Running an actor, on a thread of its own or among many on a pool's worker, and ending it.

import * as L from "../../assembly/layout.js";
import { fail, isThenable, isUnheard, jobWait, refuseAll, succeed, withInput } from "../jobs/job-queue.js";
import { readCell } from "../objects/cell.js";
import { register } from "../objects/registry.js";
import { stayAlive } from "../pools/minding.js";
import { type ActorParts, HOST, RESTARTS, type Setup } from "../pools/parts.js";
import { keepStaffed, type Staffing } from "../pools/staffing.js";
import { Task } from "../runtime/async-wait.js";
import { myId, wasm } from "../runtime/instance.js";
import { overdue } from "../runtime/time-slice.js";
import { patiently } from "../supervisor/supervisor.js";
import { abnormalExit, isSettled, type Outcome, settle } from "../threads/outcome.js";
import { markStarted } from "../threads/run.js";
import { type Body, explained, load, type Spec } from "../threads/source.js";
import type { Actor, ActorSelf } from "./actor.js";

/** Messages in a row before the thread's other actors get a turn. */
const STREAK = 8;

export function keyOf(name: string): string {
  return `actor ${name}`;
}

/** Any part may be repeated, by the minder of a host that was killed in here. */
export function endActor(actor: Actor, outcome: Outcome): void {
  const { name, jobs } = actor.$meta<ActorParts>();
  settle(actor.$at, outcome);
  refuseAll(jobs.$at);
  if (name !== undefined) register(keyOf(name), undefined, (present) => actor.equals(present));
  wasm.gate_set(actor.$at, true);
}

function mayRestart(actor: Actor): boolean {
  const { onError, maxRestarts } = actor.$meta<ActorParts>();
  return onError === "restart" && wasm.fixnum_add(actor.$at + RESTARTS, 1) < maxRestarts;
}

/** Its thread has died. An actor that the thread had not begun to run has lost nothing. */
export function survives(actor: Actor): boolean {
  return !isSettled(actor.$at) && (!wasm.fixnum_exchange(actor.$at + HOST, 0) || mayRestart(actor));
}

/** The source, and a fresh copy of the state. */
function setupOf(actor: Actor): [Spec, unknown] {
  const { source, state } = readCell<Setup>(actor.$at + L.CELL);
  const spec = source?.open();
  source?.dispose();
  return [spec as Spec, state];
}

/** Gives the body its own handle, which it may dispose of or keep. */
async function prepare(actor: Actor, loaded: Body | undefined): Promise<[Body, ActorSelf]> {
  const [spec, state] = await patiently(() => setupOf(actor));
  const body = loaded ?? (await load(spec));
  const self = Object.assign(await patiently(() => actor.$twin()), { state }) as ActorSelf;
  return [(input) => (Array.isArray(input) ? body(self, ...input) : body(self, input)), self];
}

/** `loaded` is given on a thread of its own. An idle actor is one Task and no suspended function, to be small. */
export function hostActor(actor: Actor, ended: (actor: Actor) => void, loaded?: Body): void {
  const { jobs, onError } = actor.$meta<ActorParts>();
  const wait = jobWait(jobs.$at, !!loaded);
  let outcome: Outcome = { value: undefined };
  let self: ActorSelf | undefined;
  let handle: Body;

  const serve = async (first: number): Promise<void> => {
    try {
      // The pump calls this, and must run no code of the user's.
      if (self) await 0;
      else [handle, self] = await prepare(actor, loaded);
      for (let count = 1; !outcome.why; count++) {
        const job = (count === 1 && first) || wasm.job_take(jobs.$at);
        if (job === L.WAIT) return void new Task(wait, serve, console.error);
        if (job === L.CLOSED) break;
        try {
          const result = withInput(job, handle, undefined);
          outcome.value = isThenable(result) ? await result : result;
          succeed(job, outcome.value);
        } catch (cause) {
          if (isUnheard(job)) console.error(`${actor.$title()}:`, explained(cause));
          if (mayRestart(actor)) self.state = (await patiently(() => setupOf(actor)))[1];
          else if (onError !== "resume") {
            // Before the caller hears of it, so that its next message is refused.
            outcome = { why: "threw", cause };
            settle(actor.$at, outcome);
            wasm.channel_close(jobs.$at);
          }
          fail(job, cause);
        }
        const turn = overdue();
        if (turn || count % STREAK === 0) await turn;
      }
    } catch (cause) {
      outcome = { why: "failed to start", cause };
      console.error(`${actor.$title()} failed to start:`, cause);
    }
    await patiently(() => endActor(actor, outcome));
    self?.dispose();
    ended(actor);
  };

  wasm.fixnum_exchange(actor.$at + HOST, myId);
  serve(0);
}

export async function runActorThread(spec: Spec, actor: Actor): Promise<void> {
  const body = await load(spec);
  markStarted();
  stayAlive();
  return new Promise((resolve) => hostActor(actor, () => resolve(), body));
}

/** Keeps a thread running for an actor that has its own. */
export function mindActor(actor: Actor, staffing: Staffing): Promise<void> {
  return keepStaffed(staffing, 0, actor.$meta<ActorParts>().jobs.$at, async ({ outcome, loaded }) => {
    if (outcome.why && outcome.why !== "was destroyed") console.error(abnormalExit(actor.$title(), outcome));
    if (loaded && outcome.why && survives(actor)) return true;
    await patiently(() => endActor(actor, outcome));
    return false;
  });
}
