// Starting the threads of a pool or an actor, and replacing those that die.

import * as L from "../../assembly/layout.js";
import type { Actor } from "../actors/actor.js";
import { type Channel, makeChannel } from "../channels/channel.js";
import { END } from "../channels/send-receive.js";
import { discard, encode } from "../codec/encode.js";
import { setTimeout } from "../platform/host.js";
import type { WorkerSettings } from "../platform/types.js";
import { later } from "../runtime/async-wait.js";
import { HeapFullError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { heapFull, i32, now, read, wasm } from "../runtime/instance.js";
import { PENDING } from "../runtime/wait.js";
import { patiently } from "../supervisor/supervisor.js";
import { launch } from "../threads/launch.js";
import { type Outcome, outcomeOf } from "../threads/outcome.js";
import type { Spec } from "../threads/source.js";
import type { Thread } from "../threads/thread.js";
import { nextFrom } from "./parts.js";

/** A new thread and the channel by which it gets actors, or why there is none. */
interface Hire {
  thread?: Thread;
  residents?: Channel<Actor>;
  cause?: unknown;
}

/** A `{ worker }` function cannot leave its thread, so that one starts the threads and hands them over. */
interface Agency {
  maker: Thread;
  /** The index of each post that has fallen vacant. */
  requests: Channel<number>;
  hires: Channel<Hire>[];
}

export interface Staffing {
  minded: Handle & { $mind(staffing: Staffing): Promise<void> };
  role: "pool" | "actor";
  spec: Spec;
  /** One for each post. */
  names: string[];
  workerOptions?: WorkerSettings;
  agency?: Agency;
}

export interface Shift {
  outcome: Outcome;
  /** False if another thread would fail in the same way. */
  loaded?: boolean;
  /** How many jobs died with it that had no caller to tell. */
  lostJobs: number;
  /** Whether a caller has learnt of its death. */
  mourned?: number;
}

function hire(
  { minded, role, spec, names, workerOptions }: Staffing,
  index: number,
  makeWorker?: () => object,
): Hire {
  const residents = makeChannel<Actor>();
  try {
    const how = { name: names[index], workerOptions, makeWorker, flags: L.TRAPS | L.SUPERVISED };
    return { thread: launch({ spec, role, args: [minded, index, residents] }, how), residents };
  } catch (error) {
    residents.dispose();
    throw error;
  }
}

/** In the maker. The first threads are handed over before this returns, for the maker may block next. */
export async function supply(staffing: Staffing, makeWorker: () => object): Promise<void> {
  const { requests, hires } = staffing.agency as Agency;
  const fill = (index: number): void => {
    let made: Hire | undefined;
    // All in one step, which a maker that blocks next has finished.
    patiently(() => {
      try {
        made ??= hire(staffing, index, makeWorker);
      } catch (cause) {
        if (cause instanceof HeapFullError) throw cause;
        made = { cause };
      }
      const message = encode(made, { lenient: true });
      if (wasm.channel_send(hires[index].$at, 0, message)) {
        discard(message);
        throw heapFull();
      }
      made.thread?.dispose();
      made.residents?.dispose();
    });
  };
  for (const index of hires.keys()) fill(index);
  for (let index = await nextFrom(requests); index !== END; index = await nextFrom(requests)) fill(index);
}

async function hireThrough({ maker, requests, hires }: Agency, index: number, again: boolean): Promise<Hire> {
  if (again) await patiently(() => requests.trySend(index));
  return later<Hire>({
    subject: maker,
    lists: [hires[index].$at + L.RECEIVERS, maker.$at + L.WAITERS],
    quiet: true,
    attempt: () =>
      hires[index].tryRecv(
        maker.alive ? PENDING : { cause: new Error("The thread that gave its { worker } has ended") },
      ),
  });
}

/** Runs one thread after another in a post, for as long as `ended` gives true. */
export async function keepStaffed(
  staffing: Staffing,
  index: number,
  mailbox: number,
  ended: (shift: Shift) => Promise<boolean>,
  started?: (residents: Channel<Actor>) => void,
): Promise<void> {
  const { agency } = staffing;
  for (let pause = 0, again = false; ; again = true) {
    const began = now();
    const finished = wasm.word_get(mailbox + L.JOBS_FINISHED);
    const { thread, residents, cause }: Hire = await (agency
      ? hireThrough(agency, index, again)
      : patiently(() => hire(staffing, index))
    ).catch((cause) => ({ cause }));
    let shift: Shift = { outcome: { why: "failed to start", cause }, lostJobs: 0 };
    if (thread && residents) {
      started?.(residents);
      await later({ ...thread.$ended(), quiet: true });
      residents.dispose();
      shift = {
        outcome: await patiently(() => outcomeOf(thread)),
        loaded: thread.$is(L.LOADED | L.DOOMED),
        lostJobs: read(thread.$at + L.THREAD_LOST_JOBS),
        mourned: read(thread.$at + L.THREAD_DEATH_REPORTED),
      };
      thread.dispose();
    }
    const goOn = await ended(shift);
    Atomics.sub(i32, L.G_UNREPORTED >> 2, shift.lostJobs);
    if (!goOn) return;
    // A thread that keeps dying by itself, with no job done, is replaced ever more slowly.
    const useful = wasm.word_get(mailbox + L.JOBS_FINISHED) !== finished || now() - began > 10_000;
    pause = useful || shift.outcome.why === "was destroyed" ? 0 : Math.min(2 * pause + 10, 5000);
    if (pause) await new Promise((resolve) => setTimeout(resolve, pause));
  }
}
