// The walk of all objects, against threads that make them, free them, and put other things where they were.

import { layout } from "../engine/layout.mjs";
import { PAUSE } from "../engine/thread.mjs";
import { ensure, inTurn, make, message, targetOf } from "./steps.mjs";

const { KIND, LOCK, MESSAGE_BODY, META, PAGE_BYTES, PLAIN, REFS } = layout;
const NAME = 42;
/** As a count this is a live object's, and as a kind it is none. */
const DECOY = 77;

/** Reads what a report does: the kind, and the name. */
function* look(t, state, object) {
  if (!(yield t.core.object_visit(object))) return false;
  yield PAUSE;
  const kind = yield t.core.probe_get(object + KIND);
  ensure(kind === state.kind, "visited what is not an object");
  const name = yield t.core.probe_get(object + META);
  ensure((yield t.core.probe_get(name + MESSAGE_BODY)) === NAME, "a visited object has lost its name");
  return true;
}

function* lookAtBrief(t, state) {
  state.saw((yield* look(t, state, state.brief)) ? "found" : "gone");
  yield t.core.object_visit(0);
}

function* walk(t, state) {
  let found = false;
  for (let object = yield t.core.object_next(0); object; object = yield t.core.object_next(object)) {
    found ||= object === state.lasting;
    if (object === state.brief) yield* lookAtBrief(t, state);
  }
  ensure(found, "a live object was not found");
}

function* free(t, state) {
  yield t.core.drop(state.ref);
}

/** A message's backward link is where an object has its count, and a visitor that raised it would break the list. */
function* reuseForData(t) {
  const block = yield* message(t, DECOY, [], PAGE_BYTES);
  const link = yield t.core.probe_read(block + REFS);
  yield PAUSE;
  ensure((yield t.core.probe_read(block + REFS)) === link, "a visitor wrote to what is not an object");
}

function* named(t, kind, bytes) {
  return yield t.core.object_new(kind, bytes, 0, yield* message(t, NAME));
}

function* reuseForObject(t, state) {
  const ref = yield* named(t, state.kind, PAGE_BYTES);
  if (targetOf(t, ref) === state.brief) state.saw("reused");
  yield t.core.drop(ref);
}

/** Thread 0 has the only reference to an object. A plain one takes a whole page, which is used again at once. */
const table = (name, threads, more, kind = PLAIN) => ({
  name,
  threads,
  *setUp(main, [first]) {
    const lasting = yield* make(main, PLAIN);
    const ref = yield* named(first, kind, PAGE_BYTES);
    return { kind, lasting, ref, brief: targetOf(first, ref) };
  },
  ...more,
});

const either = { reaches: ["found", "gone"] };

export default [
  table("objects: a walk against freeing", [inTurn(free, reuseForData), walk], either),
  table("objects: two look at one that is freed", [free, lookAtBrief, lookAtBrief], either),
  table("objects: another takes its place", [inTurn(free, reuseForObject), lookAtBrief], {
    reaches: ["found", "gone", "reused"],
  }),
  table("objects: a look at a lock that is freed", [free, lookAtBrief], either, LOCK),
  table("kill: a look at an object, or its freeing", [inTurn(free, reuseForData), lookAtBrief], {
    kill: [0, 1],
  }),
  table("kill: a look at an object, and then its reaper", [free, lookAtBrief], {
    kill: [1],
    killReaper: true,
  }),
  table("freeze: a look at an object", [inTurn(free, reuseForObject), lookAtBrief, walk], { freeze: [1] }),
];
