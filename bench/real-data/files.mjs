// Real files from the installed packages, as text. Only Node can read them, and it writes them out for a page.

import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";

const ROOT = new URL("../../", import.meta.url);
const read = (path) => readFileSync(new URL(path, ROOT), "utf8");
const installed = (path) => read(`node_modules/${path}`);

function manifests() {
  const paths = Object.keys(JSON.parse(read("package-lock.json")).packages).map(
    (folder) => `./${folder}/package.json`,
  );
  return paths.filter((path) => existsSync(new URL(path, ROOT))).map(read);
}

/** TypeScript's messages in each language, as objects of about 2,000 keys. */
function translations() {
  const folder = new URL("node_modules/typescript/lib/", ROOT);
  const paths = readdirSync(folder).map((name) => `${name}/diagnosticMessages.generated.json`);
  return paths
    .filter((path) => existsSync(new URL(path, folder)))
    .map((path) => installed(`typescript/lib/${path}`));
}

const sources = () =>
  ["acorn/dist/acorn.mjs", "comlink/dist/esm/comlink.mjs", "marked/lib/marked.esm.js"].map(installed);

/** Each gives a list of texts. */
export const FILES = {
  manifests,
  translations,
  sources,
  lockfiles: () => [read("package-lock.json"), read("tests/package/tools/package-lock.json")],
  declarations: () =>
    ["lib.dom.d.ts", "lib.es5.d.ts", "lib.webworker.d.ts"].map((name) => installed(`typescript/lib/${name}`)),
  compatibility: () => [installed("@mdn/browser-compat-data/data.json")],
  japanese: () => [installed("typescript/lib/ja/diagnosticMessages.generated.json")],
};

/** The benchmark's server gives a page nothing but scripts. */
export function writeForPage() {
  const texts = Object.fromEntries(Object.entries(FILES).map(([name, make]) => [name, make()]));
  mkdirSync(new URL(".cache", ROOT), { recursive: true });
  writeFileSync(new URL(".cache/real-data.mjs", ROOT), `export default ${JSON.stringify(texts)};\n`);
}
