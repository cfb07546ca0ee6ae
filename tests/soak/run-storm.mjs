import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";

const SCRIPT = fileURLToPath(new URL("./storm-process.mjs", import.meta.url));
/** The storm times its own waits, but cannot if its main thread is stuck, or if its process does not exit. */
const GRACE_SECONDS = 300;

/**
 * Gives the report of a storm in a new process. It is a fault if that prints anything else, or does not exit.
 * @param {{ seed: number, kills?: number, seconds?: number }} options
 */
export function runStorm(options) {
  const timeout = 1000 * Math.ceil(GRACE_SECONDS + (options.seconds ?? options.kills));
  return new Promise((resolve) =>
    execFile(
      process.execPath,
      [SCRIPT, JSON.stringify(options)],
      { timeout, killSignal: "SIGKILL" },
      (error, stdout, stderr) => {
        const report = stdout ? JSON.parse(stdout) : { faults: [] };
        if (error)
          report.faults.push(
            error.killed
              ? "hang: the process did not end"
              : `the process ended with ${error.signal ?? error.code}`,
          );
        if (stderr) report.faults.push(stderr);
        resolve(report);
      },
    ),
  );
}
