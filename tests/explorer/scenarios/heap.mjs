// The allocator, and the lifetimes of counted objects. The machine itself watches for a use after free, a
// double free and a leak; here it is also checked that no two owners have the same bytes.

import { layout } from "../engine/layout.mjs";
import { PAUSE } from "../engine/thread.mjs";
import { ensure, exit, inTurn, make, message, open, targetOf } from "./steps.mjs";

const { CHANNEL, DONE, HEAP_FULL, KIND, LOCK, MESSAGE_BODY, MESSAGE_REFS, PAGE_BYTES } = layout;
const { PLAIN, R_SCRATCH, REFS, UNBOUNDED } = layout;
const HALF_PAGE = PAGE_BYTES / 2;

function claim(t, state, start, bytes) {
  const overlaps = ({ from, to, owner }) => !owner.stopped && start < to && from < start + bytes;
  ensure(!state.blocks.some(overlaps), `double allocation: ${bytes} bytes at ${start}`);
  state.blocks.push({ from: start, to: start + bytes, owner: t });
}

const allocate = (bytes) =>
  function* (t, state) {
    const block = yield t.core.message_new(bytes, 0, MESSAGE_BODY);
    if (block) claim(t, state, block, bytes);
    else ensure(state.tight, "refused although there is room");
    state.saw(block ? "allocated" : "refused");
  };

const shrink = (bytes) =>
  function* (t, state) {
    const block = state.blocks.findLast(({ owner }) => owner === t);
    block.to = block.from + bytes;
    yield t.core.message_trim(block.from, bytes, MESSAGE_BODY);
  };

function* free(t, state) {
  const at = state.blocks.findIndex(({ owner }) => owner === t);
  if (at >= 0) yield t.core.drop(state.blocks.splice(at, 1)[0].from);
}

/** Main allocates `given[i]`, a list of sizes, for thread i, and `kept` for itself. If `tight`, also the rest. */
const heap = (name, { given = [], kept = 0, tight = false }, threads, more) => ({
  name,
  threads,
  *setUp(main, everyone) {
    const blocks = [];
    const channel = targetOf(main, yield main.core.channel_new(CHANNEL, UNBOUNDED, 0, 0));
    if (kept) yield main.core.message_new(kept, 0, MESSAGE_BODY);
    for (const [index, sizes] of given.entries()) {
      for (const bytes of sizes) {
        const from = yield main.core.message_new(bytes, 0, MESSAGE_BODY);
        yield main.core.channel_send(channel, 0, from);
        yield everyone[index].core.channel_recv(channel);
        blocks.push({ from, to: from + bytes, owner: everyone[index] });
      }
    }
    while (tight && (yield main.core.message_new(PAGE_BYTES, 0, MESSAGE_BODY)));
    return { initial: blocks, tight };
  },
  fresh: ({ initial }) => ({ blocks: initial.map((block) => ({ ...block })) }),
  ...more,
});

const pages = (count) => count * PAGE_BYTES;
const small = inTurn(allocate(HALF_PAGE), allocate(HALF_PAGE), free, allocate(HALF_PAGE));
const halves = {
  given: [
    [HALF_PAGE, HALF_PAGE],
    [HALF_PAGE, HALF_PAGE],
  ],
};
const shared = { given: [[HALF_PAGE], [HALF_PAGE, HALF_PAGE], [HALF_PAGE]] };
/** Free pages begin just before the end of a word of the bitset. */
const nearWordEnd = { kept: pages(50) };
const run = inTurn(allocate(pages(8)), free);
const large = { pages: 128, mostLeaked: 8 };
const everyone = { freeze: [0, 1, 2] };

const RESERVE = { reservePages: 64 };

/** Allocates with leave to use the reserve, and so must succeed however full the rest is. */
const urgently = (bytes) =>
  function* (t, state) {
    yield t.core.heap_allow_reserve(pages(RESERVE.reservePages));
    yield* allocate(bytes)(t, { ...state, tight: false });
    yield t.core.heap_allow_reserve(0);
  };

const ordinarily = (bytes) =>
  function* (t, state) {
    yield* allocate(bytes)(t, state);
    const { from } = state.blocks.findLast(({ owner }) => owner === t) ?? {};
    ensure(
      !(from < layout.HEAP + pages(RESERVE.reservePages)),
      "an ordinary allocation took from the reserve",
    );
  };

const allocator = [
  heap(
    "heap: only those with leave use the reserve",
    { given: [[], [], [pages(1)]], tight: true },
    [
      inTurn(urgently(1024), free, ordinarily(1024), ordinarily(pages(4))),
      urgently(pages(2)),
      inTurn(free, ordinarily(1024)),
    ],
    { ...RESERVE, reaches: ["allocated", "refused"] },
  ),
  heap("kill: a thread that uses the reserve", { tight: true }, [urgently(1024), ordinarily(1024)], {
    ...RESERVE,
    kill: [0],
  }),
  heap("heap: fresh pages", {}, [small, small]),
  heap("heap: two return the halves of a page", shared, [
    inTurn(free, exit),
    inTurn(free, free),
    allocate(HALF_PAGE),
  ]),
  heap("heap: a page changes its size", shared, [
    inTurn(free, exit),
    inTurn(free, free, allocate(1024)),
    allocate(HALF_PAGE),
  ]),
  heap("heap: runs across words", nearWordEnd, [run, run, inTurn(allocate(pages(1)), free)], large),
  heap("heap: shrinking", nearWordEnd, [inTurn(allocate(pages(8)), shrink(pages(2)), free), run], large),
  heap("heap: full", { ...halves, tight: true }, [inTurn(free, free, allocate(pages(1))), allocate(1024)], {
    reaches: ["allocated", "refused"],
  }),
  heap(
    "freeze: small blocks",
    shared,
    [inTurn(free, allocate(HALF_PAGE)), inTurn(free, free), allocate(HALF_PAGE)],
    everyone,
  ),
  heap("freeze: runs of pages", nearWordEnd, [inTurn(allocate(pages(8)), shrink(pages(2)), free), run], {
    ...large,
    freeze: [0, 1],
  }),
];

/** Whatever run is free must be given out, and the count of used pages must be right unless a thread was stopped. */
function* takeLongestRun(main, { stops }) {
  const counted = main.memory.get(layout.G_PAGES_USED);
  ensure(stops.length || counted === main.memory.pagesInUse(), "the count of used pages is wrong");
  const bytes = yield main.core.heap_largest_free();
  ensure(!bytes || (yield main.core.message_new(bytes, 0, MESSAGE_BODY)), "refused a run that exists");
}

/**
 * The heap is full but for the last two pages of the bitset's first word, which a search has found too few.
 * Thread i holds the page `held[i]` from the start of the second word.
 */
const hole = (name, held, threads, more) => ({
  name,
  threads,
  *setUp(main, everyone) {
    const page = (index) => layout.HEAP + pages(64 + index);
    while (yield main.core.message_new(PAGE_BYTES, 0, MESSAGE_BODY));
    const initial = [];
    for (const [index, offset] of held.entries()) {
      yield main.core.drop(page(offset));
      const from = yield everyone[index].core.message_new(PAGE_BYTES, 0, MESSAGE_BODY);
      ensure(from === page(offset), "the only free page was not given out");
      initial.push({ from, to: from + PAGE_BYTES, owner: everyone[index] });
    }
    for (const offset of [-2, -1]) yield main.core.drop(page(offset));
    ensure(!(yield main.core.message_new(pages(3), 0, MESSAGE_BODY)), "a hole is too long");
    return { initial, tight: true };
  },
  fresh: ({ initial }) => ({ blocks: initial.map((block) => ({ ...block })) }),
  check: takeLongestRun,
  pages: 128,
  ...more,
});

const inVain = allocate(pages(5));
const searches = [
  hole("runs: a hole grows into the next word", [0], [free, allocate(pages(3))], {
    reaches: ["allocated", "refused"],
  }),
  hole("runs: frees against a search in vain", [0, 1], [free, free, inVain]),
  hole("runs: a free between two searches in vain", [0, 1], [inTurn(free, inVain), inTurn(free, inVain)]),
  hole(
    "runs: a claim that is undone",
    [0, 1],
    [inTurn(free, allocate(pages(3))), inTurn(free, allocate(pages(1)), free)],
  ),
  hole("kill: freeing a run, or searching for one", [0], [free, inVain], { kill: [0, 1] }),
  hole("kill: freeing a run, and then its reaper", [0], [free], { kill: [0], killReaper: true }),
  hole("freeze: a search in vain", [0, 1], [free, free, inVain], { freeze: [2] }),
];

const dropping = (name) =>
  function* (t, state) {
    yield t.core.drop(state[name][t.index]);
  };

/** Sends a message that holds the only lasting reference to a new object. */
function* sendHandle(t, state) {
  const ref = yield t.core.object_new(PLAIN, 64, 0, yield* message(t, 1));
  const letter = yield* message(t, 101, [targetOf(t, ref)]);
  ensure((yield t.core.channel_send(state.channel, 0, letter)) === DONE, "a send failed");
  yield t.core.drop(ref);
}

function* adoptHandle(t, state) {
  yield t.core.channel_recv(state.channel);
  const letter = t.out;
  if (letter < 0) return;
  const ref = yield t.core.message_ref(letter, 0, true);
  yield t.core.drop(letter);
  ensure((yield t.core.probe_read(targetOf(t, ref) + REFS)) > 0, "a handle arrived dead");
  state.saw("adopted");
  yield t.core.drop(ref);
}

/** Only the threads refer to a channel, which holds `unread` messages. */
const lifetime = (name, unread, threads, more) => ({
  name,
  threads,
  *setUp(main, all) {
    const ref = yield main.core.channel_new(CHANNEL, UNBOUNDED, yield* message(main, 1), 0);
    const channel = targetOf(main, ref);
    for (let count = 0; count < unread; count++)
      yield* count % 3 ? sendNumber(main, channel) : sendHandle(main, { channel });
    const refs = [];
    for (const t of all.slice(0, threads.length)) refs.push(yield t.core.ref_new(channel));
    yield main.core.drop(ref);
    return { channel, refs };
  },
  mostLeaked: 8,
  ...more,
});

function* sendNumber(t, channel) {
  yield t.core.channel_send(channel, 1, 0);
}

function* sendWhenFull(t, state) {
  const result = yield t.core.channel_send(state.channel, t.index + 1, 0);
  state.saw(result === HEAP_FULL ? "heap full" : "sent");
  if (result === DONE) state.sent++;
}

const full = {
  name: "heap: a full heap keeps what a channel accepted",
  threads: [sendWhenFull, sendWhenFull, (t, state) => dropping("spare")(t, state)],
  *setUp(main, all) {
    const channel = targetOf(main, yield main.core.channel_new(CHANNEL, UNBOUNDED, 0, 0));
    for (let count = 0; count < 5; count++) yield* sendNumber(main, channel);
    const spare = { 2: yield* message(all[2], 1, [], PAGE_BYTES) };
    // A thread that is refused flushes its caches, which can free pages for the others.
    for (const t of [...all, main]) while (yield* message(t, 1, [], 256));
    return { channel, spare };
  },
  fresh: () => ({ sent: 5 }),
  *check(main, state) {
    let count = 0;
    while ((yield* open(main, yield main.core.channel_recv(state.channel))) > 0) count++;
    ensure(count === state.sent, `${state.sent} were accepted, but ${count} arrived`);
  },
  reaches: ["heap full", "sent"],
};

/** Lists every lock and thread, while another frees a lock, and with it its page. */
function* list(t, state) {
  let found = false;
  for (let object = yield t.core.listed_next(0); object; object = yield t.core.listed_next(object)) {
    ensure((yield t.core.probe_read(object + REFS)) > 0, "a dead object was listed");
    found ||= object === state.lasting;
  }
  ensure(found, "a live lock was not listed");
}

function* lookUp(t, state) {
  const ref = yield t.core.listed_ref(state.brief);
  state.saw(ref ? "found" : "gone");
  if (!ref) return;
  yield PAUSE;
  ensure((yield t.core.probe_get(state.brief + KIND)) === LOCK, "a reference to what is not a lock");
  yield t.core.drop(ref);
}

const listed = (name, threads, more) => ({
  name,
  threads,
  *setUp(main, [first]) {
    // A thread that has ended leaves the lock alone on its page.
    const id = yield main.core.thread_reserve(false);
    const own = first.id;
    first.enter(id);
    const brief = yield* make(first, LOCK);
    const held = yield main.core.ref_new(brief);
    yield* exit(first);
    first.enter(own);
    const refs = [yield first.core.ref_new(brief)];
    yield main.core.drop(held);
    return { brief, refs, lasting: yield* make(main, LOCK) };
  },
  ...more,
});

/** The scratch space also carries batches of numbers, so a draft's header holds anything. */
function* copyDraft(t) {
  const draft = t.record + R_SCRATCH;
  yield t.core.probe_set(draft + MESSAGE_REFS, 3);
  for (let at = MESSAGE_BODY; at < 64; at += 4) yield t.core.probe_set(draft + at, at);
  const copy = yield t.core.message_new(64, draft, 64);
  for (let at = MESSAGE_BODY; at < 64; at += 4)
    ensure((yield t.core.probe_get(copy + at)) === at, "a corrupt copy");
}

const dropRef = dropping("refs");
const reuse = function* (t) {
  yield t.core.probe_set((yield* message(t, 1, [], PAGE_BYTES)) + 64 + REFS, 7);
};

const lifetimes = [
  lifetime("handles: the last of three frees a channel", 7, [dropRef, dropRef, inTurn(adoptHandle, dropRef)]),
  lifetime(
    "handles: one travels in a message",
    0,
    [inTurn(sendHandle, dropRef), inTurn(adoptHandle, dropRef)],
    {
      reaches: ["adopted"],
    },
  ),
  lifetime("handles: threads end with them", 1, [exit, inTurn(adoptHandle, exit)]),
  lifetime("kill: freeing a channel of unread messages", 7, [dropRef], { kill: [0] }),
  lifetime("kill: copying a draft", 0, [copyDraft], { kill: [0] }),
  lifetime("kill: passing a handle", 0, [sendHandle, adoptHandle], { kill: [0, 1] }),
  lifetime("kill: a thread that is ending", 4, [exit], { kill: [0] }),
  lifetime("kill: freeing, and then its reaper", 1, [dropRef], { kill: [0], killReaper: true }),
  listed("handles: listing against freeing", [inTurn(dropRef, exit), list, reuse]),
  listed("handles: a look-up against freeing", [inTurn(dropRef, exit), lookUp, reuse], {
    reaches: ["found", "gone"],
  }),
  listed("kill: a look-up, or a free", [inTurn(dropRef, exit), lookUp], { kill: [0, 1] }),
];

export default [...allocator, ...searches, full, ...lifetimes];
