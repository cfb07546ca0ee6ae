// The looker of the kill storm: it reports on the heap while the others make and free objects, and is killed too.

import { currentThread, heapReport, makeChannel } from "lockword";

/** One round of work. What does not change must be reported exactly, whatever happens around it. */
export function lookAtHeap(world) {
  const thread = currentThread();
  const name = `looked at by ${Math.random()}`;
  const channel = makeChannel({ name });
  channel.trySend(new Uint8Array(100_000));
  const report = heapReport();
  const isMine = (kind, least) => (line) =>
    line.kind === kind &&
    line.bytes > least &&
    line.bytes < least + 8192 &&
    line.heldBy.includes(thread.name);
  const own = report.filter((line) => line.name === name);
  if (own.length !== 1 || !own.every(isMine("channel", 100_000)))
    world.faults.enqueue(`a looker's own channel was reported as ${JSON.stringify(own)}`);
  if (!report.some(isMine("shared-array", 4 * world.seen.length)))
    world.faults.enqueue(`the largest array is not in ${JSON.stringify(report.slice(0, 4))}`);
  channel.dispose();
}
