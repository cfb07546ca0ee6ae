// Guests that a user builds against the packed package. The C ones need clang and lld.
import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { exampleOutput } from "../support/guests.js";
import { packedProject, writeFiles } from "../support/packed.js";
import { ROOT, runNode } from "../support/run.js";

const project = await packedProject();
cpSync(join(ROOT, "examples/wasm"), project, { recursive: true });
symlinkSync(join(ROOT, "node_modules/assemblyscript"), join(project, "node_modules/assemblyscript"));

async function outputOf(...argv) {
  const { exitCode, stdout, stderr } = await runNode(argv, { cwd: project, timeout: 200_000 });
  expect({ exitCode, stderr }).toEqual({ exitCode: 0, stderr: "" });
  return stdout;
}

test("TypeScript, a plain host, AssemblyScript and C share a lock, a counter and a queue", async () => {
  expect(await outputOf("main.mjs")).toBe(exampleOutput("AssemblyScript", "C"));
});

test("instances of a C module share its static data, written once, and keep their stacks apart", async () => {
  writeFiles(project, {
    "state.c": `
      #include "lockword.h"
      static _Atomic int32_t visits = 100;
      __attribute__((export_name("visit"))) int32_t visit(lw_address in, lw_address out, uint8_t mark) {
        uint8_t mine[1000], theirs[4];
        for (int i = 0; i < 1000; i++) mine[i] = mark;
        int32_t before = visits++;
        lw_send_bytes(out, mine, sizeof mine, LW_FOREVER);
        if (lw_recv(in, LW_FOREVER) != LW_BYTES || lw_take_bytes(theirs, sizeof theirs) != 1) return -1;
        mine[0] += theirs[0];
        lw_send_bytes(out, mine, sizeof mine, LW_FOREVER);
        return before;
      }`,
    "state.mjs": `
      import { readFileSync } from "node:fs";
      import { resolve } from "node:path";
      import { makeChannel, makeThread, runtime } from "lockword";
      import { compile } from "./compile.mjs";
      const core = new WebAssembly.Module(readFileSync("node_modules/lockword/dist/core.wasm"));
      const module = new WebAssembly.Module(await compile("c", resolve("state.c")));
      const visit = (rt, core, module, inbox, outbox, mark) => {
        const imports = rt.wasmImports(core);
        const { visit, __stack_pointer } = new WebAssembly.Instance(module, imports).exports;
        __stack_pointer.value = imports.lockword.lw_alloc_local(65536) + 65536;
        return visit(rt.addressOf(inbox), rt.addressOf(outbox), mark);
      };
      const guests = [];
      for (const mark of [1, 2, 3]) {
        const [inbox, outbox] = [makeChannel(), makeChannel()];
        const thread = makeThread(visit, { args: [runtime, core, module, inbox, outbox, mark] });
        await outbox.recv();
        guests.push({ inbox, outbox, thread });
      }
      for (const { inbox, outbox, thread } of guests) {
        await inbox.send(Buffer.of(10));
        console.log(await thread.join(), ...new Set(await outbox.recv()));
      }`,
  });
  expect(await outputOf("state.mjs")).toBe("100 11 1\n101 12 2\n102 13 3\n");
});
