// Where a thread's stdout and stderr go in Node: directly, or forwarded.
//
// By default a thread writes to the file descriptor at once. If the root's stream is wrapped, captured or behind,
// the thread forwards each chunk through a channel instead, and the root writes it to its own stream. A chunk is
// received only once, so it is written only once, and it outlives a thread that is killed.
//
// Only a thread that prints ever blocks for output. The root and the supervisor never do.

import * as L from "../../assembly/layout.js";
import { type Channel, makeChannel } from "../channels/channel.js";
import { receiversOf } from "../channels/fields.js";
import { encode } from "../codec/encode.js";
import { putInCell, readCell } from "../objects/cell.js";
import { threadWithId } from "../objects/lookup.js";
import { blockFor, clock } from "../platform/host.js";
import { type Chunk, type Stdio, stdio } from "../platform/node-output.js";
import { HeapFullError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { capacity, myId } from "../runtime/instance.js";
import { ownThread } from "../runtime/thread-fields.js";
import { watch } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";
import { useWords, OutputWord as Word, withLock, wordOf, words } from "./words.js";

type Forwarded = Chunk & { fd: number };

/** How long a thread waits for room in the channel, while the root takes nothing, before it stands in for the root. */
const ROOT_TIMEOUT_MS = 2000;
const MOST_FORWARDED_BYTES = 2 ** 22;
/** The least that a message takes in the heap. */
const MESSAGE_BYTES = 64;
const DESCRIPTORS = [1, 2];

/** Every use comes after a check of `stdio` or of `words`. */
const io = stdio as Stdio;
let channel: Channel<Forwarded> | undefined;
let isRoot = false;
let flushing = false;
let exiting = false;
/** The root's activity when this thread last gave up waiting for it. */
let blockedAt: number | undefined;
/** The same, for when it last gave up waiting for the root's stream. */
let stalledAt: number | undefined;

function load(index: number): number {
  return Atomics.load(words, index);
}

/** The channel is kept in the cell of the root's thread object, which has no other use for it. */
function findChannel(): Channel<Forwarded> | undefined {
  let root: Handle | undefined;
  try {
    channel ??= withReserve(() => {
      root = threadWithId(load(Word.Root));
      return root && readCell<Channel<Forwarded>>(root.$at + L.CELL);
    });
  } catch (error) {
    if (!(error instanceof HeapFullError)) throw error;
  } finally {
    root?.dispose();
  }
  return channel;
}

/** The channel, if that stream's output should go through it. A chunk must not overtake those forwarded before it. */
function channelFor(fd: number): Channel<Forwarded> | undefined {
  const queue = myId && load(Word.HasChannel) ? findChannel() : undefined;
  // A chunk passes through these three states in this order, so it cannot slip between the reads.
  return queue && (queue.size || load(Word.RootWriting) || load(wordOf(Word.ForwardingOf, fd)))
    ? queue
    : undefined;
}

function trySend(queue: Channel<Forwarded>, fd: number, { chunk, encoding }: Chunk): boolean {
  // A view of shared memory would be sent by reference, and the writer may change it as soon as this returns.
  if (typeof chunk !== "string" && !(chunk.buffer instanceof ArrayBuffer)) chunk = new Uint8Array(chunk);
  try {
    if (!queue.trySend({ fd, chunk, encoding })) return false;
  } catch {
    // The heap has no room for it.
    return false;
  }
  Atomics.add(words, Word.ForwardedBytes, chunk.length + MESSAGE_BYTES);
  return true;
}

/** It takes no more chunks than are there now, since a thread may print as fast as this writes. */
function drain(queue: Channel<Forwarded>, mayGoOn: () => boolean, write: (next: Forwarded) => void): void {
  for (let left = queue.size; left > 0 && mayGoOn(); left--) {
    const next = queue.tryRecv();
    if (!next) return;
    Atomics.sub(words, Word.ForwardedBytes, next.chunk.length + MESSAGE_BYTES);
    write(next);
  }
}

function writeDirectly(fd: number, chunk: Chunk): void {
  withLock(wordOf(Word.TurnOf, load(Word.Joined) ? 1 : fd), () => io.writeAll(fd, chunk));
}

/**
 * Blocks until `isReady`. The root may be waiting for this very thread, so if the root takes nothing for too long,
 * this thread writes the channel's chunks itself. It takes its lock and then reads the root's activity, and the root
 * does the reverse, so at most one of them takes chunks at a time.
 */
function waitForRoot(queue: Channel<Forwarded>, isReady: () => boolean): void {
  while (!isReady()) {
    const activity = load(Word.RootActivity);
    const isRootBlocked = (): boolean => load(Word.RootActivity) === activity;
    const deadline = activity === blockedAt ? 0 : clock() + ROOT_TIMEOUT_MS;
    while (isRootBlocked() && !isReady() && clock() < deadline) blockFor(1);
    if (!isRootBlocked() || isReady()) continue;
    blockedAt = activity;
    withLock(Word.StandIn, () => drain(queue, isRootBlocked, (next) => writeDirectly(next.fd, next)));
    if (isRootBlocked()) return;
  }
}

/**
 * The root's stream would buffer without limit for a slow reader. But it also drains only while the root's event loop
 * turns, so a thread lets one chunk go after a while, and waits again only once the root has taken something.
 */
function waitForStream(fd: number, limit: number): void {
  const deadline = clock() + ROOT_TIMEOUT_MS;
  while (load(wordOf(Word.BacklogOf, fd)) > limit && load(Word.RootActivity) !== stalledAt) {
    if (clock() < deadline) blockFor(1);
    else stalledAt = load(Word.RootActivity);
  }
}

/** In a thread that may block. */
function write(fd: number, chunk: Chunk): undefined {
  const queue = channelFor(fd);
  if (queue) {
    const limit = Math.min(MOST_FORWARDED_BYTES, capacity / 16);
    waitForStream(fd, limit);
    // A thread that is killed can leave the count wrong, so the count alone does not hold anybody up.
    waitForRoot(queue, () => !queue.size || load(Word.ForwardedBytes) <= limit);
    if (trySend(queue, fd, chunk)) return;
    // Chunks take the heap's reserve one at a time, which leaves it to failures that have a cause to record.
    waitForRoot(queue, () => !queue.size && !load(Word.RootWriting));
    if (withReserve(() => trySend(queue, fd, chunk), "failure")) return;
    // Another thread may be standing in, with an earlier chunk of this one's in its hands.
    withLock(Word.StandIn, () => {});
  }
  writeDirectly(fd, chunk);
}

/** In the supervisor, which prints failures. Gives what it could not get rid of. */
function writeWithoutBlocking(fd: number, chunk: Chunk): Chunk | undefined {
  const queue = channelFor(fd);
  if (queue && withReserve(() => trySend(queue, fd, chunk), "failure")) return undefined;
  return io.tryWrite(fd, chunk);
}

function beginWriting(): boolean {
  Atomics.store(words, Word.RootWriting, 1);
  Atomics.add(words, Word.RootActivity, 1);
  // At exit nothing may be left behind, even if that puts one chunk out of order.
  return exiting || !load(Word.StandIn);
}

/** @internal In the root: writes what has been forwarded so far. Elsewhere it does nothing. */
export function flushOutput(): void {
  // A wrapper that uses the library must not get the next chunk while it is handling this one.
  if (!channel || !isRoot || flushing) return;
  flushing = true;
  try {
    drain(channel, beginWriting, (next) => io.writeToStream(next.fd, next, routeOutput));
    routeOutput();
  } finally {
    flushing = false;
    Atomics.store(words, Word.RootWriting, 0);
  }
}

async function flushWhenSent(queue: Channel<Forwarded>): Promise<void> {
  // A thread that stands in has at most one more chunk to write.
  const standIn = load(Word.StandIn);
  if (standIn) await Atomics.waitAsync(words, Word.StandIn, standIn).value;
  await watch(queue, receiversOf(queue.$at), () => (queue.size ? undefined : PENDING));
  try {
    flushOutput();
  } finally {
    flushWhenSent(queue);
  }
}

function openChannel(): void {
  const queue = withReserve(() => {
    const made = makeChannel<Forwarded>();
    putInCell(ownThread() + L.CELL, encode(made));
    return made;
  });
  channel = queue;
  Atomics.store(words, Word.HasChannel, 1);
  flushWhenSent(queue);
  io.onExit(() => {
    exiting = true;
    flushOutput();
    Atomics.store(words, Word.HasChannel, 0);
    flushOutput();
  });
}

/** @internal In the root: decides anew which way its threads' output goes. Elsewhere it does nothing. */
export function routeOutput(): void {
  if (!isRoot || !myId) return;
  const diverted = io.isDiverted();
  for (const fd of DESCRIPTORS) {
    // A stream that has yet to finish an earlier write must not be overtaken, or interrupted in mid-line.
    const backlog = Atomics.store(words, wordOf(Word.BacklogOf, fd), io.backlog(fd));
    const forwarding = diverted || backlog > 0;
    if (forwarding && !channel) openChannel();
    Atomics.store(words, wordOf(Word.ForwardingOf, fd), Number(forwarding));
  }
}

/** @internal Makes this thread a root, and gives what its threads need for `redirectOutput`. */
export function shareOutput(): Int32Array | undefined {
  if (!stdio?.isShared) return undefined;
  useWords();
  isRoot = true;
  words[Word.Root] = myId;
  words[Word.Joined] = Number(io.areJoined());
  for (const fd of DESCRIPTORS) {
    io.watchTerminal(fd, ([columns, rows]) => {
      words[wordOf(Word.TerminalOf, fd)] = 1;
      words[wordOf(Word.ColumnsOf, fd)] = columns;
      words[wordOf(Word.RowsOf, fd)] = rows;
    });
  }
  return words;
}

/** @internal In a new thread. */
export function redirectOutput(shared: Int32Array | undefined, mayBlock: boolean): void {
  if (!stdio) return;
  useWords(shared);
  for (const fd of DESCRIPTORS) {
    const own = (word: Word): number => load(wordOf(word, fd));
    if (own(Word.TerminalOf)) io.presentAsTerminal(fd, () => [own(Word.ColumnsOf), own(Word.RowsOf)]);
    io.redirect(fd, (chunk) => (mayBlock ? write : writeWithoutBlocking)(fd, chunk));
  }
}
