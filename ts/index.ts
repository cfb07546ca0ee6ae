/// <reference lib="esnext.disposable" preserve="true" />

import * as api from "./api.js";
import { origin } from "./channels/queue.js";
import { extensions } from "./codec/extensions.js";
import { inspectSupport } from "./inspect-support.js";
import { describeHolders } from "./inspection/heap-report.js";
import { installProcessQueue } from "./process-queue/process-queue.js";
import { localSupervisor } from "./requests/supervisor-port.js";
import { connectWholeCore, holders } from "./runtime/instance.js";
import { restoreNames } from "./runtime/names.js";
import { boot } from "./supervisor/boot.js";
import { supervise } from "./supervisor/supervise.js";
import { serve } from "./supervisor/supervisor.js";

export * from "./api.js";

connectWholeCore();
holders.describe = describeHolders;

// There is no setter, since webpack 5.114's minifier drops functions from the argument of one that it inlines.
Object.assign(localSupervisor, { serve, supervise } satisfies typeof localSupervisor);

export type Runtime = typeof api & { readonly runtime: Runtime };

// biome-ignore-start lint/style/noRestrictedGlobals: the build must see the constant to leave out what is for Node
/** @internal What the other entry points, a new thread's first lines and the tests need. Not for users. */
export const internal = {
  boot,
  origin,
  makeProcessQueue: FOR_NODE && installProcessQueue(),
  forInspect: FOR_NODE && inspectSupport(),
};
// biome-ignore-end lint/style/noRestrictedGlobals: see above

/** The library's exports as one sendable value: pass it to a function source, which cannot import. */
export const runtime: Runtime = { ...restoreNames(api) } as Runtime;

Object.assign(runtime, { runtime });
Object.defineProperty(runtime, Symbol.for("lockword.internal"), { value: internal });
extensions.runtime = Object.freeze(runtime);
