// Where a Node thread's stdout and stderr go.
//
// By default a thread writes to the file descriptor at once. If the root's streams are wrapped or captured,
// it forwards each chunk through a channel instead, and the root writes it to its own stream. Should the root
// stay blocked, the supervisor empties the channel to the file descriptors. A chunk is received only once, so
// it is written only once, and it outlives a thread that is killed.

import * as L from "../../assembly/layout.js";
import { type Channel, makeChannel } from "../channels/channel.js";
import { receiversOf } from "../channels/fields.js";
import { encode } from "../codec/encode.js";
import { putInCell, readCell } from "../objects/cell.js";
import { threadWithId } from "../objects/lookup.js";
import { blockFor, delay, isNodeItself } from "../platform/host.js";
import {
  bytesOf,
  type Chunk,
  isOutputDiverted,
  redirectOutput,
  streamOf,
  writeNow,
} from "../platform/node-output.js";
import { HeapFullError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { capacity, myId } from "../runtime/instance.js";
import { ownThread } from "../runtime/thread-fields.js";
import { watch } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";
import { group, isRoot, Word } from "./group.js";

type Forwarded = [fd: number, chunk: Chunk["chunk"], encoding: BufferEncoding];

/** How long the root may leave output unread before the supervisor writes it. */
const ROOT_TIMEOUT_MS = 2000;
const MOST_FORWARDED_BYTES = 2 ** 22;
/** The least that a message takes in the heap. */
const MESSAGE_BYTES = 64;

let channel: Channel<Forwarded> | undefined;
let flushing = false;

/** The channel is kept in the cell of the root's thread object, which has no other use for it. */
function findChannel(): Channel<Forwarded> | undefined {
  let root: Handle | undefined;
  try {
    channel ??= withReserve(() => {
      root = threadWithId(group.root);
      return root && readCell<Channel<Forwarded>>(root.$at + L.CELL);
    });
  } catch (error) {
    if (!(error instanceof HeapFullError)) throw error;
  } finally {
    root?.dispose();
  }
  return channel;
}

function trySend(queue: Channel<Forwarded>, forwarded: Forwarded): boolean {
  try {
    if (!queue.trySend(forwarded)) return false;
  } catch {
    // The heap has no room for it.
    return false;
  }
  Atomics.add(group.words, Word.ForwardedBytes, forwarded[1].length + MESSAGE_BYTES);
  return true;
}

/** False if the chunk should be written directly. `mayBlock` lets it wait for the channel to drain. */
function forward(fd: number, { chunk, encoding }: Chunk, mayBlock: boolean): boolean {
  const { words } = group;
  const queue = myId && Atomics.load(words, Word.HasOutputChannel) && findChannel();
  // A chunk must not overtake those that were forwarded before it.
  if (!queue || !(Atomics.load(words, Word.Forwarding) || queue.size)) return false;
  const limit = Math.min(MOST_FORWARDED_BYTES, capacity / 16);
  // A thread that is killed can leave the count wrong, so the count alone does not hold anybody up.
  while (mayBlock && queue.size && Atomics.load(words, Word.ForwardedBytes) > limit) blockFor(1);
  // A view of shared memory would be sent by reference, and the writer may change it as soon as this returns.
  if (typeof chunk !== "string" && !(chunk.buffer instanceof ArrayBuffer)) chunk = Buffer.from(chunk);
  if (trySend(queue, [fd, chunk, encoding])) return true;
  // Chunks take the heap's reserve one at a time, which leaves it to failures that have a cause to record.
  while (mayBlock && queue.size) blockFor(1);
  return withReserve(() => trySend(queue, [fd, chunk, encoding]), "failure");
}

/**
 * Writes chunks for as long as `mayGoOn` says so. It takes no more than are there now, since a thread may print
 * as fast as this writes.
 */
function drain(
  queue: Channel<Forwarded>,
  mayGoOn: () => boolean,
  write: (...chunk: Forwarded) => void,
): void {
  for (let left = queue.size; left > 0 && mayGoOn(); left--) {
    const next = queue.tryRecv();
    if (!next) return;
    Atomics.sub(group.words, Word.ForwardedBytes, next[1].length + MESSAGE_BYTES);
    write(...next);
  }
}

/**
 * In the root, before it takes a chunk. The supervisor sets its word and then reads the root's, and the root does
 * the reverse. So either the supervisor stops, or the root waits for the chunk in its hands to be written.
 */
function takeOverFromSupervisor(): boolean {
  Atomics.add(group.words, Word.RootActivity, 1);
  Atomics.wait(group.words, Word.SupervisorWriting, 1, ROOT_TIMEOUT_MS);
  return true;
}

function whenNotEmpty(queue: Channel<Forwarded>, looking?: () => void): Promise<void> {
  return watch(queue, receiversOf(queue.$at), () => {
    looking?.();
    return queue.size ? undefined : PENDING;
  });
}

/** @internal In the root: writes what has been forwarded so far. Elsewhere it does nothing. */
export function flushOutput(): void {
  // A wrapper that uses the library must not get the next chunk while it is handling this one.
  if (!FOR_NODE || !channel || !isRoot() || flushing) return;
  flushing = true;
  try {
    drain(channel, takeOverFromSupervisor, (fd, chunk, encoding) =>
      typeof chunk === "string" ? streamOf(fd).write(chunk, encoding) : streamOf(fd).write(chunk),
    );
  } finally {
    flushing = false;
  }
}

function flushWhenSent(queue: Channel<Forwarded>): void {
  whenNotEmpty(queue, () => Atomics.add(group.words, Word.RootActivity, 1)).then(() => {
    try {
      flushOutput();
    } finally {
      flushWhenSent(queue);
    }
  });
}

function openChannel(): void {
  const queue = withReserve(() => {
    const made = makeChannel<Forwarded>();
    putInCell(ownThread() + L.CELL, encode(made));
    return made;
  });
  channel = queue;
  Atomics.store(group.words, Word.HasOutputChannel, 1);
  Atomics.notify(group.words, Word.HasOutputChannel);
  flushWhenSent(queue);
  // First among the hooks, since an attached worker leaves the heap in one of them.
  process.prependListener("exit", () => {
    Atomics.store(group.words, Word.Forwarding, 0);
    flushOutput();
  });
}

/** @internal In the root: decides anew which way its group's output goes. */
export function routeOutput(): void {
  if (!(FOR_NODE && isNodeItself && isRoot())) return;
  const diverted = isOutputDiverted();
  if (diverted && !channel) openChannel();
  Atomics.store(group.words, Word.Forwarding, diverted ? 1 : 0);
}

/** Once the root has been found blocked, output is written without delay until the root shows life again. */
async function standInForRoot(): Promise<void> {
  const { words } = group;
  await Atomics.waitAsync(words, Word.HasOutputChannel, 0).value;
  const queue = findChannel();
  for (let blockedAt: number | undefined; queue; ) {
    await whenNotEmpty(queue);
    const activity = Atomics.load(words, Word.RootActivity);
    const isRootBlocked = (): boolean => Atomics.load(words, Word.RootActivity) === activity;
    if (activity !== blockedAt) await delay(ROOT_TIMEOUT_MS);
    if (!isRootBlocked()) continue;
    blockedAt = activity;
    Atomics.store(words, Word.SupervisorWriting, 1);
    drain(queue, isRootBlocked, (fd, chunk, encoding) => writeNow(fd, bytesOf({ chunk, encoding })));
    Atomics.store(words, Word.SupervisorWriting, 0);
    Atomics.notify(words, Word.SupervisorWriting);
  }
}

/** @internal In a new thread. */
export function setUpOutput(isSupervisor: boolean): void {
  if (!FOR_NODE) return;
  redirectOutput(group.outputLock, (fd, chunk) => {
    if (!forward(fd, chunk, !isSupervisor)) writeNow(fd, bytesOf(chunk));
  });
  if (isSupervisor && isNodeItself) standInForRoot();
}
