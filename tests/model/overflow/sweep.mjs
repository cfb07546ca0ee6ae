// Runs the overflow sweep: every public operation, with every amount of stack left, on a checking build.

import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { fileURLToPath, pathToFileURL } from "node:url";

/** A small stack is quick to fill. The last flag makes each collection discard the functions' compiled code. */
const FLAGS = ["--stack-size=400", "--expose-gc", "--stress-flush-code"];

/**
 * Gives the names of all `cases`, how many were `swept`, and the `faults`.
 *
 * @param {object} options
 * @param {string} options.build the path of a checking build
 * @param {string} [options.only] a pattern for the names of the cases to run
 * @param {boolean} [options.long] whether to try every word of stack, and not a sample
 * @param {number} [options.hangMs] after how long a case counts as a hang
 */
export async function sweepOverflows({ build, only = "", long = false, hangMs = 60_000 }) {
  const env = {
    ...process.env,
    LOCKWORD_MODEL_BUILD: pathToFileURL(build).href,
    LOCKWORD_MODEL_HANG_MS: hangMs,
  };
  if (long) env.LOCKWORD_LONG = "1";
  const runner = fileURLToPath(new URL("./runner.mjs", import.meta.url));
  const child = spawn(process.execPath, [...FLAGS, runner, only], { env, stdio: ["ignore", "pipe", "pipe"] });
  // Node prints whenever its own hook for rejected promises overflows, so output is no sign of a fault here.
  let output = "";
  child.stderr.on("data", (text) => (output = (output + text).slice(-2000)));
  const stuck = setTimeout(() => child.kill("SIGKILL"), 2 * hangMs);
  const result = { cases: [], swept: 0, faults: [] };
  let current = "the start";
  for await (const line of createInterface(child.stdout)) {
    const { cases, begun, fault, done } = JSON.parse(line);
    stuck.refresh();
    if (cases) result.cases = cases;
    if (result.cases.includes(begun)) result.swept++;
    if (fault) result.faults.push(fault);
    current = done ? undefined : (begun ?? current);
  }
  clearTimeout(stuck);
  if (current) result.faults.push(`${current}: the process ended or was stuck\n${output}`);
  return result;
}
