// A child and all that it starts. The child leads a process group of its own, so one signal reaches them all.

import { type ChildProcess, execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { guard, release } from "./watchdog.js";

/** @internal */
export const HAS_GROUPS = process.platform !== "win32";

/** Milliseconds to wait for killed processes to go. One that is stuck in the kernel must not stop the queue. */
const PATIENCE = 5000;

function isLiveMember(pid: string, group: number): boolean {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const [state, , itsGroup] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return Number(itsGroup) === group && state !== "Z";
  } catch {
    return false;
  }
}

/** A container's first process often reaps no orphans, whose remains then keep the group in being. */
function hasOnlyZombies(group: number): boolean {
  try {
    return (
      process.platform === "linux" &&
      !readdirSync("/proc").some((name) => /^\d/.test(name) && isLiveMember(name, group))
    );
  } catch {
    return false;
  }
}

/** @internal */
export class Family {
  private readonly group: number;
  /** Once the group is empty its number can be another's, which must get no signal. */
  private gone = false;

  constructor(private readonly child: ChildProcess) {
    this.group = child.pid as number;
    if (HAS_GROUPS) guard(this.group);
    child.once("exit", () => (HAS_GROUPS ? this.signal(0) : this.forget()));
  }

  private forget(): void {
    if (HAS_GROUPS && !this.gone) release(this.group);
    this.gone = true;
  }

  signal(signal: NodeJS.Signals | 0): void {
    if (this.gone) return;
    try {
      if (HAS_GROUPS) process.kill(-this.group, signal);
      else
        execFile("taskkill", ["/pid", `${this.group}`, "/t", "/f"], { windowsHide: true }, () =>
          this.child.kill(),
        );
    } catch {
      // None is left, or none that this user may signal.
      this.forget();
    }
  }

  /** Kills what the child has left behind, and waits until that is gone. */
  async finish(): Promise<void> {
    for (let waited = 0, pause = 1; waited < PATIENCE; waited += pause, pause = Math.min(2 * pause, 100)) {
      this.signal("SIGKILL");
      if (this.gone || hasOnlyZombies(this.group)) break;
      await sleep(pause);
    }
    this.forget();
  }
}
