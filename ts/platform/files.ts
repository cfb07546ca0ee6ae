import { builtin } from "./host.js";
import { fromBase64 } from "./wasm-support.js";

/**
 * @internal The bytes at a URL, or its response. Node's `fetch` reads no files. A bundler turns a small file into a
 * data: URL, which a strict Content-Security-Policy would forbid to fetch.
 */
export async function readUrl(url: string): Promise<Uint8Array | Response> {
  if (FOR_NODE && url.startsWith("file:"))
    return builtin("fs").promises.readFile(builtin("url").fileURLToPath(url));
  const inline = /^data:[^,]*;base64,([\w+/=]*)$/.exec(url);
  return inline ? fromBase64(inline[1]) : fetch(url);
}
