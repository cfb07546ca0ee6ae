// Handing a pool or an actor to the supervisor, which goes on while its maker blocks and after it has ended.

import * as L from "../../assembly/layout.js";
import { makeChannel } from "../channels/channel.js";
import { Box, newBox } from "../objects/box.js";
import { lookUp, register } from "../objects/registry.js";
import type { Handle } from "../runtime/handle.js";
import { unique, wasm } from "../runtime/instance.js";
import { PENDING, type Wait } from "../runtime/wait.js";
import { patiently } from "../supervisor/supervisor.js";
import { finishBeforeExit, sendToSupervisor, supervisorPort } from "../threads/supervisor-port.js";
import { currentThread } from "../threads/thread.js";
import { type Staffing, supply } from "./staffing.js";

export function mind(staffing: Staffing, makeWorker: (() => object) | undefined): void {
  supervisorPort();
  const key = `minded ${unique()}`;
  const agency = makeWorker && {
    maker: currentThread(),
    requests: makeChannel(),
    hires: staffing.names.map(() => makeChannel()),
  };
  // As its meta, so that one dispose() drops all the handles.
  const box = new Box(newBox(0, { ...staffing, agency }));
  if (agency) for (const channel of [agency.requests, ...agency.hires]) channel.dispose();
  register(key, box, () => true);
  sendToSupervisor({ supervise: key });
  if (makeWorker) supply(box.$meta(), makeWorker).then(() => box.dispose());
  else box.dispose();
  finishBeforeExit();
}

export async function supervise(key: string): Promise<void> {
  const box = (await patiently(() => lookUp(key))) as Box;
  await patiently(() => register(key, undefined, () => true));
  const staffing = box.$meta<Staffing>();
  await staffing.minded.$mind(staffing);
  staffing.agency?.requests.close();
  box.dispose();
}

/** A pool's or an actor's object serves as a gate, which opens when it has ended. */
export function hasEnded(object: number): boolean {
  return wasm.gate_state(object) !== 0;
}

export function endWait(handle: Handle): Wait<void> {
  const at = handle.$live();
  return { subject: handle, lists: [at + L.WAITERS], attempt: () => (hasEnded(at) ? undefined : PENDING) };
}

/** A thread that waits only on quiet waits would otherwise find its event loop empty. */
export function stayAlive(): void {
  setInterval(() => {}, 2 ** 30);
}
