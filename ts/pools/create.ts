// Making a pool of any kind, and handing it to the supervisor.

import * as L from "../../assembly/layout.js";
import { RICH } from "../attachments/attachments.js";
import { type Channel, makeChannel } from "../channels/channel.js";
import { END } from "../channels/send-receive.js";
import { encode } from "../codec/encode.js";
import { makeJobQueue } from "../jobs/job-queue.js";
import { JobNames, OTHER_NAMES } from "../jobs/names.js";
import { Box, newBox } from "../objects/box.js";
import { putInCell } from "../objects/cell.js";
import { newObject } from "../objects/create.js";
import type { Claim, Handle } from "../runtime/handle.js";
import { allocated, myId, now } from "../runtime/instance.js";
import { receiveQuietly } from "../supervised/background.js";
import { handOver } from "../supervised/handover.js";
import { newSupervised } from "../supervised/supervised.js";
import type { Outcome } from "../threads/outcome.js";
import { type Spec, specOf, workerMakerOf } from "../threads/source.js";
import { checkWorkerOptions } from "../threads/worker-options.js";
import { checkLifecycle, checkPoolOptions, type PoolOptions } from "./options.js";
import type { PoolBase } from "./pool-base.js";
import type { PoolParts } from "./shared.js";

/** In the maker: passes what workers and the supervisor report to `onError`, until the pool has ended. */
async function forwardErrors(errors: Channel, onError: (error: unknown) => void): Promise<void> {
  for (let error = await receiveQuietly(errors); error !== END; error = await receiveQuietly(errors)) {
    // Every error that has arrived is passed on now, so that all of them come before a stop() resolves. Each gets a
    // promise of its own, so that an `onError` which throws does not end this loop.
    for (; error !== END; error = errors.tryRecv(END))
      Promise.resolve([error]).then(([each]) => onError(each));
  }
  errors.dispose();
}

/**
 * @internal With `hooksByName`, `setup` and `teardown` may name exports of the source. The pool may get `spares`
 * workers beyond its `workerCount`, one each time that it stalls.
 */
export function createPool<P extends PoolBase>(
  PoolClass: new (claim: Claim) => P,
  source: unknown,
  options: PoolOptions,
  spec: Spec = specOf(source, "pool"),
  hooksByName = false,
  spares = 0,
): P {
  const { workerCount, onError, ...settings } = checkPoolOptions(options);
  const workerOptions = checkWorkerOptions(options, source);
  const lifecycle = checkLifecycle(options, source, hooksByName ? spec : undefined);
  const temporaries: Handle[] = [];
  const temporary = <T extends Handle>(handle: T): T => {
    temporaries.push(handle);
    return handle;
  };
  try {
    // The arguments may hold what only postMessage can carry, so every worker reads them from this one place.
    const extra = temporary(new Box(newObject(L.PLAIN, undefined)));
    putInCell(extra.$at + L.CELL, encode(lifecycle, RICH));
    const errors = onError && temporary(makeChannel());
    const parts: PoolParts = {
      ...settings,
      queue: temporary(makeJobQueue(workerCount * settings.concurrency + settings.maxQueue)),
      actorChannels: Array.from({ length: workerCount }, () => ({
        arrivals: temporary(makeChannel()),
        assignments: temporary(makeChannel()),
      })),
      failedStart: temporary(new Box<Outcome>(newBox(0))),
      errors,
      maker: myId,
      madeAt: now(),
    };
    if (parts.metrics)
      allocated(new JobNames(parts.queue, true).add(PoolClass.prototype.$onlyName ?? OTHER_NAMES));
    const pool = new PoolClass(newSupervised(0, parts, workerCount + spares, settings.minWorkers));
    const { name = "pool" } = settings;
    const names = parts.actorChannels.map((_, index) => `${name}-${index + 1}`);
    const permanent = settings.minWorkers;
    const ownErrors = errors?.$twin();
    handOver(
      { owner: pool, role: "pool", spec, extra, names, permanent, spares, workerOptions },
      workerMakerOf(source),
    );
    if (ownErrors && onError) forwardErrors(ownErrors, onError);
    return pool;
  } finally {
    for (const handle of temporaries) handle.dispose();
  }
}
