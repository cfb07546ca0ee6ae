// A short cut for large transfers in Node. The way through the supervisor takes three messages, because a sender
// does not know which thread will take its job. With a hand-off it takes one: the sender keeps the buffers for a moment
// after it has sent the message, and if a receiver names itself by then, posts them straight to that thread.
//
// The two sides talk through three words of the attachment, each of which has one writer.
//
// - SENDER is written before the message is sent.
// - RECEIVER is written by the one thread that takes the message, which then blocks until ROUTE is written.
// - ROUTE is written by the sender, after it has posted the values. It waits for nothing but its own short time-out.
//
// So a receiver is never held up by the sender's later work, and no values are ever left waiting in a direct port.
//
// Meanwhile the sender has the only copy of a message that counts as sent, so a kill waits for it. The sender sets
// THREAD_HANDING_OFF and then reads DOOMED, and whoever terminates workers reads the two in the opposite order. So either
// the sender sees the kill coming and halts before it has sent anything, or the kill sees the hand-off.

import * as L from "../../assembly/layout.js";
import { canDetach } from "../codec/transfer.js";
import { isAlive } from "../objects/lookup.js";
import { isNodeItself, newMessageChannel } from "../platform/host.js";
import { platform } from "../platform/index.js";
import { AbnormalExitError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { i32, myId, read, wasm } from "../runtime/instance.js";
import { ownThread, threadHas } from "../runtime/thread-fields.js";
import { beginSpin, spin, spinSucceeded } from "../waiting/spin.js";
import { haltIfDoomed } from "../waiting/wait.js";

/** How the values travel. */
enum Route {
  Undecided,
  Direct,
  Supervisor,
  /** Through the supervisor, followed by a port for later hand-offs between these two threads. */
  SupervisorWithPort,
}

/** Long enough for a receiver that sleeps to wake up. */
const RECEIVER_WAIT_MS = 0.25;
/** How often a receiver checks that the sender still lives. */
const SENDER_CHECK_MS = 10;
const MOST_SKIPPED = 255;

/** This thread's direct ports, by the id of the thread at the other end. */
const outgoing = new Map<number, MessagePort>();
const incoming = new Map<number, MessagePort>();
/** How many transfers go without a hand-off after one in vain, as when all workers are busy. It doubles each time. */
let backOff = 0;
let skipped = 0;

/** A thread that only blocks hears of no port's closing, so those of dead threads are dropped here. */
function remember(ports: Map<number, MessagePort>, thread: number, port: MessagePort): void {
  for (const [other, old] of ports) {
    if (other !== thread && isAlive(other)) continue;
    old.close();
    ports.delete(other);
  }
  ports.set(thread, port);
}

function announce(at: number, value: number): void {
  Atomics.store(i32, at >> 2, value);
  Atomics.notify(i32, at >> 2);
}

/** The word at that address once it is written, or 0 after `ms`. */
function awaitWord(at: number, ms: number): number {
  if (beginSpin()) {
    while (!read(at) && spin(0));
    if (read(at)) spinSucceeded();
  }
  if (!read(at)) Atomics.wait(i32, at >> 2, 0, ms);
  return read(at);
}

function setHandingOff(value: 0 | 1): void {
  const thread = ownThread();
  Atomics.store(i32, (thread + L.THREAD_HANDING_OFF) >> 2, value);
  if (!value && threadHas(thread, L.DOOMED)) wasm.wake_all(thread + L.WAITERS);
}

/** Only buffers can be moved twice at no cost. */
function isWorthTrying(transfer: readonly unknown[]): boolean {
  if (!isNodeItself || !transfer.length) return false;
  return transfer.every((each) => each instanceof ArrayBuffer) && canDetach() && ++skipped > backOff;
}

/** @internal Gives the supervisor the values of the attachment at that address. */
export type Store = (at: number, values: unknown[], transfer: readonly unknown[]) => void;

/** @internal A sender's side of one attachment: `begin` comes just before its message is sent, and `complete` after. */
export class HandOff {
  private held: { attachment: Handle; at: number; values: unknown[]; transfer: unknown[] } | undefined =
    undefined;

  constructor(private readonly store: Store) {}

  /** Takes the buffers from their owner, to hold or to store. Throws for what postMessage would refuse. */
  begin(attachment: Handle, values: unknown[], transfer: readonly unknown[]): void {
    const at = attachment.$at;
    if (!isWorthTrying(transfer)) {
      this.store(at, values, transfer);
      return;
    }
    const clone = structuredClone(
      { values, transfer: [...transfer] },
      { transfer: transfer as Transferable[] },
    );
    setHandingOff(1);
    haltIfDoomed();
    Atomics.store(i32, (at + L.ATTACHMENT_SENDER) >> 2, myId);
    attachment.$pin();
    this.held = { attachment, at, ...clone };
  }

  /** Posts the values that it holds to the receiver if one comes at once, and otherwise stores them. Never throws. */
  complete(): void {
    if (!this.held) return;
    const { attachment, at, values, transfer } = this.held;
    let route = Route.Supervisor;
    try {
      // A receiver that has no port from this thread gives its id negated.
      const receiver = awaitWord(at + L.ATTACHMENT_RECEIVER, RECEIVER_WAIT_MS);
      backOff = receiver ? 0 : Math.min(2 * backOff + 1, MOST_SKIPPED);
      skipped = 0;
      const port = outgoing.get(receiver);
      if (port) {
        port.postMessage(values, transfer as Transferable[]);
        route = Route.Direct;
      } else if (receiver) {
        const { port1, port2 } = newMessageChannel();
        remember(outgoing, Math.abs(receiver), port1);
        this.store(at, [...values, port2], [...transfer, port2]);
        route = Route.SupervisorWithPort;
      } else this.store(at, values, transfer);
    } catch {
      // The message has been sent, so only its receiver can be told. The supervisor does that when the values fail to come.
    }
    announce(at + L.ATTACHMENT_ROUTE, route);
    setHandingOff(0);
    attachment.$unpin();
  }
}

/** @internal The values of the attachment at `at`, for the thread that owns its message. `fetch` asks the supervisor. */
export function receiveValues(at: number, fetch: () => unknown[]): unknown[] {
  const sender = read(at + L.ATTACHMENT_SENDER);
  if (!sender) return fetch();
  const port = incoming.get(sender);
  announce(at + L.ATTACHMENT_RECEIVER, port ? myId : -myId);
  while (!awaitWord(at + L.ATTACHMENT_ROUTE, SENDER_CHECK_MS) && isAlive(sender));
  const route: Route = read(at + L.ATTACHMENT_ROUTE);
  if (route === Route.Direct || route === Route.Undecided) {
    // A sender that has died, as of running out of memory, may yet have posted the values first.
    const posted = port && platform.receiveNow?.(port);
    if (posted) return posted as unknown[];
    haltIfDoomed();
    throw new AbnormalExitError("A transfer was lost: its sender died while it handed the buffers over");
  }
  const values = fetch();
  if (route === Route.SupervisorWithPort) remember(incoming, sender, values.pop() as MessagePort);
  return values;
}
