import { readFileSync } from "node:fs";
import { join } from "node:path";
import { writeFiles } from "../../support/packed.js";
import { ROOT } from "../../support/run.js";

/** Writes into a project each code block of a page whose first line is a comment with a file's name. */
export function addFilesOfPage(project, page) {
  const blocks = readFileSync(join(ROOT, page), "utf8").matchAll(/^```\w+\n\/\/ (\S+\.\w+)\n(.*?)^```$/gms);
  writeFiles(project, Object.fromEntries([...blocks].map(([, name, text]) => [name, text])));
}
