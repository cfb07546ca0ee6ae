// Handing a new pool or actor to the supervisor. A port cannot carry handles, so the plan waits in the
// registry, and the port carries its key. It carries `workerData` too, which may hold what the heap cannot.

import { Box, newBox } from "../objects/box.js";
import { register } from "../objects/registry.js";
import {
  finishBeforeExit,
  localSupervisor,
  sendToSupervisor,
  supervisorPort,
} from "../requests/supervisor-port.js";
import { unique } from "../runtime/instance.js";
import type { WorkerPlan } from "./supervised.js";
import { makeRemoteLauncher, serveLaunchRequests } from "./worker-launcher.js";

/** In the maker. `makeWorker` is the function of a `{ worker }` source. */
export function handOver(plan: WorkerPlan, makeWorker: (() => object) | undefined): void {
  supervisorPort();
  const key = `plan ${unique()}`;
  const launcher = makeWorker && makeRemoteLauncher(plan.names.length);
  const { workerData, ...workerOptions } = plan.workerOptions;
  let box: Box;
  try {
    // Handles in an object's meta borrow from its handle, so disposing of the box drops all those in the plan.
    box = new Box(newBox(0, { ...plan, workerOptions, launcher }));
  } finally {
    if (launcher) for (const channel of [launcher.requests, ...launcher.replies]) channel.dispose();
  }
  try {
    register(key, box, () => true);
  } catch (error) {
    box.dispose();
    throw error;
  }
  // If the supervisor fails to start, this thread looks after the plan itself, and sees each worker fail to start.
  sendToSupervisor({ type: "supervise", key, workerData }, [], () => localSupervisor.supervise(key));
  if (makeWorker) serveLaunchRequests(box.$meta(), makeWorker).then(() => box.dispose());
  else box.dispose();
  finishBeforeExit();
}
