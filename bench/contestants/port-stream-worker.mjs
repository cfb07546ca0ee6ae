// Streams a generator over a MessagePort, an item a message. It runs at most 1,024 items ahead: the
// receiver gives credit for more as it goes.

import { parentPort } from "node:worker_threads";
import { numbers } from "./module-functions.mjs";

let items;
let credit = 0;

parentPort.on("message", ({ count, more }) => {
  if (count !== undefined) [items, credit] = [numbers(count), 0];
  for (credit += more; items && credit > 0; credit--) {
    const { done, value } = items.next();
    parentPort.postMessage(done ? null : value);
    if (done) items = undefined;
  }
});
