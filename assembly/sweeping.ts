// The exports that can leave blocks on the trash. The layers that implement them cannot empty it, so each is
// followed here by a sweep. Their contracts are beside the functions that they call.

import * as channels from "./channels/channel";
import * as topics from "./channels/topic";
import * as jobs from "./jobs/job";
import { R_TRASH } from "./layout";
import * as caches from "./maps/eviction";
import * as fetches from "./maps/fetch";
import * as maps from "./maps/map";
import { get } from "./memory/access";
import { dropHazards, HELD_HAZARD, unprotect, VALUE_HAZARD } from "./memory/hazard";
import * as heap from "./memory/heap";
import * as listed from "./memory/listed";
import * as ownership from "./memory/ownership";
import { me } from "./memory/self";
import * as rwlocks from "./sync/rwlock";
import * as deadlocks from "./threads/deadlock";
import * as guests from "./threads/guest";
import { sweep } from "./threads/sweep";
import * as threads from "./threads/thread";
import * as workers from "./threads/workers";
import * as cells from "./values/cell";
import * as messages from "./values/message";

function sweepIfNeeded(): void {
  if (get(me + R_TRASH)) sweep();
}

function swept<T>(result: T): T {
  sweepIfNeeded();
  return result;
}

/** Blocks that only this thread's idle hazard pointers still hold back are freed first, and so not counted. */
export function heap_used(): i32 {
  dropHazards(HELD_HAZARD);
  sweep();
  return heap.heap_allocated();
}

export function message_copy(message: i32): i32 {
  return swept(messages.message_copy(message));
}

export function cell_read(cell: i32): i32 {
  return swept(cells.cell_read(cell));
}

/** Lets the value that was last read be freed, or the one that was `held`. */
export function value_release(held: bool): void {
  unprotect(held ? HELD_HAZARD : VALUE_HAZARD);
  sweepIfNeeded();
}

export function cell_write(cell: i32, message: i32, version: i32, always: bool): bool {
  return swept(cells.cell_write(cell, message, version, always));
}

export function channel_new(kind: i32, capacity: i32, meta: i32, start: f64): i32 {
  return swept(channels.channel_new(kind, capacity, meta, start));
}

export function channel_put_back(channel: i32, message: i32): i32 {
  return swept(channels.channel_put_back(channel, message));
}

export function topic_publish(topic: i32, message: i32): i32 {
  return swept(topics.topic_publish(topic, message));
}

export function subscription_peek(subscription: i32): f64 {
  return swept(topics.subscription_peek(subscription));
}

export function deadlock_begin(lock: i32, writing: bool): i32 {
  return swept(deadlocks.deadlock_begin(lock, writing));
}

export function guest_new(meta: i32): i32 {
  return swept(guests.guest_new(meta));
}

export function guest_abandon(lock: i32): void {
  guests.guest_abandon(lock);
  sweepIfNeeded();
}

export function job_abort(job: i32, kill: bool): i32 {
  return swept(jobs.job_abort(job, kill));
}

export function job_finish(job: i32, phase: i32, number: f64, token: i32): i32 {
  return swept(jobs.job_finish(job, phase, number, token));
}

export function job_forget(job: i32): void {
  jobs.job_forget(job);
  sweepIfNeeded();
}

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
  return swept(jobs.job_submit(queue, number, token, wanted, selector, pastCapacity, tag, carries));
}

export function job_take_newest(queue: i32): i32 {
  return swept(jobs.job_take_newest(queue));
}

export function job_take_unrun(queue: i32): i32 {
  return swept(jobs.job_take_unrun(queue));
}

export function job_take(queue: i32): i32 {
  return swept(jobs.job_take(queue));
}

export function listed_next(object: i32): i32 {
  return swept(listed.listed_next(object));
}

export function listed_ref(object: i32): i32 {
  return swept(listed.listed_ref(object));
}

export function map_new(meta: i32, seedLow: u64, seedHigh: u64, maxEntries: i32, maxBytes: i32): i32 {
  return swept(maps.map_new(meta, seedLow, seedHigh, maxEntries, maxBytes));
}

export function map_get(map: i32, key: i32, form: i32, now: f64, purpose: i32): f64 {
  return swept(maps.map_get(map, key, form, now, purpose));
}

export function map_release(): void {
  maps.map_release();
  sweepIfNeeded();
}

export function map_set(
  map: i32,
  key: i32,
  form: i32,
  number: f64,
  token: i32,
  expiry: f64,
  now: f64,
  staleFor: f64,
): i32 {
  return swept(maps.map_set(map, key, form, number, token, expiry, now, staleFor));
}

export function map_replace(
  map: i32,
  key: i32,
  form: i32,
  number: f64,
  token: i32,
  expiry: f64,
  now: f64,
  staleFor: f64,
  expected: u64,
): i32 {
  return swept(maps.map_replace(map, key, form, number, token, expiry, now, staleFor, expected));
}

export function map_add(map: i32, key: i32, form: i32, diff: f64, expiry: f64, now: f64, staleFor: f64): f64 {
  return swept(maps.map_add(map, key, form, diff, expiry, now, staleFor));
}

export function map_delete(map: i32, key: i32, form: i32, now: f64): bool {
  return swept(maps.map_delete(map, key, form, now));
}

export function map_clear(map: i32): void {
  maps.map_clear(map);
  sweepIfNeeded();
}

export function map_next(map: i32, key: i32, form: i32, now: f64): f64 {
  return swept(maps.map_next(map, key, form, now));
}

export function cache_touch(map: i32, key: i32, form: i32, expiry: f64, now: f64, staleFor: f64): i32 {
  return swept(maps.cache_touch(map, key, form, expiry, now, staleFor));
}

export function cache_evict(map: i32, count: i32, now: f64): bool {
  return swept(caches.cache_evict(map, count, now));
}

export function cache_expire(map: i32, now: f64): void {
  caches.cache_expire(map, now);
  sweepIfNeeded();
}

export function fetch_begin(map: i32, key: i32, form: i32, now: f64): i32 {
  return swept(fetches.fetch_begin(map, key, form, now));
}

export function fetch_withdraw(map: i32, key: i32, form: i32, version: u64): void {
  fetches.fetch_withdraw(map, key, form, version);
  sweepIfNeeded();
}

export function object_new(kind: i32, bytes: i32, flags: i32, meta: i32): i32 {
  return swept(ownership.object_new(kind, bytes, flags, meta));
}

export function object_visit(object: i32): bool {
  return swept(listed.object_visit(object));
}

export function rwlock_new(flags: i32, meta: i32): i32 {
  return swept(rwlocks.rwlock_new(flags, meta));
}

export function thread_describe(id: i32, flags: i32, meta: i32): i32 {
  return swept(threads.thread_describe(id, flags, meta));
}

export function work_remains(): bool {
  return swept(threads.work_remains());
}

export function workers_count(owner: i32, states: i32): i32 {
  return swept(workers.workers_count(owner, states));
}

export function workers_take_unless_idle(owner: i32, queue: i32): i32 {
  return swept(workers.workers_take_unless_idle(owner, queue));
}

export function workers_too_few(owner: i32, queue: i32): bool {
  return swept(workers.workers_too_few(owner, queue));
}

export function workers_kill(owner: i32, id: i32): void {
  workers.workers_kill(owner, id);
  sweepIfNeeded();
}

export function workers_destroy(owner: i32): void {
  workers.workers_destroy(owner);
  sweepIfNeeded();
}
