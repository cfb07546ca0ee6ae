// A topic gives every message to every subscriber, as tokio's `broadcast` does, but with no lock. It is a circle of
// `capacity` cells (see values/cell.ts). The message at position p goes into cell p % capacity, and so pushes out the
// one a lap before it. A cell's version is therefore the number of laps that have been written to it.
//
// Invariants:
//   - Cells are written in the order of positions, each by one CAS. That CAS is the whole publication, so a publisher
//     that stops anywhere has given its message to all or to none.
//   - TOPIC_END is the next position, or is one behind it. Whoever finds it behind moves it on.
//   - Closing sets CLOSED_BIT in the version of the next position's cell, and leaves its message there. No write
//     expects that version, so it is the last thing ever written.
//   - A topic knows nothing of its subscribers. A subscription is a PLAIN object with a position, which never exceeds
//     TOPIC_END, and whose description keeps the topic allocated.
//
// Receiving has two steps, between which the caller decodes the message where it is: `subscription_peek` and
// `subscription_advance`. Only the second takes it, so a receive that is cut short loses nothing.

import {
  CAPACITY,
  CLOSED,
  DONE,
  LAGGED,
  R_OUT,
  READY,
  SUBSCRIPTION_POSITION,
  SUBSCRIPTION_TOPIC,
  TOPIC_CELLS,
  TOPIC_END,
  WAIT,
  WAITERS,
} from "../layout";
import { cas64, get, highHalf, pair, read64, set, write64 } from "../memory/access";
import { unprotect, VALUE_HAZARD } from "../memory/hazard";
import { me } from "../memory/self";
import { shedBlock } from "../memory/trash";
import { cell_read, cell_write } from "../values/cell";
import { wake_all } from "../waiting/wait-list";

const CLOSED_BIT = i32.MIN_VALUE;

/** Whether the last `findEnd` found the topic closed. */
let isClosed = false;

function cellOf(topic: i32, position: u64): i32 {
  return topic + TOPIC_CELLS + ((<i32>(position % <u64>get(topic + CAPACITY))) << 3);
}

/** The version of the position's cell until its message is written. */
function lapOf(topic: i32, position: u64): i32 {
  return <i32>(position / <u64>get(topic + CAPACITY));
}

/** The position of the next message, at some moment during the call. */
function findEnd(topic: i32): u64 {
  while (true) {
    const end = read64(topic + TOPIC_END);
    const writes = highHalf(read64(cellOf(topic, end))) - lapOf(topic, end);
    isClosed = writes === CLOSED_BIT;
    if (!writes || (isClosed && read64(topic + TOPIC_END) === end)) return end;
    cas64(topic + TOPIC_END, end, end + 1);
  }
}

/** DONE, or CLOSED, and then the caller still owns the message. */
export function topic_publish(topic: i32, message: i32): i32 {
  while (true) {
    const end = findEnd(topic);
    if (isClosed) return CLOSED;
    if (cell_write(cellOf(topic, end), message, lapOf(topic, end), false)) {
      cas64(topic + TOPIC_END, end, end + 1);
      wake_all(topic + WAITERS);
      return DONE;
    }
  }
}

export function topic_close(topic: i32): void {
  for (let end = findEnd(topic); !isClosed; end = findEnd(topic)) {
    const cell = cellOf(topic, end);
    const open = pair(lapOf(topic, end), <i32>read64(cell));
    cas64(cell, open, open ^ pair(CLOSED_BIT, 0));
  }
  wake_all(topic + WAITERS);
}

export function topic_closed(topic: i32): bool {
  findEnd(topic);
  return isClosed;
}

/** Makes a new subscription begin with the next message. */
export function subscription_start(subscription: i32): void {
  write64(subscription + SUBSCRIPTION_POSITION, findEnd(get(subscription + SUBSCRIPTION_TOPIC)));
}

/** How many messages it has neither received nor been told that it missed. */
export function subscription_behind(subscription: i32): f64 {
  const position = read64(subscription + SUBSCRIPTION_POSITION);
  return <f64>(findEnd(get(subscription + SUBSCRIPTION_TOPIC)) - position);
}

function answer(outcome: i32, number: u64): f64 {
  set(me + R_OUT, outcome);
  return <f64>number;
}

/**
 * Leaves the next message in R_OUT, protected as by `cell_read`, and gives its position. Or else R_OUT is WAIT, CLOSED,
 * or LAGGED: the subscription has then moved on to the oldest message that is kept, and this gives how many it passed.
 */
export function subscription_peek(subscription: i32): f64 {
  const topic = get(subscription + SUBSCRIPTION_TOPIC);
  const capacity = <u64>get(topic + CAPACITY);
  while (true) {
    const position = read64(subscription + SUBSCRIPTION_POSITION);
    const end = findEnd(topic);
    if (end === position) return answer(isClosed ? CLOSED : WAIT, 0);
    if (end - position > capacity) {
      if (cas64(subscription + SUBSCRIPTION_POSITION, position, end - capacity))
        return answer(LAGGED, end - capacity - position);
    } else {
      const message = cell_read(cellOf(topic, position));
      const writes = get(me + R_OUT) - lapOf(topic, position);
      if ((writes & ~CLOSED_BIT) === 1) return answer(message, position);
      unprotect(VALUE_HAZARD);
    }
  }
}

/** Takes the message that `subscription_peek` gave. False if another user of the same subscription was first. */
export function subscription_advance(subscription: i32, position: f64): bool {
  return cas64(subscription + SUBSCRIPTION_POSITION, <u64>position, <u64>position + 1);
}

/** As `channel_stamp` for a receive. */
export function subscriptionStamp(subscription: i32): i32 {
  const position = read64(subscription + SUBSCRIPTION_POSITION);
  const end = findEnd(get(subscription + SUBSCRIPTION_TOPIC));
  return end !== position || isClosed ? READY : <i32>position & i32.MAX_VALUE;
}

/** Lets go of one message of a topic that nobody refers to. False once it has none. */
export function shedTopic(topic: i32): bool {
  for (let count = get(topic + CAPACITY); count > 0; count--) {
    if (shedBlock(topic + TOPIC_CELLS + ((count - 1) << 3))) return true;
    set(topic + CAPACITY, count - 1);
  }
  return false;
}
