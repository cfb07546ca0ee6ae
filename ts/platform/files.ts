import { builtin } from "./host.js";

/**
 * @internal The bytes at a URL, or its response. Node's `fetch` reads no files. A bundler turns a small file into a
 * data: URL, which a strict Content-Security-Policy would forbid to fetch.
 */
export async function readUrl(url: string): Promise<Uint8Array | Response> {
  if (FOR_NODE && url.startsWith("file:"))
    return builtin("fs").promises.readFile(builtin("url").fileURLToPath(url));
  const inline = /^data:[^,]*;base64,([\w+/=]*)$/.exec(url);
  return inline ? Uint8Array.from(atob(inline[1]), (unit) => unit.charCodeAt(0)) : fetch(url);
}
