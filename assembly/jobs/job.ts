// Jobs, for pools and actors: requests in a job queue that run at most once, and whose caller always learns
// what became of them, whoever is killed. A job's "caller" submitted it, and its "runner" claimed it.
//
// A job's state (see entry.ts) has a phase and flags:
//
//   QUEUED -> RUNNING        by whoever claims it: a worker, or its caller in order to cancel it
//   RUNNING -> a final phase by that runner, or by its reaper (LOST)
//   WANTED                   set until the caller, or its reaper, has no more use for the job
//   ABORTED, KILLED          set by the caller, for the runner to see
//   TIMED                    set by a caller that needs news of the job's start, and not only of its end
//   PAUSED                   set by a runner while the job can go on only if its caller reads from it
//   CARRIES                  set from the start, if the input comes with a tracer's carrier
//   UNRUN                    set with the claim of a thread that will end the job without running it
//
// A worker claims a job before it dequeues it, so at every moment the job is either in the job queue or marked
// with its runner, and a kill cannot lose it. It is freed by whoever leaves it ended and not wanted. The serial
// prevents ABA: it makes a late claim fail if the block has become another job. Jobs have pages of their own, so
// a reaper finds a dead thread's jobs by walking those pages, and the fast paths keep no list.

import { advance, peek, peeked, push, queue_size } from "../channels/queue";
import { now } from "../env";
import {
  CLOSED,
  DONE,
  FLAGS,
  G_UNREPORTED,
  HEAP,
  HEAP_FULL,
  JOB,
  JOB_ABORTED,
  JOB_CANCELLED,
  JOB_CARRIES,
  JOB_DEAD_RUNNER,
  JOB_INPUT,
  JOB_KILLED,
  JOB_LOST,
  JOB_PAUSED,
  JOB_PHASE,
  JOB_QUEUE_OF,
  JOB_QUEUED,
  JOB_RESULT,
  JOB_RETURNED,
  JOB_RUNNING,
  JOB_SELECTOR,
  JOB_STATE,
  JOB_TAG,
  JOB_TIMED,
  JOB_UNRUN,
  JOB_WAITERS,
  JOB_WANTED,
  JOBS_CANCELLED,
  JOBS_FAILED,
  JOBS_FINISH_WAITERS,
  JOBS_FINISHED,
  JOBS_STARTED,
  KIND,
  R_OUT,
  R_PENDING_WORD,
  R_REPLIES,
  R_SERIAL,
  R_THREAD,
  RECEIVERS,
  REFS,
  SUPERVISED,
  THREAD_DEATH_REPORTED,
  THREAD_LOST_JOBS,
  TOKEN_CLOSED,
  WAIT,
} from "../layout";
import {
  add,
  add64,
  cas64,
  get,
  get64,
  highHalf,
  pair,
  read,
  read64,
  set,
  set64,
  write,
  write64,
} from "../memory/access";
import { JOB_PAGE_HAZARD, protect } from "../memory/hazard";
import { allocIn, clearHeldBlock, free, holdBlock, JOB_CLASS } from "../memory/heap";
import { nextBlock } from "../memory/listed";
import { discard } from "../memory/ownership";
import { idAt, me, mySlot, recordOf } from "../memory/self";
import { scrap } from "../memory/trash";
import { isNumber, putWord, shedWord } from "../values/word";
import { wake_all, wakeOne, wakeOnList } from "../waiting/wait-list";
import { compact, lastLiveEntry } from "./compaction";
import { CALLER_SHIFT, callerOf, entryOf, jobOf, liveState, phaseOf, RUNNER_SHIFT, runnerOf } from "./entry";
import { tallyOf } from "./names";
import { postNews } from "./news";
import { countEnd, stampStart, stampSubmission } from "./tally";

/** The flags and the phase. */
export function job_state(job: i32): i32 {
  return <i32>read64(job + JOB_STATE) & ((1 << CALLER_SHIFT) - 1);
}

/**
 * Adds `diff` to the state, puts the job on the trash if nobody needs it any more, and gives the previous state. Only
 * one thread may change each field, so an atomic add serves in place of a CAS loop. Without a loop, an engine cannot
 * kill the thread between this and its previous step.
 */
function change(job: i32, diff: i32): u64 {
  const state = add64(job + JOB_STATE, <u64>(<i64>diff));
  const next = state + <u64>(<i64>diff);
  if (!(<i32>next & JOB_WANTED) && phaseOf(next) > JOB_RUNNING) inline.always(scrap(job));
  return state;
}

/** For an entry of a job queue that is being freed. A reaper sweeps after it has dropped the hazards, so this leaves none. */
export function dropUnstarted(queue: i32, entry: u64): void {
  if (entry > <u64>TOKEN_CLOSED && liveState(queue, entry))
    inline.always(change(jobOf(entry), JOB_CANCELLED - JOB_QUEUED));
  protect(JOB_PAGE_HAZARD, 0);
}

/**
 * Gives the new job; else WAIT (at capacity), CLOSED or HEAP_FULL. It consumes the input's message in every case.
 * `pastCapacity` is for a caller that has seen room, and has since done something that it cannot undo.
 */
export function job_submit(
  queue: i32,
  number: f64,
  token: i32,
  wanted: bool,
  selector: i32,
  pastCapacity: bool,
  tag: i32,
  carries: bool,
): i32 {
  const time = tallyOf(selector) ? now() : 0;
  const job = allocIn(JOB_CLASS);
  if (!job) {
    if (token >= HEAP) discard(token);
    return HEAP_FULL;
  }
  set(job + KIND, JOB);
  set64(job + JOB_INPUT, 0);
  set64(job + JOB_RESULT, 0);
  set(job + JOB_QUEUE_OF, queue);
  set(job + JOB_DEAD_RUNNER, 0);
  set(job + JOB_SELECTOR, selector);
  set(job + JOB_TAG, tag);
  stampSubmission(job, time);
  clearHeldBlock();
  set64(me + R_PENDING_WORD, <u64>job);
  inline.always(putWord(job + JOB_INPUT, number, token));
  const serial = get(me + R_SERIAL);
  const flags = (wanted ? JOB_WANTED : 0) | (carries ? JOB_CARRIES : 0);
  const state = pair(serial, (mySlot() << CALLER_SHIFT) | JOB_QUEUED | flags);
  write64(job + JOB_STATE, state);
  write(me + R_SERIAL, serial + 1);
  const result = push(queue, entryOf(job, state), me + R_PENDING_WORD, pastCapacity);
  if (result === DONE) {
    wakeOne(queue + RECEIVERS);
    return job;
  }
  shedWord(me + R_PENDING_WORD);
  return result;
}

function tellCaller(tag: i32, state: u64): void {
  const caller = recordOf(callerOf(state));
  if (tag) postNews(caller, tag);
  wake_all(caller + R_REPLIES);
}

/** The job may have been freed by now, so this uses its address and never reads it. */
function wakeRunner(job: i32, state: u64): void {
  wakeOnList(recordOf(runnerOf(state)), job + JOB_WAITERS);
}

/** For the caller, once: asks for news of the job's start. It must then look whether the job has started already. */
export function job_time(job: i32): void {
  add64(job + JOB_STATE, <u64>JOB_TIMED);
}

/**
 * For the runner, which must alternate pausing and resuming. A paused job does not keep the process alive, unless its
 * caller has given it up.
 */
export function job_pause(job: i32, paused: bool): void {
  add64(job + JOB_STATE, <u64>(<i64>(paused ? JOB_PAUSED : -JOB_PAUSED)));
}

function claim(job: i32, state: u64, flags: i32): bool {
  const running =
    (state + <u64>(JOB_RUNNING - JOB_QUEUED + flags)) | ((<u64>mySlot()) << (<u64>RUNNER_SHIFT));
  return cas64(job + JOB_STATE, state, running);
}

/** Claims a queued job in order to run it, or with JOB_UNRUN, to refuse it. */
function start(job: i32, state: u64, flags: i32 = 0): bool {
  if (!inline.always(claim(job, state, flags))) return false;
  add64(get(job + JOB_QUEUE_OF) + JOBS_STARTED, 1);
  if (tallyOf(get(job + JOB_SELECTOR))) stampStart(job);
  if (<i32>state & JOB_TIMED) tellCaller(get(job + JOB_TAG), state);
  return true;
}

// Which queued job `passStale` may claim.
const NO_JOB = 0;
const ANY_JOB = 1;
const JOB_BEFORE_END = 2;

/** Dequeues the stale entries at the front. Then it claims and gives the next job, if that is `wanted`. */
function passStale(queue: i32, wanted: i32, end: i32 = 0, flags: i32 = 0): i32 {
  while (true) {
    const entry = peek(queue);
    if (entry <= <u64>TOKEN_CLOSED) return entry ? CLOSED : WAIT;
    const state = liveState(queue, entry);
    const isWanted = wanted === JOB_BEFORE_END ? highHalf(peeked) - end < 0 : wanted === ANY_JOB;
    if (state && !isWanted) return WAIT;
    if (state && !start(jobOf(entry), state, flags)) continue;
    advance(queue, 1);
    if (state) return jobOf(entry);
  }
}

/** Claims the oldest job, or gives WAIT or CLOSED. The runner must keep the queue alive until the job has ended. */
export function job_take(queue: i32): i32 {
  return passStale(queue, ANY_JOB);
}

/** As `job_take`, for a thread that will end the job without running it. */
export function job_take_unrun(queue: i32): i32 {
  return passStale(queue, ANY_JOB, 0, JOB_UNRUN);
}

/** As `job_take`, but the newest job, unless others are being taken meanwhile. It takes time by the queue's length. */
export function job_take_newest(queue: i32): i32 {
  const entry = lastLiveEntry(queue);
  const state = entry ? liveState(queue, entry) : 0;
  if (!state || !start(jobOf(entry), state)) return job_take(queue);
  passStale(queue, NO_JOB);
  return jobOf(entry);
}

/** As `job_take`, but only among the first `accepted` jobs that the queue has ever had, counted modulo 2^32. */
export function takeAmongFirst(queue: i32, accepted: i32): i32 {
  return passStale(queue, JOB_BEFORE_END, accepted);
}

function settle(job: i32, phase: i32): i32 {
  const queue = get(job + JOB_QUEUE_OF);
  const tag = get(job + JOB_TAG);
  const tally = tallyOf(get(job + JOB_SELECTOR));
  shedWord(job + JOB_INPUT);
  // Counted first, so that a caller who sees the result also finds the room that it leaves.
  if (tally) inline.always(countEnd(job, tally, phase));
  if (phase !== JOB_RETURNED) add64(queue + JOBS_FAILED, 1);
  add64(queue + JOBS_FINISHED, 1);
  const before = inline.always(change(job, phase - JOB_RUNNING));
  if (<i32>before & JOB_WANTED) inline.always(tellCaller(tag, before));
  wake_all(queue + JOBS_FINISH_WAITERS);
  return <i32>before;
}

/** Stores the result, ends the job, and gives its flags. If JOB_KILLED is set, the runner must take no other job. */
export function job_finish(job: i32, phase: i32, number: f64, token: i32): i32 {
  inline.always(putWord(job + JOB_RESULT, number, token));
  return settle(job, phase) & ((1 << CALLER_SHIFT) - 1);
}

/** The caller gives up its interest in the job, which may then be freed at any moment. It must do so only once. */
export function job_forget(job: i32): void {
  inline.always(change(job, -JOB_WANTED));
}

/**
 * The caller's fast path: gives the number that a job returned, and frees the job. Else NaN, with the phase in R_OUT.
 * Nobody else writes to a job that has ended, so this needs no atomic write, and does not wait
 * for the runner's core to give up the cache line.
 */
export function job_collect(job: i32): f64 {
  const state = <i32>read64(job + JOB_STATE);
  if ((state & JOB_PHASE) !== JOB_RETURNED || !isNumber(get64(job + JOB_RESULT))) {
    set(me + R_OUT, state & JOB_PHASE);
    return f64.NaN;
  }
  const result = get64(job + JOB_RESULT);
  set(job + JOB_STATE, 0);
  holdBlock(job);
  free();
  return reinterpret<f64>(~result);
}

/** Ends a job that its caller has claimed. Cancelled jobs do not count towards the capacity, so they must not pile up. */
function cancel(job: i32): void {
  const queue = get(job + JOB_QUEUE_OF);
  const cancelled = <i32>add64(queue + JOBS_CANCELLED, 1) + 1;
  settle(job, JOB_CANCELLED);
  passStale(queue, NO_JOB);
  // Compacting once in about as many cancellations as the queue is long adds a constant time to each.
  const size = queue_size(queue);
  if (size > 1 && !(cancelled & ((1 << (31 - clz<i32>(size))) - 1))) compact(queue);
}

/** For the caller. Cancels a queued job, or flags a running one and gives its runner's id; else 0. */
export function job_abort(job: i32, kill: bool): i32 {
  while (true) {
    const state = read64(job + JOB_STATE);
    if (phaseOf(state) > JOB_RUNNING) return 0;
    if (phaseOf(state) === JOB_QUEUED) {
      if (!inline.always(claim(job, state, JOB_UNRUN))) continue;
      inline.always(cancel(job));
      return 0;
    }
    const id = idAt(recordOf(runnerOf(state)));
    if (cas64(job + JOB_STATE, state, state | <u64>(kill ? JOB_ABORTED | JOB_KILLED : JOB_ABORTED))) {
      wakeRunner(job, state);
      return id;
    }
  }
}

function nextJob(job: i32): i32 {
  return nextBlock(job, JOB_CLASS, JOB_PAGE_HAZARD);
}

/** Whether any job should keep the process alive. That includes a lost job which the supervisor has yet to report. */
export function anyJobUnfinished(): bool {
  for (let job = nextJob(0); job; job = nextJob(job)) {
    const state = read64(job + JOB_STATE);
    const awaitsCaller = (<i32>state & (JOB_PAUSED | JOB_WANTED | JOB_ABORTED)) === (JOB_PAUSED | JOB_WANTED);
    if (phaseOf(state) === JOB_QUEUED || (phaseOf(state) === JOB_RUNNING && !awaitsCaller)) return true;
  }
  return read(G_UNREPORTED) !== 0;
}

/** Ends the jobs that the dead thread was running as LOST, and forgets those that it was waiting for. */
export function reapJobs(): void {
  const thread = read(me + R_THREAD);
  for (let job = nextJob(0); job; job = nextJob(job)) {
    const state = read64(job + JOB_STATE);
    if (phaseOf(state) === JOB_RUNNING && runnerOf(state) === mySlot()) {
      if (thread && !get(job + JOB_DEAD_RUNNER)) {
        add(thread + REFS, 1);
        set(job + JOB_DEAD_RUNNER, thread);
        if (<i32>state & (JOB_WANTED | JOB_ABORTED)) set(thread + THREAD_DEATH_REPORTED, 1);
        else {
          add(thread + THREAD_LOST_JOBS, 1);
          if (read(thread + FLAGS) & SUPERVISED) add(G_UNREPORTED, 1);
        }
      }
      settle(job, JOB_LOST);
    } else if (<i32>state & JOB_WANTED && runnerOf(state) === mySlot()) {
      // The thread may have been killed between ending the job and saying so. If the block has become another
      // job since its state was read, this posts a wrong tag, which does no harm.
      tellCaller(get(job + JOB_TAG), state);
    }
    if (<i32>state & JOB_WANTED && callerOf(state) === mySlot()) {
      const before = inline.always(change(job, -JOB_WANTED));
      // A job that streams its results to the caller must learn that nobody will read them.
      if (phaseOf(before) === JOB_RUNNING) wakeRunner(job, before);
    }
  }
}
