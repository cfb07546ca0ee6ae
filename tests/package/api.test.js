// Holds the released API. Any change to a public declaration or a wasm export fails here until `npm run api` has
// rewritten the reports in api/, so that the change shows in a diff.

import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Extractor, ExtractorConfig } from "@microsoft/api-extractor";
import binaryen from "assemblyscript/binaryen";
import { expect, test } from "vitest";
import { ROOT } from "../support/run.js";

const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

/**
 * The report without what changes though the API does not: the notes on missing documentation, which follow the
 * comments, and the order of a namespace's members, which follows the order of the lines in ts/api.ts.
 */
function normalized(report) {
  const sorted = (members) => members.split(",\n").sort().join(",\n");
  return report
    .replace(/^ *\/\/ (@public|\(undoc).*\n/gm, "")
    .replace(/(?<=^ {4}export \{\n)[^}]+(?=\n {4}\})/gm, sorted);
}

function declarationsOf(entry) {
  const folder = mkdtempSync(join(tmpdir(), "lockword-api-"));
  const file = join(ROOT, `dist/types/ts/${entry}.d.ts`);
  const compilerOptions = { strict: true, module: "nodenext", lib: ["es2022", "dom"], types: [] };
  const config = ExtractorConfig.prepare({
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: file,
      compiler: { overrideTsconfig: { compilerOptions, files: [file] } },
      newlineKind: "lf",
      apiReport: {
        enabled: true,
        reportFileName: entry,
        reportFolder: folder,
        reportTempFolder: folder,
        includeForgottenExports: true,
      },
    },
    packageJsonFullPath: join(ROOT, "package.json"),
  });
  try {
    Extractor.invoke(config, {
      localBuild: true,
      messageCallback: (message) => Object.assign(message, { handled: true }),
    });
    return normalized(readFileSync(join(folder, `${entry}.api.md`), "utf8"));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function wasmSignatures() {
  const bytes = readFileSync(join(ROOT, "dist/core.wasm"));
  const [compiled, module] = [new WebAssembly.Module(bytes), binaryen.readBinary(bytes)];
  const typeName = (type) => ["i32", "i64", "f32", "f64"].find((name) => binaryen[name] === type);
  const list = (types) => binaryen.expandType(types).map(typeName).join(", ");
  const exports = WebAssembly.Module.exports(compiled).map(({ name }) => {
    const { value } = binaryen.getExportInfo(module.getExport(name));
    const { params, results } = binaryen.getFunctionInfo(module.getFunction(value));
    return `export ${name}(${list(params)}) -> (${list(results)})\n`;
  });
  const imports = WebAssembly.Module.imports(compiled).map(
    (it) => `import ${it.module}.${it.name}: ${it.kind}\n`,
  );
  return [...imports.sort(), ...exports.sort()].join("");
}

test.each(["index", "sync", "lisp", "node", "inspect"])(
  "the declarations of %s.ts are as reported",
  async (entry) => {
    await expect(declarationsOf(entry)).toMatchFileSnapshot(`api/${entry}.api.md`);
  },
);

test("the imports and exports of core.wasm are as reported", async () => {
  await expect(wasmSignatures()).toMatchFileSnapshot("api/core.wasm.txt");
});

test("the package's entry points are as reported", async () => {
  await expect(`${Object.keys(manifest.exports).join("\n")}\n`).toMatchFileSnapshot("api/entry-points.txt");
});
