// Finding the place in the user's code that called the library.

/** @internal Comes between the kind of a function source and its origin, in the name that stacks give its text. */
export const MADE_AT = "-made-at:";

/** V8 writes "at name (file:1:2)" or "at file:1:2". Firefox and WebKit write "name@file:1:2". */
const FRAME = /^(?:\s*at (?:async )?(?:[^(/\\\n]*\()?|[^@\n]*@)(.+?)(:\d+:\d+)\)?$/gm;
/** The entry points that call the main one, from the same folder. */
const OTHER_ENTRY = /^(lisp|node)\.c?js/;

/** @internal */
export interface CallSite {
  file: string;
  /** ":line:column", or nothing where that is not known. */
  position: string;
}

/** @internal Undefined if the engine's stacks do not tell. */
export function callSite(): CallSite | undefined {
  const frames = Array.from(String(new Error().stack).matchAll(FRAME), ([, file, position]) => ({
    file,
    position,
  }));
  const own = frames[0]?.file;
  if (!own) return undefined;
  const folder = own.replace(/[^/\\]*$/, "");
  const isOurs = (file: string): boolean =>
    file === own || (file.startsWith(folder) && OTHER_ENTRY.test(file.slice(folder.length)));
  const caller = frames.find(({ file }) => !isOurs(file));
  // In a bundle, the user's code is in the same file as the library.
  if (!caller || caller.file.startsWith("node:")) return { file: own, position: "" };
  // A function source that makes a thread passes its own origin on.
  const [, file, position = ""] = new RegExp(`${MADE_AT}(.*?)(:\\d+:\\d+)?$`).exec(caller.file) ?? [];
  return file ? { file, position } : caller;
}
