// All of the process queue that is in the main bundle: a handle that any thread can receive. Its work is
// done by client.ts, whose text travels with the queue.

import * as L from "../../assembly/layout.js";
import { newObject } from "../objects/create.js";
import { type Host, host } from "../platform/host.js";
import type { StopOptions } from "../pools/pool-base.js";
import { asyncDisposeKey, defineHandle, Named, Type } from "../runtime/handle.js";
import type { AsyncWaitOptions, WaitOptions } from "../runtime/wait.js";
import type { Client, Parts } from "./types.js";

/** @internal What ts/node.ts and the dispatcher need from inside the library. */
export interface ProcessQueueHooks {
  require: Host["require"];
  newQueue(parts: Parts): Named;
}

/** @internal A function, so that a build that does not call it leaves all this out. */
export function processQueueHooks(): ProcessQueueHooks {
  class ProcessQueue extends Named {
    private connected: Client | undefined = undefined;

    private get client(): Client {
      const parts = this.$meta<Parts>();
      this.connected ??= parts.connect(parts, this.$title());
      return this.connected;
    }

    async run(...args: unknown[]): Promise<unknown> {
      return this.client.run(...args);
    }

    runSync(...args: unknown[]): unknown {
      return this.client.runSync(...args);
    }

    async stop(options?: StopOptions & AsyncWaitOptions): Promise<void> {
      return this.client.stop(options);
    }

    stopSync(options?: StopOptions & WaitOptions): void {
      this.client.stopSync(options);
    }

    get stats(): unknown {
      return this.client.stats();
    }

    async [asyncDisposeKey](): Promise<void> {
      if (this.$at) await this.stop();
      this.dispose();
    }

    override $printState(): string {
      return this.client.state();
    }
  }

  defineHandle(Type.ProcessQueue, "PROCESS-QUEUE", ProcessQueue);
  return {
    require: host.require,
    newQueue: (parts) => new ProcessQueue(newObject(L.PLAIN, parts)),
  };
}
