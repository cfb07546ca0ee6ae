// The warning about an option that a function does not know, which would otherwise be ignored in silence.

import { checkName, checkOptions, show } from "./check.js";
import type { NameOption } from "./handle.js";

/**
 * Every key of the options. As an object literal it may neither lack one nor have another, so it cannot drift from the
 * type. A string in place of `true` has the names that other libraries give to that option.
 */
export type KnownKeys<Options> = Record<keyof Options, true | string>;

/** A program that passes its data as options must not flood the console, nor this set. */
const MOST_WARNINGS = 100;
const warned = new Set<string>();

/** Levenshtein's. */
function distance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (const letter of from) {
    const next = [row[0] + 1];
    for (let index = 0; index < to.length; index++)
      next.push(Math.min(next[index] + 1, row[index + 1] + 1, row[index] + Number(letter !== to[index])));
    row = next;
  }
  return row[to.length];
}

function nearest(key: string, known: Record<string, true | string>): string {
  let [best, least] = ["", Infinity];
  for (const [name, others] of Object.entries(known)) {
    for (const spelling of others === true ? [name] : [name, ...others.split(" ")]) {
      const edits = distance(key.toLowerCase(), spelling.toLowerCase());
      if (edits < least) [best, least] = [name, edits];
    }
  }
  return best;
}

function warn(what: string, key: string, known: Record<string, true | string>): void {
  const problem = `${what} ignores the unknown option ${show(key)}`;
  if (warned.has(problem) || warned.size >= MOST_WARNINGS) return;
  warned.add(problem);
  console.warn(`lockword: ${problem}. The nearest that it knows is "${nearest(key.slice(0, 60), known)}"`);
}

/** As `checkOptions`, and warns once in each thread of each key that the function named `what` does not know. */
export function knownOptions<T extends object>(
  options: T | undefined,
  what: string,
  known: NoInfer<KnownKeys<T>>,
): Partial<T> {
  const checked = checkOptions(options);
  try {
    for (const key in options) if (!Object.hasOwn(known, key)) warn(what, key, known);
  } catch {
    // A proxy may refuse to list its keys, and a test's console may throw. Neither may fail a call that would work.
  }
  return checked;
}

/** For a function whose only option is `name`. Options with any other key do not pass the type checker. */
export function onlyName<T extends NameOption>(
  options: T | undefined,
  what: keyof T extends "name" ? string : never,
): string | undefined {
  return checkName(knownOptions<NameOption>(options, what, { name: true }).name);
}
