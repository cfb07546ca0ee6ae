// Starts runner.mjs in a process of its own, and has it perform programs.

import { execFileSync, fork } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

export class RunnerProcess {
  #folder = mkdtempSync(join(tmpdir(), "lockword-model-"));
  #child;
  #hangMs;
  #output = "";
  #onAnswer;
  #ended;

  constructor(build, hangMs) {
    const pipe = join(this.#folder, "pipe");
    execFileSync("mkfifo", [pipe]);
    const env = {
      ...process.env,
      LOCKWORD_MODEL_BUILD: pathToFileURL(build).href,
      LOCKWORD_MODEL_HANG_MS: hangMs,
      LOCKWORD_MODEL_PIPE: pipe,
    };
    const child = fork(new URL("./runner.mjs", import.meta.url), {
      env,
      execArgv: ["--expose-gc"],
      silent: true,
    });
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (this.#output += text));
    child.on("message", (message) => this.#onAnswer(message));
    child.on("close", (code, signal) => {
      this.#ended = { fault: `the process ended with ${signal ?? code}` };
      this.#onAnswer(this.#ended);
    });
    this.#child = child;
    this.#hangMs = hangMs;
    /** Gives the `weights` of the commands, or a `fault`. */
    this.started = this.#answer();
  }

  /** The runner times its own waits, but cannot if its main thread is stuck. No program prints anything. */
  async #answer() {
    let timer;
    const answer = await new Promise((resolve) => {
      this.#onAnswer = resolve;
      timer = setTimeout(resolve, 60_000 + 4 * this.#hangMs, { fault: "hang: the main thread is stuck" });
      if (this.#ended) resolve(this.#ended);
    });
    clearTimeout(timer);
    if (!this.#output) return answer;
    return { ...answer, fault: `${answer.fault ?? "something was printed"}\n${this.#output}` };
  }

  /** Gives how often each command was `performed`, or a `fault` and the `log` that led to it. */
  async perform(program) {
    const started = await this.started;
    if (started.fault) return started;
    // If the process has gone, that is reported as the answer.
    this.#child.send(program, () => {});
    return this.#answer();
  }

  close() {
    this.#child.kill("SIGKILL");
    rmSync(this.#folder, { recursive: true, force: true });
  }
}
