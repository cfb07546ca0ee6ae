import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

/** The built package is loaded by Node itself, as it is for a user, and not through Vite. */
const project = (name, include, testTimeout) => ({
  test: {
    name,
    include,
    testTimeout,
    hookTimeout: testTimeout,
    pool: "forks",
    execArgv: ["--expose-gc"],
    server: { deps: { external: [/\/dist\//] } },
  },
});

export default defineConfig({
  test: {
    // On two cores vitest would run one file at a time, and the tests spend much of theirs waiting.
    maxWorkers: Math.max(2, availableParallelism() >> 1),
    projects: [
      project("node", ["tests/{behaviour,node}/**/*.test.js"], 120_000),
      project("races", ["tests/{explorer,model,soak}/**/*.test.js"], 120_000),
      project("browser", ["tests/browser/**/*.test.js"], 400_000),
      project("package", ["tests/package/**/*.test.js"], 400_000),
      project("windows", ["tests/windows/**/*.test.js"], 400_000),
    ],
  },
});
