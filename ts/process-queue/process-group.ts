// A child and all that it starts. The child leads a process group of its own, so one signal reaches them all.

import type { ChildProcess } from "node:child_process";
import { builtin, delay } from "../platform/host.js";
import { hasGroups, hasOnlyZombies } from "../platform/node-processes.js";
import { nextPause } from "../platform/polling.js";
import { addToWatchdog, removeFromWatchdog } from "./watchdog.js";

/** Milliseconds to wait for killed processes to go. One that is stuck in the kernel must not stop the queue. */
const LONGEST_WAIT = 5000;

/** @internal */
export class ProcessGroup {
  private readonly group: number;
  /** Once the group is empty its number can be another's, which must get no signal. */
  private gone = false;

  constructor(private readonly child: ChildProcess) {
    this.group = child.pid as number;
    if (hasGroups()) addToWatchdog(this.group);
    child.once("exit", () => (hasGroups() ? this.signal(0) : this.forget()));
  }

  private forget(): void {
    if (hasGroups() && !this.gone) removeFromWatchdog(this.group);
    this.gone = true;
  }

  signal(signal: NodeJS.Signals | 0): void {
    if (this.gone) return;
    try {
      if (hasGroups()) process.kill(-this.group, signal);
      else
        builtin("child_process").execFile(
          "taskkill",
          ["/pid", `${this.group}`, "/t", "/f"],
          { windowsHide: true },
          () => this.child.kill(),
        );
    } catch {
      // None is left, or none that this user may signal.
      this.forget();
    }
  }

  /** Kills what the child has left behind, and waits until that is gone. */
  async finish(): Promise<void> {
    for (let waited = 0, pause = 1; waited < LONGEST_WAIT; waited += pause, pause = nextPause(pause)) {
      this.signal("SIGKILL");
      if (this.gone || hasOnlyZombies(this.group)) break;
      await delay(pause);
    }
    this.forget();
  }
}
