// Compiles a guest with the manual's commands.
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const { resolve } = createRequire(import.meta.url);
const beside = (name) => fileURLToPath(new URL(name, import.meta.url));

const GUEST = "node_modules/lockword/assembly/guest";

export const ASC_FLAGS = ["--config", `${GUEST}/asconfig.json`];
export const CLANG_FLAGS = [`@${GUEST}/clang.flags`];

/** Each runs in `folder`, and writes guest.wasm there. */
const compilers = {
  async assemblyscript(folder, source = beside("guest.ts"), flags) {
    const { default: asc } = await import("assemblyscript/asc");
    const where = ["--baseDir", folder, "-o", "guest.wasm"];
    const { error, stderr } = await asc.main([source, ...where, ...ASC_FLAGS, ...flags]);
    if (error) throw new Error(`${error.message}\n${stderr}`);
  },
  c(folder, source = beside("guest.c"), flags) {
    execFileSync("clang", [source, "-o", "guest.wasm", ...CLANG_FLAGS, ...flags], { cwd: folder });
  },
};

/**
 * The bytes of a guest, for `loadGuest`.
 * @param {"assemblyscript" | "c"} language
 * @param {string} [source] an absolute path; by default this folder's guest in that language
 * @param {string[]} flags more of the compiler's, such as where its static data goes
 * @returns {Promise<Uint8Array>}
 */
export async function compile(language, source, flags = []) {
  if (!Object.hasOwn(compilers, language)) throw new Error(`Choose assemblyscript or c, not ${language}`);
  const folder = mkdtempSync(join(tmpdir(), "guest-"));
  try {
    // The commands look for lockword in node_modules, where it is not when this runs in its own repository.
    mkdirSync(join(folder, "node_modules"));
    symlinkSync(dirname(resolve("lockword/package.json")), join(folder, "node_modules/lockword"), "junction");
    await compilers[language](folder, source, flags);
    return readFileSync(join(folder, "guest.wasm"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
