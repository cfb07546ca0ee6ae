import { cpSync } from "node:fs";
import { join } from "node:path";
import { FIXTURES } from "./tools.js";

/** What fixtures/app/exercise.js reports when all is well. */
export const REPORT = {
  thread: "2 words",
  letters: 10,
  nested: 42,
  module: 2,
  pool: 49,
  actor: 42,
  exposed: "from a thread's thread",
  lisp: "posted",
  exposedPool: -3,
  loop: 328_350,
};

/** Copies a folder of fixtures/ into a project. */
export function addFixtures(project, name) {
  cpSync(join(FIXTURES, name), project, { recursive: true });
}
