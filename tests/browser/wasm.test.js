import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ALL_BROWSERS, launch, serve, withPage } from "../support/browser.js";
import { LW } from "../support/guests.js";
import { ROOT } from "../support/run.js";

// As text, since the test runner rewrites `import` inside a function.
const program = `(async () => {
  const { addressOf, makeChannel, makeThread, runtime, wasmImports } = await import("/browser.js");
  const core = await WebAssembly.compileStreaming(fetch("/core.wasm"));
  const lw = wasmImports(core).lockword;
  const channel = makeChannel({ capacity: 0 });
  const tried = lw.lw_recv(addressOf(channel), 0);
  try {
    lw.lw_recv(addressOf(channel), 20);
  } catch {
    // Chromium traps a wait on a page; Firefox lets it block.
  }
  const leftAnOffer = channel.trySend(1);
  const send = (rt, core, channel) => rt.wasmImports(core).lockword.lw_send_number(rt.addressOf(channel), 42, -1);
  const thread = makeThread(send, { args: [runtime, core, channel] });
  return { tried, leftAnOffer, received: await channel.recv(), sent: await thread.join() };
})()`;

test.each(ALL_BROWSERS)(
  "%s: a guest blocks in a thread, and its wait on the page does no harm",
  async (name) => {
    const site = await serve(join(ROOT, "dist"));
    onTestFinished(() => site.close());
    const browser = await launch(name);
    onTestFinished(() => browser.close());
    expect(await withPage(browser, site.url, (page) => page.evaluate(program))).toEqual({
      tried: LW.TIMED_OUT,
      leftAnOffer: false,
      received: 42,
      sent: LW.OK,
    });
  },
);
