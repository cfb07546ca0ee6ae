// The supervisor's store of what is in parcels; see attachments.ts.

import * as L from "../../assembly/layout.js";
import { setTimeout } from "../platform/host.js";
import { f64, read, wasm } from "../runtime/instance.js";
import type { Request } from "../threads/supervisor-port.js";

type Stored = Extract<Request, { attachment: number }>;
type Fetch = Extract<Request, { fetch: number }>;

const stored = new Map<number, Stored>();
/** A fetch comes by another port than its attachment, and may overtake it. */
let early: [MessagePort, Fetch][] = [];
let sweeping = false;

function isAlive({ attachment, at }: Stored): boolean {
  const ref = wasm.listed_ref(at);
  if (ref <= 0) return ref < 0;
  const alive = read(at + L.KIND) === L.ATTACHMENT && f64[(at + L.WORD) >> 3] === attachment;
  wasm.drop(ref);
  return alive;
}

function sweep(): void {
  for (const entry of stored.values()) {
    if (isAlive(entry)) continue;
    stored.delete(entry.attachment);
    for (const item of entry.transfer) (item as Partial<MessagePort>).close?.();
  }
  sweeping = stored.size > 0;
  if (sweeping) setTimeout(sweep, 1000);
}

export function deliver(port: MessagePort, request: Fetch): void {
  const { fetch, last, signal } = request;
  const entry = stored.get(fetch);
  if (!entry) {
    early.push([port, request]);
    return;
  }
  if (last) stored.delete(fetch);
  port.postMessage({ fetch, extras: entry.extras }, last ? (entry.transfer as Transferable[]) : []);
  if (signal) {
    Atomics.store(signal, 0, 1);
    Atomics.notify(signal, 0);
  }
}

export function store(entry: Stored): void {
  stored.set(entry.attachment, entry);
  const waiting = early;
  early = [];
  for (const [port, request] of waiting) deliver(port, request);
  if (!sweeping) setTimeout(sweep, 1000);
  sweeping = true;
}
