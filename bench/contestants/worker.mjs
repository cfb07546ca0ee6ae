// A member of a crew (see workers.mjs). Its first message gives it a role; each later one is a count.

import { listen, parent } from "./workers.mjs";

let run;
listen(parent, async (message) => {
  if (run) return parent.postMessage(await run(message));
  run = await (await import(message.module))[message.role](message.options);
  parent.postMessage("set up");
});
parent.postMessage("listening");
