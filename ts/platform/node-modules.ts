// Finding and loading the module of a `{ module }` source in Node.

import { builtin, host, isNodeItself } from "./host.js";
import { findExport } from "./node-packages.js";

type Exports = Record<string, unknown>;

const WATCH_CHANNEL = "lockword watch";
let relaying = false;

/** Under the permission model, even asking may be refused. */
function isFile(path: string): boolean {
  try {
    return builtin("fs").statSync(path).isFile();
  } catch {
    return false;
  }
}

/** @internal A URL for a path. Anything else stays as it is. */
export function resolveModule(module: string): string {
  const isPath = module.startsWith(".") || builtin("path").isAbsolute(module) || isFile(module);
  return isPath ? builtin("url").pathToFileURL(module).href : module;
}

/** The file that `require` would load in `importer`, if there is one. */
function findAsRequired(name: string, importer: string): string | undefined {
  try {
    return builtin("module").createRequire(importer).resolve(name);
  } catch {
    return undefined;
  }
}

/** The URL to import, or undefined to leave it to Node, which looks from the working directory and gives the error. */
function locate(module: string, importer = ""): string | undefined {
  const { fileURLToPath, pathToFileURL } = builtin("url");
  const { isAbsolute } = builtin("path");
  let file: string | undefined;
  if (module.startsWith("file:")) {
    const path = fileURLToPath(module);
    if (!isFile(path)) file = findAsRequired(path, path);
  } else if (!/^[a-z][\w+.-]*:/i.test(module) && (importer.startsWith("file:") || isAbsolute(importer))) {
    file = findExport(module, importer) ?? findAsRequired(module, importer);
  }
  return file && isAbsolute(file) ? pathToFileURL(file).href : undefined;
}

/**
 * Node gives a CommonJS module's `exports` as its default export, beside only those names that it can spot in
 * the text. If a compiler made the module from an ES module, the real default export is `exports.default`.
 */
function withCommonJsExports(namespace: Exports): Exports {
  const inner = namespace.default as Exports | undefined;
  if (Object(inner) !== inner) return namespace;
  if (inner?.__esModule) return { ...namespace, ...inner };
  const { cache } = builtin("module").createRequire(process.execPath);
  const isCommonJs = Object.values(cache ?? {}).some((module) => module?.exports === inner);
  return isCommonJs ? { ...inner, ...namespace } : namespace;
}

/** @internal A package is looked for from `importer`, the file that named it, and then from the working directory. */
export async function importModule(module: string, importer: string | undefined): Promise<Exports> {
  return withCommonJsExports(await host.importModule((isNodeItself && locate(module, importer)) || module));
}

// Under `node --watch`, the loaders report each file through `process.send`, which only the main thread has.
// So the library's threads broadcast those reports, and the main thread passes them on. Node has no public way
// to report a file. Nothing here runs unless the process is watched, and only the library's threads get a `send`.

function isWatched(): boolean {
  return isNodeItself && process.env.WATCH_REPORT_DEPENDENCIES !== undefined;
}

/** @internal In the main thread, before it starts any other. */
export function relayWatchedFiles(): void {
  const { BroadcastChannel, isMainThread, receiveMessageOnPort } = builtin("worker_threads");
  if (relaying || !(isWatched() && isMainThread && process.send)) return;
  relaying = true;
  const channel = new BroadcastChannel(WATCH_CHANNEL);
  channel.onmessage = (event) => process.send?.((event as { data: unknown }).data);
  channel.unref();
  process.on("exit", () => {
    const next = () => receiveMessageOnPort(channel as never);
    for (let report = next(); report; report = next()) process.send?.(report.message);
  });
}

/** @internal In a new thread. */
export function reportWatchedFiles(): void {
  if (!isWatched()) return;
  const { BroadcastChannel } = builtin("worker_threads");
  process.send = (message: object) => {
    if (!Object.keys(Object(message))[0]?.startsWith("watch:")) return false;
    const channel = new BroadcastChannel(WATCH_CHANNEL);
    channel.postMessage(message);
    channel.close();
    return true;
  };
}
