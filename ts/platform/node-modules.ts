// Finding and loading the module of a `{ module }` source in Node.

import { builtin, host, isNodeItself } from "./host.js";

type Exports = Record<string, unknown>;

/** The members of Node's CommonJS loader that are not in its types. */
interface Loader {
  new (id: string): { exports: unknown; _compile?(code: string, file: string): void };
  _cache?: Record<string, { exports: unknown }>;
}

const WATCH_CHANNEL = "lockword watch";
let relaying = false;

const loader = (): Loader => builtin("module") as unknown as Loader;

/** @internal A URL for a path. Anything else stays as it is. */
export function resolveModule(module: string): string {
  const isFile = (): boolean => builtin("fs").existsSync(module) && builtin("fs").statSync(module).isFile();
  const isPath = module.startsWith(".") || builtin("path").isAbsolute(module) || isFile();
  return isPath ? builtin("url").pathToFileURL(module).href : module;
}

/** Imports as `importer` would. Gives undefined if the package is not installed where that file would look. */
async function importPackage(name: string, importer: string): Promise<Exports | undefined> {
  const file = importer.startsWith("file:") ? builtin("url").fileURLToPath(importer) : importer;
  if (!builtin("path").isAbsolute(file)) return undefined;
  const standIn = new (loader())(file);
  standIn._compile?.("module.exports = (name) => import(name)", file);
  try {
    return typeof standIn.exports === "function" ? await standIn.exports(name) : undefined;
  } catch (error) {
    const { code, message } = Object(error);
    if (code === "ERR_MODULE_NOT_FOUND" && message.includes(`imported from ${file}`)) return undefined;
    throw error;
  }
}

/**
 * Node gives a CommonJS module's `exports` as its default export, beside only those names that it can spot in
 * the text. If a compiler made the module from an ES module, the real default export is `exports.default`.
 */
function withCommonJsExports(namespace: Exports): Exports {
  const inner = namespace.default as Exports | undefined;
  if (Object(inner) !== inner) return namespace;
  if (inner?.__esModule) return { ...namespace, ...inner };
  const isCommonJs = Object.values(loader()._cache ?? {}).some(({ exports }) => exports === inner);
  return isCommonJs ? { ...inner, ...namespace } : namespace;
}

/** @internal A package is looked for from `importer`, the file that named it, and then from the working directory. */
export async function importModule(module: string, importer: string | undefined): Promise<Exports> {
  const isPackage = isNodeItself && !/^[a-z][\w+.-]*:/i.test(module);
  const found = isPackage && importer ? await importPackage(module, importer) : undefined;
  return withCommonJsExports(found ?? (await host.importModule(module)));
}

// Under `node --watch`, the loaders report each file through `process.send`, which only the main thread has.
// So the library's threads broadcast those reports, and the main thread passes them on.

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
