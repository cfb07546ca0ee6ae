// One kill storm in a process of its own. Takes the storm's options as JSON, and prints its report as JSON.

import { storm } from "./storm.mjs";

/** What may stay allocated: the channels' grown segments, and a little for each kill. */
const allowedBytes = (kills) => 64 * 1024 + 16 * kills;

const report = await storm(JSON.parse(process.argv[2]));
const kills = Object.values(report.killed).reduce((sum, count) => sum + count);
if (report.heapLeft > allowedBytes(kills)) report.faults.push(`${report.heapLeft} bytes were never freed`);
console.log(JSON.stringify({ kills, ...report }));
