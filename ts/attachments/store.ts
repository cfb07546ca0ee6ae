// The supervisor's store of attachments; see attachments.ts. Every fetch gets an answer, and values
// are let go of within a second or so of the last message that refers to them.

import { setTimeout } from "../platform/host.js";
import { movable } from "../platform/ports.js";
import type { Request } from "../requests/requests.js";
import { withReserve } from "../runtime/heap.js";
import { type Fetched, isAttachmentAlive } from "./attachments.js";

type Stored = Extract<Request, { type: "store" }>;
type Fetch = Extract<Request, { type: "fetch" }>;

const SWEEP_MS = 1000;
/**
 * Values are posted before their message is sent, but by another port than the fetch, which can therefore
 * overtake them. If they are still missing after this many sweeps, they were dropped on the way.
 */
const MOST_SWEEPS = 5;

const stored = new Map<number, Stored>();
let early: { port: MessagePort; fetch: Fetch; sweeps: number }[] = [];
let sweeping = false;

function reply(port: MessagePort, fetch: Fetch, fetched: Fetched, transfer: unknown[] = []): void {
  const { id, signal, replyPort = port } = fetch;
  try {
    replyPort.postMessage({ id, ...fetched }, transfer as Transferable[]);
  } catch (error) {
    replyPort.postMessage({ id, problem: String(error) });
  }
  if (signal) {
    Atomics.store(signal, 0, 1);
    Atomics.notify(signal, 0);
  }
}

/** Tells whoever holds the other end of a moved port or stream that nobody will use this one. */
async function release(item: unknown): Promise<void> {
  const { close, cancel } = item as Partial<MessagePort & ReadableStream>;
  try {
    await (close ?? cancel)?.call(item);
  } catch {}
}

function sweep(): void {
  for (const { id, at, transfer } of stored.values()) {
    if (withReserve(() => isAttachmentAlive(at, id))) continue;
    stored.delete(id);
    for (const item of transfer) release(item);
  }
  early = early.filter((waiting) => {
    if (++waiting.sweeps <= MOST_SWEEPS) return true;
    const problem = "it could not be deserialized, or its sender was ended while posting it";
    reply(waiting.port, waiting.fetch, { problem });
    return false;
  });
  sweeping = false;
  sweepLater();
}

function sweepLater(): void {
  if (sweeping || isStoreEmpty()) return;
  sweeping = true;
  setTimeout(sweep, SWEEP_MS);
}

export function isStoreEmpty(): boolean {
  return stored.size + early.length === 0;
}

export function deliver(port: MessagePort, fetch: Fetch): void {
  const entry = stored.get(fetch.id);
  if (!entry) {
    early.push({ port, fetch, sweeps: 0 });
    sweepLater();
    return;
  }
  if (fetch.last) stored.delete(fetch.id);
  const moved = new Map(fetch.last ? entry.transfer.map((item) => [item, movable(item)]) : []);
  reply(port, fetch, { values: entry.values.map((value) => moved.get(value) ?? value) }, [...moved.values()]);
}

export function store(entry: Stored): void {
  stored.set(entry.id, entry);
  const waiting = early.filter(({ fetch }) => fetch.id === entry.id);
  if (waiting.length) early = early.filter(({ fetch }) => fetch.id !== entry.id);
  for (const { port, fetch } of waiting) deliver(port, fetch);
  sweepLater();
}
