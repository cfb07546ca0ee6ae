// Makes the text from which lockword/inspect starts its thread: the server, with the page inside it.

import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { build } from "esbuild";

const PAGE_FOLDER = "ts/inspect/page";

/** @param {string} file */
async function bundled(file) {
  const { outputFiles } = await build({
    entryPoints: [`${PAGE_FOLDER}/${file}`],
    bundle: true,
    write: false,
  });
  return outputFiles[0].text;
}

/** How a content security policy names an inline script or style. @param {string} text */
const hashSource = (text) => `'sha256-${createHash("sha256").update(text).digest("base64")}'`;

/**
 * The page is one document, so that its own address is the only one that needs the token.
 * @param {(define: Record<string, string>) => Promise<string>} bundleServer gives server.ts as CommonJS
 * @returns {Promise<string>} a function of `runtime` and the arguments of `serve`
 */
export async function serverFunction(bundleServer) {
  const [script, style] = await Promise.all([bundled("main.ts"), bundled("page.css")]);
  const page = readFileSync(`${PAGE_FOLDER}/index.html`, "utf8")
    .replace('<link rel="stylesheet" href="page.css">', () => `<style>${style}</style>`)
    .replace('<script src="main.ts"></script>', () => `<script>${script}</script>`);
  const policy = `default-src 'none'; script-src ${hashSource(script)}; style-src ${hashSource(style)}; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'`;
  const server = await bundleServer({ PAGE: JSON.stringify(page), PAGE_POLICY: JSON.stringify(policy) });
  return `(runtime, ...args) => {
const module = {};
const require = () => runtime;
${server}
return module.exports.serve(...args);
}`;
}
