// The queue of a pool's jobs or of an actor's messages. See assembly/jobs/job.ts.

import * as L from "../../assembly/layout.js";
import { capacityOf, receiversOf } from "../channels/fields.js";
import { newQueue } from "../channels/queue.js";
import { defineHandle, Handle, Type } from "../runtime/handle.js";
import { i32, read, wasm } from "../runtime/instance.js";

export interface JobCounts {
  queued: number;
  running: number;
  completed: number;
  failed: number;
}

export class JobQueue extends Handle {
  /** The wait list that is woken when a job is accepted, and when the queue is closed. */
  get waiters(): number {
    return receiversOf(this.$live());
  }

  get hasJob(): boolean {
    return wasm.channel_has_message(this.$live()) !== 0;
  }

  get isClosed(): boolean {
    return wasm.queue_closed(this.$live()) !== 0;
  }

  /** Whether no job will ever start again. */
  get isDrained(): boolean {
    return this.isClosed && !this.hasJob;
  }

  get isFull(): boolean {
    return this.accepted - this.finished >= capacityOf(this.$live()) >>> 0;
  }

  get accepted(): number {
    return wasm.queue_accepted(this.$live());
  }

  /** How many jobs workers have taken. Cancelled jobs do not count. */
  get started(): number {
    return Number(wasm.word_get(this.$live() + L.JOBS_STARTED));
  }

  get finished(): number {
    return Number(wasm.word_get(this.$live() + L.JOBS_FINISHED));
  }

  /** The wait list that is woken when a job ends. */
  get finishWaiters(): number {
    return this.$live() + L.JOBS_FINISH_WAITERS;
  }

  /** Whether `markStalled` has been called since a worker last took a job. */
  get isStalled(): boolean {
    return read(this.$live() + L.JOBS_STALLED) === ((this.started + 1) | 0);
  }

  /** For the supervisor. Workers that were leaving the queued jobs to others take them now. */
  markStalled(): void {
    Atomics.store(i32, (this.$live() + L.JOBS_STALLED) >> 2, this.started + 1);
    wasm.wake_all(this.waiters);
  }

  counts(): JobCounts {
    // The counts are read from the last stage to the first, so a job that moves on meanwhile makes none negative.
    const failed = Number(wasm.word_get(this.$live() + L.JOBS_FAILED));
    const { finished } = this;
    const started = this.started + Number(wasm.word_get(this.$at + L.JOBS_CANCELLED));
    const { accepted } = this;
    return {
      queued: Math.max(accepted - started, 0),
      running: Math.max(started - finished, 0),
      completed: Math.max(finished - failed, 0),
      failed,
    };
  }

  close(): void {
    wasm.channel_close(this.$live());
  }
}

defineHandle(Type.JobQueue, "JOB-QUEUE", JobQueue);

/** `capacity` counts the running jobs too. An idle queue keeps its last segment, which `segmentSlots` bounds. */
export function makeJobQueue(capacity: number, segmentSlots = 0): JobQueue {
  const queue = new JobQueue(newQueue(L.JOB_QUEUE, capacity, undefined));
  i32[(queue.$at + L.MOST_SLOTS) >> 2] = segmentSlots;
  return queue;
}
