// Kills the children if their parent goes without a word: process.exit(), a fatal signal, or the death of the
// dispatcher's thread. No code of ours runs then, so it takes another process. That one is sent the list of
// groups at each change, and kills those on the last list when its pipe closes.

import type { Writable } from "node:stream";
import { builtin } from "../platform/host.js";

/** In the background, so that it is not the child of a thread that may end without reaping it. */
const SCRIPT = `(
  groups=
  while read -r line; do groups=$line; done
  for group in $groups; do kill -s KILL -- "-$group"; done
) <&3 &`;

const groups = new Set<number>();
let pipe: Writable | undefined;

function spawnShell(): Writable | undefined {
  try {
    // Detached, or the Ctrl-C that ends this process would end it too.
    const shell = builtin("child_process").spawn("/bin/sh", ["-c", SCRIPT, "lockword-watchdog"], {
      stdio: ["ignore", "ignore", "ignore", "pipe"],
      detached: true,
      cwd: "/",
      env: {},
    });
    shell.on("error", () => {});
    return (shell.stdio?.[3] as Writable | undefined)?.on("error", () => {});
  } catch {
    return undefined;
  }
}

function sendGroups(): void {
  if (pipe?.writable) pipe.write(`${[...groups].join(" ")}\n`);
}

/** @internal Call before starting a child, which leaves it unguarded for the shortest time. */
export function startWatchdog(): void {
  if (!pipe?.writable) pipe = spawnShell();
}

/** @internal */
export function guard(group: number): void {
  groups.add(group);
  sendGroups();
}

/** @internal */
export function release(group: number): void {
  groups.delete(group);
  sendGroups();
}
