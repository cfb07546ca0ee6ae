// Rings through core.wasm, beside TypeScript's handles.
import { addressOf, makeChannel, makeRing, runtime, wasmImports } from "lockword";
import { expect, test } from "vitest";
import { core, LW } from "../../support/guests.js";
import { asleep, elsewhere, spawn } from "../../support/threads.js";

const { env, lockword: lw } = wasmImports(core);
const BUFFER = 4096;
const buffer = new Int32Array(env.memory.buffer, BUFFER, 8);

/** Runs in a thread, and gives the result of one call. */
const call = (rt, core, name, ring, ...args) =>
  rt.wasmImports(core).lockword[name](rt.addressOf(ring), ...args);

test("a guest and TypeScript are one writer and one reader when they are one thread", () => {
  const ring = makeRing(Int32Array, 3);
  const at = addressOf(ring);
  buffer.set([1, 2, 3, 4]);
  expect([ring.tryWrite(Int32Array.of(0)), lw.lw_ring_write(at, BUFFER, 16, LW.TRY)]).toEqual([1, 8]);
  expect([lw.lw_ring_write(at, BUFFER, 4, LW.TRY), lw.lw_ring_write(at, BUFFER, 4, 1)]).toEqual([
    LW.TIMED_OUT,
    LW.TIMED_OUT,
  ]);
  expect([ring.tryRead(new Int32Array(2)), lw.lw_ring_write(at, BUFFER + 8, 8, LW.TRY)]).toEqual([2, 8]);
  expect([lw.lw_ring_size(at), lw.lw_close(at), ring.closed]).toEqual([12, LW.OK, true]);
  expect(lw.lw_ring_write(at, BUFFER, 4, LW.TRY)).toBe(LW.CLOSED);
  expect([lw.lw_ring_read(at, BUFFER, 32, LW.TRY), ...buffer.subarray(0, 3)]).toEqual([12, 2, 3, 4]);
  expect(lw.lw_ring_read(at, BUFFER, 32, LW.FOREVER)).toBe(LW.CLOSED);
});

test("a guest sleeps on a ring until it can go on, is interrupted or is destroyed", async () => {
  const ring = makeRing(Int32Array, 1);
  const reader = () =>
    asleep(spawn(call, runtime, core, "lw_ring_read", ring, BUFFER, 8, LW.FOREVER), "#<RING>");
  const interrupted = await reader();
  expect(lw.lw_ring_read(addressOf(ring), BUFFER, 4, LW.TRY)).toBe(LW.NOT_OWNER);
  interrupted.interrupt();
  expect(await interrupted.join()).toBe(LW.INTERRUPTED);
  await (await reader()).destroy();
  const last = await reader();
  await ring.write(Int32Array.of(7));
  expect([await last.join(), buffer[0]]).toEqual([4, 7]);
  expect(await elsewhere(call, runtime, core, "lw_ring_write", ring, BUFFER, 4, LW.TRY)).toBe(LW.NOT_OWNER);
});

test("a guest makes a ring of elements of any size", () => {
  const ring = lw.lw_make_ring(12, 2);
  buffer.set([1, 2, 3, 4, 5, 6]);
  expect([lw.lw_ring_write(ring, BUFFER, 24, LW.TRY), lw.lw_ring_read(ring, BUFFER, 12, LW.TRY)]).toEqual([
    24, 12,
  ]);
  expect([lw.lw_ring_read(ring, BUFFER, 24, LW.TRY), ...buffer.subarray(0, 3)]).toEqual([12, 4, 5, 6]);
  expect([lw.lw_release(ring), lw.lw_ring_size(ring)]).toEqual([LW.OK, LW.BAD_ARGUMENT]);
});

test("bad arguments are refused, and change nothing", () => {
  const [ring, channel] = [makeRing(Int32Array, 2), makeChannel()];
  const at = addressOf(ring);
  ring.tryWrite(Int32Array.of(1));
  const results = [lw.lw_ring_write, lw.lw_ring_read].flatMap((transfer) => [
    ...[0, 6, -4, 2 ** 30].map((bytes) => transfer(at, BUFFER, bytes, LW.TRY)),
    transfer(at, LW.GUEST_BYTES, 4, LW.TRY),
    transfer(at, BUFFER, 4, Number.NaN),
    transfer(addressOf(channel), BUFFER, 4, LW.TRY),
  ]);
  results.push(
    lw.lw_make_ring(0, 1),
    lw.lw_make_ring(1, 0),
    lw.lw_make_ring(2 ** 16, 2 ** 16),
    lw.lw_recv(at, LW.TRY),
  );
  expect([new Set(results), ring.size]).toEqual([new Set([LW.BAD_ARGUMENT]), 1]);
  expect(lw.lw_make_ring(1, 2 ** 31 - 2 ** 20)).toBe(LW.HEAP_FULL);
});
