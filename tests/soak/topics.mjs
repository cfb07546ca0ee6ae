// The topic of the kill storm. Each thread publishes and subscribes, and all must see one message at each position.

import { LaggedError, makeFixnum, makeFixnumArray, makeTopic } from "lockword";

/** How many of the latest positions the threads compare their messages at. */
const COMPARED = 256;

const textFor = (serial) => `${serial};`.repeat(serial % 89 ? serial % 30 : 1500);

/** `witness` is read only at the end, when it must account for every message. */
export function makeTopics() {
  const topic = makeTopic({ capacity: 16 });
  const [serials, published, received] = [makeFixnum(), makeFixnum(), makeFixnum()];
  return {
    topic,
    witness: topic.subscribe(),
    successors: makeFixnumArray(COMPARED),
    serials,
    published,
    received,
  };
}

let subscription;
/** The serial of the message that this thread received last, unless it has missed some since. */
let previous;

/** Whoever receives a message and then the next notes the pair, which nobody may contradict. */
function checkOrder(serial, world) {
  const pair = previous * 2 ** 26 + serial;
  const noted = world.topics.successors.at(previous % COMPARED).exchange(pair);
  if (Math.floor(noted / 2 ** 26) === previous && noted !== pair)
    world.faults.enqueue(`two messages came after message ${previous} of the topic`);
}

function accept({ serial, text, received }, world) {
  if (text !== textFor(serial)) world.faults.enqueue(`message ${serial} of the topic is damaged`);
  if (previous) checkOrder(serial, world);
  previous = serial;
  received.incf();
  received.dispose();
}

/** One round of work: it publishes, and receives up to its own message, which must come unless it has lagged. */
export function useTopic(world, waits) {
  const { topic, serials, published, received } = world.topics;
  subscription ??= topic.subscribe();
  const serial = (serials.incf() % 2 ** 26) + 1;
  topic.publish({ serial, text: textFor(serial), received });
  published.incf();
  for (let hasLagged = false; previous !== serial; ) {
    try {
      const message = waits && !hasLagged ? subscription.recvSync() : subscription.tryRecv();
      if (!message && hasLagged) return;
      accept(message, world);
    } catch (error) {
      if (!(error instanceof LaggedError)) throw error;
      [hasLagged, previous] = [true, undefined];
    }
  }
}

/** Once all threads have ended. Each one that was killed may have published a message that it did not count. */
export function auditTopics(world, killed) {
  const { witness, published } = world.topics;
  let count = 0;
  for (let isDrained = false; !isDrained; ) {
    try {
      const message = witness.tryRecv();
      message?.received.dispose();
      if (message) count++;
      else isDrained = true;
    } catch (error) {
      if (!(error instanceof LaggedError)) throw error;
      count += error.missed;
    }
  }
  if (count < published.value || count > published.value + killed)
    world.faults.enqueue(`the topic accounts for ${count} of ${published.value} messages`);
}
