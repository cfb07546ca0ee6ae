// Kills the children if their parent goes without a word: process.exit(), a fatal signal, or the death of the
// dispatcher's thread. No code of ours runs then, so it takes another process. That one is sent the list of
// groups at each change, and kills those on the last list when its pipe closes.

import type { ChildProcess } from "node:child_process";
import { builtin } from "../platform/host.js";

const SCRIPT = `groups=
while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- "-$group"; done`;

const groups = new Set<number>();
let shell: ChildProcess | undefined;

function sendGroups(): void {
  if (shell?.stdin?.writable) shell.stdin.write(`${[...groups].join(" ")}\n`);
}

/** @internal Call before starting a child, which leaves it unguarded for the shortest time. */
export function startWatchdog(): void {
  if (shell?.stdin?.writable) return;
  try {
    // Detached, or the Ctrl-C that ends this process would end it too.
    shell = builtin("child_process").spawn("/bin/sh", ["-c", SCRIPT, "lockword-watchdog"], {
      stdio: ["pipe", "ignore", "ignore"],
      detached: true,
      cwd: "/",
      env: {},
    });
    shell.on("error", () => {}).stdin?.on("error", () => {});
  } catch {
    // The children then run unguarded, if they can start at all.
  }
}

/** @internal Call before the thread ends. Only it can collect the shell, which would otherwise stay as a zombie. */
export async function stopWatchdog(): Promise<void> {
  if (shell?.pid === undefined || shell.exitCode !== null || shell.signalCode !== null) return;
  shell.stdin?.end();
  await new Promise((resolve) => shell?.once("exit", resolve));
}

/** @internal */
export function addToWatchdog(group: number): void {
  groups.add(group);
  sendGroups();
}

/** @internal */
export function removeFromWatchdog(group: number): void {
  groups.delete(group);
  sendGroups();
}
