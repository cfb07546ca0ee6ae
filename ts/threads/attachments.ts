// Values that only postMessage can carry, inside arguments, jobs and results. They are left with the
// supervisor, and the message holds a attachment: an object whose life tells the supervisor how long to keep them.

import * as L from "../../assembly/layout.js";
import { consume, copyOf } from "../codec/decode.js";
import { discard, type Mode } from "../codec/encode.js";
import { newObject } from "../objects/create.js";
import { platform } from "../platform/index.js";
import { checkArray } from "../runtime/check.js";
import { UnsupportedError } from "../runtime/errors.js";
import { Handle } from "../runtime/handle.js";
import { f64, i32, unique, wasm } from "../runtime/instance.js";
import { link, sendToSupervisor, supervisorPort } from "./supervisor-port.js";

class Attachment extends Handle {}

function ship(extras: unknown[], transfer: readonly unknown[]): Handle {
  supervisorPort();
  const attachment = new Attachment(newObject(L.ATTACHMENT, undefined, link.home));
  const id = unique();
  f64[(attachment.$at + L.WORD) >> 3] = id;
  try {
    sendToSupervisor({ attachment: id, at: attachment.$at, extras, transfer: [...transfer] }, transfer);
  } catch (cause) {
    attachment.dispose();
    throw new TypeError(`Cannot send that value: ${(cause as Error).message}`, { cause });
  }
  return attachment;
}

/** For encoding all that postMessage takes. */
export const RICH: Mode = { ship };

export function richWith(transfer: readonly unknown[] | undefined): Mode {
  return transfer === undefined ? RICH : { ship, transfer: checkArray(transfer, "transfer") };
}

/** The id of the attachment in a token's message, or 0. It is the last reference. */
export function attachmentIn(token: number): number {
  const count = token < L.HEAP ? 0 : i32[(token + L.MESSAGE_REFS) >> 2];
  if (!count) return 0;
  const last = i32[(wasm.message_ref(token, count - 1, false) + L.REF_TARGET) >> 2];
  if (i32[(last + L.KIND) >> 2] !== L.ATTACHMENT) return 0;
  return i32[(last + L.FLAGS) >> 2] === link.home ? f64[(last + L.WORD) >> 3] : -1;
}

function checkReachable(attachment: number): void {
  if (attachment < 0) {
    throw new UnsupportedError(
      "Values that only postMessage can carry cannot cross to or from an attached worker",
    );
  }
}

function fetchNow(attachment: number, last: boolean): unknown[] | undefined {
  if (!attachment) return undefined;
  checkReachable(attachment);
  if (!FOR_NODE) {
    throw new UnsupportedError("In a browser, a result that only postMessage can carry must be awaited");
  }
  const signal = new Int32Array(new SharedArrayBuffer(4));
  sendToSupervisor({ fetch: attachment, last, signal });
  Atomics.wait(signal, 0, 0);
  return platform.receiveNow?.(supervisorPort())?.message.extras;
}

const awaited = new Map<number, ((extras: unknown[]) => void)[]>();

/** `last` lets the supervisor forget the values, and move those that were transferred. */
export async function fetchLater(attachment: number, last: boolean): Promise<unknown[] | undefined> {
  if (FOR_NODE || !attachment) return fetchNow(attachment, last);
  checkReachable(attachment);
  supervisorPort().onmessage = ({ data }) => {
    const waiting = awaited.get(data.fetch);
    waiting?.shift()?.(data.extras);
    if (!waiting?.length) awaited.delete(data.fetch);
  };
  sendToSupervisor({ fetch: attachment, last });
  return new Promise((resolve) => awaited.set(attachment, [...(awaited.get(attachment) ?? []), resolve]));
}

/** Whether only `consumeLater` can give the token's value. */
export function isDelayed(token: number): boolean {
  return !FOR_NODE && attachmentIn(token) !== 0;
}

/** As `consume`, for a token that was encoded as RICH. */
export function consumeRich(token: number): unknown {
  let extras: unknown[] | undefined;
  try {
    extras = fetchNow(attachmentIn(token), true);
  } catch (error) {
    discard(token);
    throw error;
  }
  return consume(token, extras);
}

export async function consumeLater(token: number): Promise<unknown> {
  try {
    return copyOf(token, await fetchLater(attachmentIn(token), true));
  } finally {
    discard(token);
  }
}

/** As `copyOf`, for a message that was encoded as RICH. */
export function copyRich(message: number): unknown {
  return copyOf(message, fetchNow(attachmentIn(message), false));
}
