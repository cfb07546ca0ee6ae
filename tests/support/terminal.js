import { runNode } from "./run.js";

const quoted = (word) => `'${word.replaceAll("'", "'\\''")}'`;

/** As `runNode`, for any command, on a terminal of 100 columns and 30 rows. It needs util-linux's `script`. */
export function runOnTerminal(command, options) {
  const line = `stty cols 100 rows 30; exec ${command.map(quoted).join(" ")}`;
  const env = {
    SHELL: "/bin/sh",
    TERM: "xterm-256color",
    NO_COLOR: undefined,
    CI: undefined,
    ...options.env,
  };
  return runNode(["-qec", line, "/dev/null"], { ...options, executable: "script", env });
}
