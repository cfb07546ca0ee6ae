// Attachments: values that only postMessage can carry, inside arguments, jobs and results. The sender posts
// them to the supervisor, and the receiver fetches them from there. The message in the heap holds a reference
// to a small object, whose life tells the supervisor how long to keep them.

import * as L from "../../assembly/layout.js";
import { consume, copyOf } from "../codec/decode.js";
import { discard, type Mode, type Shipment } from "../codec/encode.js";
import { referenceCount, referencedObject } from "../codec/message.js";
import { newObject } from "../objects/create.js";
import { newMessageChannel, newSharedWords } from "../platform/host.js";
import { platform } from "../platform/index.js";
import { ensureGroup, group } from "../requests/group.js";
import { sendToSupervisor, supervisorPort } from "../requests/supervisor-port.js";
import { checkArray } from "../runtime/check.js";
import { UnsupportedError } from "../runtime/errors.js";
import { Handle } from "../runtime/handle.js";
import { f64, i32, now, read, unique, wasm } from "../runtime/instance.js";
import { ownThread, threadHas } from "../runtime/thread-fields.js";
import { untilStalled } from "../waiting/blocking.js";
import { haltIfDoomed } from "../waiting/wait.js";

/** @internal The supervisor's answer to a fetch. */
export type Fetched = { values: unknown[] } | { problem: string };

/** In place of an attachment's id: it is with the supervisor of another group. */
const UNREACHABLE = -1;

class Attachment extends Handle {}

/** What tells the attachment at that address from earlier ones there. */
function idOf(at: number): number {
  return f64[(at + L.WORD) >> 3];
}

function ship(values: unknown[], transfer: readonly unknown[]): Shipment {
  supervisorPort();
  const attachment = new Attachment(newObject(L.ATTACHMENT, undefined, ensureGroup().root));
  f64[(attachment.$at + L.WORD) >> 3] = unique();
  const post = (): void => {
    try {
      const at = attachment.$at;
      sendToSupervisor({ type: "store", id: idOf(at), at, values, transfer: [...transfer] }, transfer);
    } catch (cause) {
      throw new TypeError(`Cannot send that value: ${(cause as Error)?.message}`, { cause });
    }
  };
  return { handle: attachment, post };
}

/** The mode of encoding that accepts all that postMessage does, by making attachments. */
export const RICH: Mode = { ship };

export function richWith(transfer: readonly unknown[] | undefined): Mode {
  if (transfer === undefined) return RICH;
  // Not every engine refuses this itself.
  if (checkArray(transfer, "transfer").length > 1 && new Set(transfer).size < transfer.length)
    throw new TypeError("Cannot send that value: transfer lists a duplicate");
  return { ship, transfer };
}

/** @internal Whether the object at that address is still the attachment with that id. True if it cannot be told. */
export function isAttachmentAlive(at: number, id: number): boolean {
  const ref = wasm.listed_ref(at);
  if (ref <= 0) return ref < 0;
  const alive = read(at + L.KIND) === L.ATTACHMENT && idOf(at) === id;
  wasm.drop(ref);
  return alive;
}

/** The id of the attachment in a token's message, or 0. It is the message's last reference. */
export function attachmentIn(token: number): number {
  const count = referenceCount(token);
  const at = count && referencedObject(token, count - 1);
  if (!at || i32[(at + L.KIND) >> 2] !== L.ATTACHMENT) return 0;
  return i32[(at + L.FLAGS) >> 2] === group?.root ? idOf(at) : UNREACHABLE;
}

function checkReachable(id: number): void {
  if (id === UNREACHABLE) {
    throw new UnsupportedError(
      "Values that only postMessage can carry cannot cross to or from an attached worker",
    );
  }
}

function valuesOf(fetched: Fetched): unknown[] {
  if ("values" in fetched) return fetched.values;
  throw new UnsupportedError(`A value that only postMessage can carry did not arrive: ${fetched.problem}`);
}

function fetchNow(id: number, last: boolean): unknown[] | undefined {
  if (!id) return undefined;
  checkReachable(id);
  if (!platform.receiveNow) {
    throw new UnsupportedError("In a browser, a result that only postMessage can carry must be awaited");
  }
  if (threadHas(ownThread(), L.SERVICE))
    return valuesOf({ problem: "the supervisor cannot wait for itself" });
  const signal = newSharedWords(1);
  sendToSupervisor({ type: "fetch", id, last, signal });
  // A supervisor that serves always answers. One that is still starting may never do so.
  const since = now();
  while (!Atomics.load(signal, 0)) Atomics.wait(signal, 0, 0, untilStalled(since));
  // An earlier fetch that was given up may have been answered since.
  for (;;) {
    const reply = platform.receiveNow(supervisorPort()) as (Fetched & { id: number }) | undefined;
    if (!reply) {
      haltIfDoomed();
      return valuesOf({ problem: "this thread is being ended" });
    }
    if (reply.id === id) return valuesOf(reply);
  }
}

/** `last` lets the supervisor forget the values, and move those that were transferred. */
export async function fetchLater(id: number, last: boolean): Promise<unknown[] | undefined> {
  if (!id) return undefined;
  checkReachable(id);
  const { port1, port2 } = newMessageChannel();
  sendToSupervisor({ type: "fetch", id, last, replyPort: port2 }, [port2]);
  const fetched = await new Promise<Fetched>((resolve) => {
    platform.listen(port1, resolve, () => resolve({ problem: "this thread cannot deserialize it" }));
    port1.addEventListener("close", () => resolve({ problem: "the supervisor has ended" }));
  });
  port1.close();
  return valuesOf(fetched);
}

/** Whether the token's value has to be fetched, so that a path that must not block has to use `consumeLater`. */
export function isDelayed(token: number): boolean {
  return attachmentIn(token) !== 0;
}

/** Whether not even a thread that may block can get the token's value without its event loop. */
export function mustBeAwaited(token: number): boolean {
  return !platform.receiveNow && isDelayed(token);
}

/** As `consume`, for a token that was encoded as RICH. */
export function consumeRich(token: number): unknown {
  let values: unknown[] | undefined;
  try {
    values = fetchNow(attachmentIn(token), true);
  } catch (error) {
    discard(token);
    throw error;
  }
  return consume(token, values);
}

export async function consumeLater(token: number): Promise<unknown> {
  let values: unknown[] | undefined;
  try {
    values = await fetchLater(attachmentIn(token), true);
  } catch (error) {
    discard(token);
    throw error;
  }
  return consume(token, values);
}

/** As `copyOf`, for a message that was encoded as RICH. */
export function copyRich(message: number, handles?: unknown[]): unknown {
  return copyOf(message, fetchNow(attachmentIn(message), false), handles);
}
