// What the operating system offers for child processes. Only Linux tells about them in /proc.

import { builtin } from "./host.js";

/** @internal Whether there are process groups. */
export function hasGroups(): boolean {
  return process.platform !== "win32";
}

/** The signals below this one have names in Node. */
const FIRST_REAL_TIME_SIGNAL = 32;

/** `status` is as `waitpid` would give it, from the moment that the process begins to exit. */
function statOf(pid: number | string): { state: string; group: number; status: number } | undefined {
  try {
    const stat = builtin("fs").readFileSync(`/proc/${pid}/stat`, "latin1");
    // The fields are numbered from 1 in proc(5). The second is the program's name, which may hold anything.
    const fields = ["", "", "", ...stat.slice(stat.lastIndexOf(")") + 2).split(" ")];
    return { state: fields[3], group: Number(fields[5]), status: Number(fields[52]) };
  } catch {
    return undefined;
  }
}

/** @internal A container's first process often collects no orphans, whose zombies then keep a group in being. */
export function hasOnlyZombies(group: number): boolean {
  const isLiveMember = (name: string): boolean => {
    const stat = /^\d/.test(name) ? statOf(name) : undefined;
    return stat?.group === group && stat.state !== "Z";
  };
  try {
    return process.platform === "linux" && !builtin("fs").readdirSync("/proc").some(isLiveMember);
  } catch {
    return false;
  }
}

/** @internal The name of the real-time signal, if one is ending a child that has not been collected yet. */
export function realTimeSignalOf(pid: number): string | null {
  const signal = process.platform === "linux" ? (statOf(pid)?.status ?? 0) & 0x7f : 0;
  return signal >= FIRST_REAL_TIME_SIGNAL ? `SIG${signal}` : null;
}
