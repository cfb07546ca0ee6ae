// What the workers run: an ordinary module.
import { currentJob, type SharedCache } from "lockword";
import { toHtml } from "./markdown.ts";

type Pages = SharedCache<string, string>;

/** The pool's `setup`. What it gives is this worker's state. */
export function useCache(cache: Pages): Pages {
  return cache;
}

/** If several workers are given the same text at once, one renders it and the others wait for that. */
export function render(key: string, markdown: string): string {
  const cache = currentJob()?.state as Pages;
  return cache.fetchSync(key, () => toHtml(markdown));
}
