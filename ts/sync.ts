/// <reference lib="esnext.disposable" preserve="true" />

// lockword/sync: places, locks and channels, without the code that starts threads.

import { restoreNames } from "./runtime/names.js";
import * as api from "./sync-api.js";

export * from "./sync-api.js";

/** @internal The exports as one object, from which the entry point takes them. */
export const syncExports: typeof api = restoreNames(api);
