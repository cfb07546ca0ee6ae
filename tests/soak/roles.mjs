// The threads of the kill storm. Each runs until it is killed or `world.stop` opens.
// A thread that is destroyed stops by itself at its next wait, so half of them use only try forms: those
// can be ended by nothing but the engine, in the middle of whatever they do.

import { ClosedError, currentThread, selectSync, sleepSync, TimeoutError, trySelect } from "lockword";
import { useFrozen } from "./frozen.mjs";
import { useGuest } from "./guests.mjs";
import { lookAtHeap } from "./looker.mjs";
import { useMaps } from "./maps.mjs";
import { survivorOfRings, victimOfRings } from "./rings.mjs";
import { useTopic } from "./topics.mjs";

const BRIEFLY = { timeout: 20 };

/** Every field follows from the serial, so that a receiver can tell a damaged message. */
function messageFor(serial, world) {
  const length = serial % 97 === 0 ? 9000 : serial % 300;
  if (serial % 4 === 0) return serial;
  return { serial, text: String(serial % 10).repeat(length), handle: serial % 5 === 0 ? world.sent : null };
}

export function accept(message, world) {
  const serial = typeof message === "number" ? message : message.serial;
  const expected = messageFor(serial, world);
  if (message.text !== expected.text || (expected.handle && !expected.handle.equals(message.handle))) {
    world.faults.enqueue(`message ${serial} is damaged`);
  }
  message.handle?.dispose();
  const bit = 1 << (serial & 31);
  if (Atomics.or(world.seen.view, serial >>> 5, bit) & bit)
    world.faults.enqueue(`message ${serial} came twice`);
  world.received.incf();
}

function repeat(world, step) {
  while (!world.stop.isOpen) {
    try {
      step();
    } catch (error) {
      if (!(error instanceof TimeoutError || error instanceof ClosedError)) throw error;
    }
  }
}

export function producer(world, waits) {
  let next;
  repeat(world, () => {
    next ??= world.serials.incf();
    const channel = world.channels[Math.floor(Math.random() * world.channels.length)];
    // The unbounded channel would otherwise fill the heap whenever consumers fall behind.
    if (channel.size > 500) return waits && sleepSync(1);
    if (waits) channel.sendSync(messageFor(next, world), BRIEFLY);
    else if (!channel.trySend(messageFor(next, world))) return;
    world.sent.incf();
    next = undefined;
  });
}

export function consumer(world, waits) {
  repeat(world, () => {
    const channel = world.channels[Math.floor(Math.random() * world.channels.length)];
    if (Math.random() < 0.5) {
      const chosen = waits ? selectSync(world.channels, BRIEFLY) : trySelect(world.channels);
      if (chosen) accept(chosen.value, world);
    } else {
      const message = waits && channel.hasMessage ? channel.recvSync(BRIEFLY) : channel.tryRecv();
      if (message !== undefined) accept(message, world);
    }
  });
}

/** Two places that are equal whenever the lock is free, unless their holder was killed between them. */
export function transact(guard, [first, second], world) {
  if (guard.abandoned) second.value = first.value;
  if (first.value !== second.value) world.faults.enqueue("two threads held a lock at once");
  first.value += 1;
  second.value += 1;
  guard.release();
}

export function holder(world, waits) {
  const { lock, rwLock, books } = world;
  repeat(world, () => {
    const guard = waits ? lock.acquireSync() : lock.tryAcquire();
    if (guard) transact(guard, books[0], world);
    const writer = waits ? rwLock.writeSync() : rwLock.tryWrite();
    if (writer) transact(writer, books[1], world);
    const reader = waits ? rwLock.readSync() : rwLock.tryRead();
    if (reader && !reader.abandoned && books[1][0].value !== books[1][1].value) {
      world.faults.enqueue("a reader met a writer");
    }
    reader?.release();
  });
}

export function mapUser(world, waits) {
  repeat(world, () => useMaps(world, waits));
}

export function frozenUser(world) {
  repeat(world, () => useFrozen(world));
}

export function topicUser(world, waits) {
  repeat(world, () => useTopic(world, waits));
}

export function guestUser(world) {
  repeat(world, () => useGuest(world));
}

export function looker(world) {
  repeat(world, () => lookAtHeap(world));
}

export function ringUser(world, waits) {
  repeat(world, currentThread().name === "ringUser" ? victimOfRings(world, waits) : survivorOfRings(world));
}

export function play(role, started, world, waits) {
  started.trySend(true);
  ({ producer, consumer, holder, mapUser, ringUser, frozenUser, topicUser, looker, guestUser })[role](
    world,
    waits,
  );
}
