/// <reference lib="esnext.disposable" preserve="true" />

import { runActorThread } from "./actors/host.js";
import * as api from "./api.js";
import { origin } from "./channels/queue.js";
import { extendCodec } from "./codec/extensions.js";
import { type UpperLayers, upperLayers } from "./group/upper-layers.js";
import { runPoolWorker } from "./pools/worker.js";
import { installProcessQueue } from "./process-queue/process-queue.js";
import { connectWholeCore } from "./runtime/instance.js";
import { restoreNames } from "./runtime/names.js";
import { supervise } from "./supervisor/handover.js";
import { refuse, serve } from "./supervisor/supervisor.js";
import { roles } from "./threads/roles.js";
import { boot } from "./threads/run.js";
import { closureHandles } from "./threads/source.js";

export * from "./api.js";

connectWholeCore();

// There is no setter, since webpack 5.114's minifier drops functions from the argument of one that it inlines.
Object.assign(upperLayers, { serve, refuse, supervise } satisfies UpperLayers);
Object.assign(roles, { pool: runPoolWorker, actor: runActorThread } satisfies typeof roles);

export type Runtime = typeof api & { readonly runtime: Runtime };

/** @internal What the other entry points, a new thread's first lines and the tests need. Not for users. */
export const internal = { boot, origin, makeProcessQueue: FOR_NODE && installProcessQueue() };

/** The library's exports as one sendable value: pass it to a function source, which cannot import. */
export const runtime: Runtime = { ...restoreNames(api) } as Runtime;

Object.assign(runtime, { runtime });
Object.defineProperty(runtime, Symbol.for("lockword.internal"), { value: internal });
extendCodec({ runtime: Object.freeze(runtime), closureHandle: (closure) => closureHandles.get(closure) });
