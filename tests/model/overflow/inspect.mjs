// lockword/inspect. It imports the usual build, which gives way to the checking build that this thread has loaded.

import assert from "node:assert/strict";
import { lw } from "../agent.mjs";
import { cover, elsewhere } from "./tools.mjs";

const { prometheus, serveInspector, stackOf } = await import("lockword/inspect");

cover({ prometheus }, async (sweep) => {
  const cache = lw.makeCache({ name: "swept", maxEntries: 8 });
  cache.set("key", 1);
  assert.match(await sweep(), /^lockword_cache_entries{cache="swept",id="\d+"} 1$/m);
  cache.dispose();
});

cover({ stackOf }, async (sweep) => {
  await elsewhere(() => {});
  assert.match(await sweep("witness-1"), /^#<THREAD "witness-1"> is /);
});

cover({ serveInspector }, async (sweep) => {
  const { url, close } = await sweep();
  assert.equal((await fetch(url)).status, 200);
  await close();
});
