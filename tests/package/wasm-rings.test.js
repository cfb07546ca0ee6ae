// Guests in both languages that stream from one ring to another. The C one needs clang and lld.
import { join } from "node:path";
import { loadGuest, makeRing, makeSharedArray, makeThread } from "lockword";
import { expect, test } from "vitest";
import { compile } from "../../examples/wasm/compile.mjs";
import { folderWith } from "../support/folder.js";
import { LW } from "../support/guests.js";
import { range } from "../support/threads.js";

const SOURCES = {
  c: `#include "lockword.h"
    __attribute__((export_name("amplify"))) int32_t amplify(lw_address from, lw_address to, float *block) {
      int32_t bytes;
      while ((bytes = lw_ring_read(from, block, 512, LW_FOREVER)) > 0) {
        for (int i = 0; i < bytes / 4; i++) block[i] *= 2;
        for (int32_t sent = 0; sent < bytes;) sent += lw_ring_write(to, (char *)block + sent, bytes - sent, LW_FOREVER);
      }
      lw_close(to);
      return bytes;
    }`,
  assemblyscript: `import { LW_FOREVER, lw_close, lw_ring_read, lw_ring_write } from "lockword/assembly";
    export function amplify(from: i32, to: i32, block: usize): i32 {
      let bytes: i32;
      while ((bytes = lw_ring_read(from, block, 512, LW_FOREVER)) > 0) {
        for (let i = 0; i < bytes; i += 4) store<f32>(block + i, 2 * load<f32>(block + i));
        for (let sent = 0; sent < bytes; ) sent += lw_ring_write(to, block + sent, bytes - sent, LW_FOREVER);
      }
      lw_close(to);
      return bytes;
    }`,
};

test.for([
  ["c", "amplify.c"],
  ["assemblyscript", "amplify.ts"],
])("a guest in %s reads one ring and writes another", async ([language, file]) => {
  const folder = folderWith({ [file]: SOURCES[language] });
  const guest = await loadGuest(await compile(language, join(folder, file)));
  const [from, to] = [makeRing(Float32Array, 300), makeRing(Float32Array, 77)];
  const args = [from, to, makeSharedArray(Float32Array, 128)];
  const ended = makeThread(guest.fn("amplify"), { args }).join();
  ended.catch(() => to.close());
  from.write(Float32Array.from(range(20_000))).then(() => from.close());
  const [seen, block] = [[], new Float32Array(128)];
  for (let count = await to.read(block); count; count = await to.read(block))
    seen.push(...block.subarray(0, count));
  expect([await ended, seen]).toEqual([LW.CLOSED, range(20_000).map((n) => 2 * n)]);
});
