// Bugs that the explorer must find. Each makes some instructions of the real core misbehave:
//
//   a load gives 0      a store, read-modify-write or notify is left out      a CAS stores without comparing
//
// They are picked by kind, address and the export being called, which survive inlining and tuning.

import { FAILS } from "./engine/instrument.mjs";
import { layout } from "./engine/layout.mjs";
import { OBJECT_TABLE } from "./engine/machine.mjs";

const { BITSETS, BITSET_BYTES, CELL, DATA, HEAD, HEAP, JOB_STATE, LOCK_ABANDONED, PAGE_TABLE, R_NOTIFIED } =
  layout;
const { R_BLOCK_COUNT, R_FIRST_TICKETS, R_HAZARDS, R_STATUS, R_OUT, R_OWNED, R_PENDING_WORD, R_SLEEPING_ON } =
  layout;
const { R_WATCHING, RECEIVERS, RECORD_BYTES, RECORDS, REFS, SENDERS, TURN_RESERVATION, WAITERS, WORD } =
  layout;
const { NEXT, TAIL } = layout;
const { ENTRY_KEY_FORM, ENTRY_VALUE, MAP_LEVELS, CACHE_EXPIRIES, MAP_BUCKETS, MAP_TOTALS, NODE_LINK } =
  layout;
const { MAP_HEAD, R_FETCHING, R_RETIRING, VALUE_STAMP } = layout;

const inRecord =
  (first, end = first + 4) =>
  (at) => {
    const offset = (at - RECORDS) % RECORD_BYTES;
    return at >= RECORDS && at < BITSETS && offset >= first && offset < end;
  };
const ofOthers = (where) => (at, t) => where(at) && (at < t.record || at >= t.record + RECORD_BYTES);
const ofChannel =
  (offset) =>
  (at, _, { channels }) =>
    at === channels[0] + offset;
const ofObject =
  (offset) =>
  (at, _, { object }) =>
    at === object + offset;
const ofMap =
  (offset) =>
  (at, _, { map }) =>
    at === map + offset;
const ofJobQueue =
  (offset) =>
  (at, _, { jobQueue }) =>
    at === jobQueue + offset;
const inNews = inRecord(layout.R_NEWS, layout.R_NEWS + 8 * layout.NEWS_SLOTS);
const inExpiryLeaves = (at, _, { map }) => at > map + CACHE_EXPIRIES && at < map + CACHE_EXPIRIES + 24;
const inAnyBlock = (offset) => (at) => at >= HEAP && at % 64 === offset;
const inSegments = (at, _, { channels }) => at >= HEAP && at >> 8 !== channels[0] >> 8;
const inTickets = inRecord(R_FIRST_TICKETS, R_STATUS);
const inRunTree = (at) => at >= layout.RUN_TREE && at < PAGE_TABLE;
const inObjectTable = (at) => at >= OBJECT_TABLE && at < HEAP;
const anywhere = () => true;

function bug(name, scenario, symptom, kind, where, during = /./) {
  const fault = (site, at, t, state) => site.kind === kind && where(at, t, state) && during.test(t.call.name);
  return { name, scenario, symptom, fault };
}

/** The tail is left to the thread that linked the segment, as in a queue that is not lock-free. */
function unhelpful(site, at, t, state) {
  if (site.kind !== "cmpxchg") return false;
  if (at === state.channels[0] + TAIL) return state.linker?.stopped ? FAILS : false;
  if (site.bytes === 4 && inAnyBlock(NEXT)(at) && !t.memory.get(at)) state.linker = t;
  return false;
}

/** A select that finds a slot empty takes it to be empty from then on, as if it tried each case only once. */
function looksOnce(site, at, t, state) {
  if (site.kind !== "load" || site.bytes !== 8 || t.call.name !== "select_poll") return false;
  if (!site.atomic || state.channels.some((channel) => at >> 8 === channel >> 8)) return false;
  state.foundEmpty ??= new Set();
  if (at >= HEAP && !t.memory.get(at) && !t.memory.get(at + 4)) state.foundEmpty.add(at);
  return state.foundEmpty.has(at);
}

/** Private to assembly/waiting/offers.ts. */
const [QUEUE_HEAD, OFFER_AFTER] = [8, 52];
const isOfferLink = (at) => inTickets(at) && at % 64 === OFFER_AFTER;

/** Only the thread that removed an entry may mark it, as in a map that is not lock-free. */
function unhelpfulMap(site, at, t, state) {
  if (site.kind === "cmpxchg" && site.bytes === 8 && inAnyBlock(ENTRY_VALUE)(at)) state.remover ??= t;
  return site.kind === "rmw" && site.bytes === 4 && inAnyBlock(NODE_LINK)(at) && state.remover.stopped;
}

const inTopicCells = (at, _, { object, capacity }) =>
  at >= object + layout.TOPIC_CELLS && at < object + layout.TOPIC_CELLS + 8 * capacity;
const isPosition = (at, _, { subscriptions }) => subscriptions.includes(at - layout.SUBSCRIPTION_POSITION);

/** Only the publisher of a message may move the end past it, as in a topic that is not lock-free. */
function unhelpfulTopic(site, at, t, state) {
  if (site.kind !== "cmpxchg") return false;
  if (inTopicCells(at, t, state)) state.publisher = t;
  return at === state.object + layout.TOPIC_END && state.publisher?.stopped ? FAILS : false;
}

const inHeap = (at) => at >= HEAP;
const WRONG_MAP = /not linearizable|the size is/;
/** A value that is overwritten unseen is lost, and the one that was expected there is freed twice. */
const OVERWRITTEN = /not linearizable|the size is|expiry removed|use after free|double free/;
const LOST_WAKE = /lost wake-up|hang|not linearizable/;
const CORRUPTION = /use after free|double free|double allocation|wild access/;

export const planted = [
  bug(
    "a look at an object with no hazard",
    "objects: a walk against freeing",
    /use after free|not an object/,
    "rmw",
    inRecord(R_HAZARDS, R_OUT),
    /object_visit/,
  ),
  bug(
    "an object that is freed whoever looks at it",
    "objects: a walk against freeing",
    /use after free|not an object/,
    "load",
    ofOthers(inRecord(R_HAZARDS, R_OUT)),
    /drop/,
  ),
  bug(
    "a freed object that stays in the table",
    "objects: a walk against freeing",
    /use after free|not an object/,
    "rmw",
    inObjectTable,
    /drop/,
  ),
  bug(
    "a visit that revives an object",
    "objects: two look at one that is freed",
    CORRUPTION,
    "cmpxchg",
    (at, _, { brief }) => at === brief + REFS,
  ),
  {
    name: "nobody helps a frozen producer",
    scenario: "freeze: send and receive",
    symptom: /spins for ever/,
    fault: unhelpful,
  },
  {
    name: "a select that looks at each case once",
    scenario: "select: a message that moves is seen",
    symptom: /not linearizable/,
    fault: looksOnce,
  },
  {
    name: "waits are dated by each thread's own clock",
    scenario: "clock: later waits are younger, whatever each thread's clock says",
    symptom: /counts as older/,
    fault: (_, at) => at === layout.G_CLOCK,
  },
  {
    name: "a reading of the clock that ignores the published time",
    scenario: "clock: threads agree on the time, whatever each one's clock says",
    symptom: /went back/,
    fault: (_, at) => at === layout.G_CLOCK,
  },
  bug(
    "a store for the CAS on the clock",
    "clock: later waits are younger, whatever each thread's clock says",
    /counts as older|at one time/,
    "cmpxchg",
    (at) => at === layout.G_CLOCK,
  ),
  {
    name: "nobody helps a frozen publisher",
    scenario: "topic: a frozen thread",
    symptom: /spins for ever/,
    fault: unhelpfulTopic,
  },
  bug(
    "a store for the CAS that publishes",
    "topic: two publishers",
    /lost message|two orders/,
    "cmpxchg",
    inTopicCells,
  ),
  bug(
    "a store for the CAS that closes a topic",
    "topic: close against publish",
    /lost message|spins for ever/,
    "cmpxchg",
    inTopicCells,
    /topic_close/,
  ),
  bug(
    "a store for the CAS that takes a topic's message",
    "topic: a shared subscription",
    /received twice/,
    "cmpxchg",
    isPosition,
    /advance/,
  ),
  bug(
    "a store for the CAS that passes missed messages",
    "topic: a shared subscription",
    /missed/,
    "cmpxchg",
    isPosition,
    /peek/,
  ),
  bug(
    "no hazard for a topic's message",
    "topic: lagging",
    CORRUPTION,
    "rmw",
    inRecord(R_HAZARDS, R_FETCHING),
    /peek/,
  ),
  bug("a publisher that wakes nobody", "topic: every sleeper is woken", LOST_WAKE, "load", ofObject(WAITERS)),
  bug(
    "a topic that is closed in silence",
    "topic: close wakes a sleeper",
    LOST_WAKE,
    "load",
    ofObject(WAITERS),
  ),
  bug(
    "a freed topic that keeps its messages",
    "topic: killed while it frees one",
    /leak/,
    "load",
    inAnyBlock(layout.CAPACITY),
    /drop/,
  ),
  bug(
    "a store for the CAS that installs the queue of messages put back",
    "put back: two at once",
    /leak|was lost/,
    "cmpxchg",
    ofChannel(layout.PUT_BACK),
  ),
  bug(
    "a message that is put back and wakes nobody",
    "put back: a sleeper gets it",
    LOST_WAKE,
    "load",
    ofChannel(RECEIVERS),
    /channel_put_back/,
  ),
  bug(
    "a withdrawn offer that stays linked",
    "offers: one in the middle is withdrawn",
    /offer was missed|another channel/,
    "store",
    isOfferLink,
    /select_withdraw/,
  ),
  bug(
    "a store for the CAS that passes an offer",
    "offers: one is withdrawn while a sender passes another",
    /offer was missed|another channel|spins for ever/,
    "cmpxchg",
    inAnyBlock(QUEUE_HEAD),
    /channel_send/,
  ),
  bug(
    "an overtaken thread that is not told",
    "offers: a paused one is overtaken",
    LOST_WAKE,
    "store",
    inRecord(layout.R_RECHECK),
  ),
  bug(
    "a store for the CAS that enters the exchange",
    "exchange: two senders",
    /not linearizable|leak|use after free/,
    "cmpxchg",
    ofChannel(layout.EXCHANGE),
    /exchange_send/,
  ),
  bug(
    "a store for the CAS that takes from the exchange",
    "exchange: a receiver against taking back",
    /not linearizable|use after free|double free/,
    "cmpxchg",
    ofChannel(layout.EXCHANGE),
    /recv/,
  ),
  bug(
    "a reaper that forgets the exchange",
    "kill: a spinning sender, and then its reaper",
    /leak/,
    "load",
    inRecord(layout.R_EXCHANGING),
    /thread_reap/,
  ),
  bug("a dropped notify", "lock: three threads", /hang/, "notify", inRecord(R_SLEEPING_ON)),
  bug("a task that is not notified", "channel: a task", LOST_WAKE, "notify", inRecord(R_NOTIFIED)),
  bug(
    "a release that wakes nobody",
    "lock: three threads",
    /hang/,
    "load",
    ofObject(WAITERS),
    /lock_release/,
  ),
  bug(
    "a receive that wakes no sender",
    "channel: two blocked senders",
    LOST_WAKE,
    "load",
    ofChannel(SENDERS),
    /recv/,
  ),
  bug(
    "a close that wakes no receiver",
    "rendezvous: close against hand-off",
    LOST_WAKE,
    "load",
    ofChannel(RECEIVERS),
    /close/,
  ),
  bug(
    "a wake-up that is not passed on",
    "channel: an idler gives up",
    LOST_WAKE,
    "load",
    ofChannel(RECEIVERS),
    /wait_leave/,
  ),
  bug(
    "a watcher that erases its wake-up",
    "select: woken while it enlists",
    LOST_WAKE,
    "load",
    inRecord(R_WATCHING),
  ),
  bug(
    "a broadcast that wakes nobody",
    "condition: a broadcast",
    LOST_WAKE,
    "load",
    ofObject(WAITERS),
    /broadcast/,
  ),
  bug("a gate that wakes nobody", "gate: a brief opening", LOST_WAKE, "load", ofObject(WAITERS), /gate_set/),
  bug(
    "a store for the CAS on a slot",
    "queue: two producers and a consumer",
    /not linearizable/,
    "cmpxchg",
    inSegments,
    /send/,
  ),
  bug(
    "a store for the CAS that closes",
    "queue: close against send",
    /not linearizable/,
    "cmpxchg",
    inSegments,
    /close/,
  ),
  bug(
    "a store for the CAS on the head",
    "queue: batches race to receive",
    /not linearizable/,
    "cmpxchg",
    ofChannel(HEAD),
  ),
  bug(
    "a store for the CAS on a ticket",
    "select: two rendezvous",
    /not linearizable|leak/,
    "cmpxchg",
    ofOthers(inTickets),
  ),
  bug(
    "a time-out that ignores a hand-off",
    "rendezvous: a receiver's time-out against hand-off",
    /not linearizable|leak/,
    "cmpxchg",
    inTickets,
    /recv/,
  ),
  bug(
    "a store for the CAS on a semaphore",
    "semaphore: different amounts",
    /mutual exclusion|invented|hang|left held/,
    "cmpxchg",
    ofObject(WORD),
  ),
  bug(
    "a store for the CAS on a barrier",
    "barrier: three parties",
    /parties wait/,
    "cmpxchg",
    ofObject(WORD),
  ),
  bug(
    "a store for the CAS on a cell",
    "cell: two writers",
    /lost update|use after free|double free/,
    "cmpxchg",
    ofObject(CELL),
  ),
  bug(
    "a store for the CAS on a counter",
    "counter: add and compare-and-swap",
    /lost update/,
    "cmpxchg",
    ofObject(DATA),
  ),
  bug(
    "a store for the CAS that claims a job",
    "jobs: two workers race to claim",
    /ran twice|use after free/,
    "cmpxchg",
    inAnyBlock(JOB_STATE),
    /job_take/,
  ),
  bug(
    "a collected job that is still wanted",
    "jobs: collecting against finishing and unlinking",
    CORRUPTION,
    "store",
    inAnyBlock(JOB_STATE),
    /job_collect/,
  ),
  bug(
    "a start that is not reported to a timed caller",
    "jobs: a timed caller hears of the start",
    /hang/,
    "rmw",
    anywhere,
    /job_time/,
  ),
  bug(
    "a store for the CAS that adds a job's name",
    "metrics: threads add the same names",
    /a name was lost/,
    "cmpxchg",
    ofJobQueue(layout.JOBS_NAMES),
  ),
  bug(
    "a lost job that its reaper does not count",
    "kill: a worker that counts",
    /jobs have ended/,
    "rmw",
    (at, _, { tally }) => at >= tally && at < tally + 32,
    /thread_reap/,
  ),
  bug("a store for the CAS that posts news", "jobs: two workers post news", /hang/, "cmpxchg", inNews),
  bug(
    "a reaper that does not repeat a killed runner's news",
    "kill: a worker whose caller is collecting",
    /hang/,
    "load",
    (at, t) => inAnyBlock(JOB_STATE)(at) && (t.memory.get(at) & layout.JOB_PHASE) > layout.JOB_RUNNING,
    /thread_reap/,
  ),
  bug(
    "a store for the CAS that claims a job",
    "jobs: the newest against the oldest",
    /ran twice|use after free/,
    "cmpxchg",
    inAnyBlock(JOB_STATE),
    /job_take/,
  ),
  bug(
    "cancellations that are not counted, and so never compact the queue",
    "jobs: cancelled jobs leave from behind queued ones",
    /pile up/,
    "rmw",
    ofJobQueue(layout.JOBS_CANCELLED),
  ),
  bug(
    "a store for the CAS that moves the head to the copied jobs",
    "jobs: compacting against taking",
    /use after free|double free|leak|neither ran/,
    "cmpxchg",
    ofJobQueue(HEAD),
    /job_abort/,
  ),
  bug(
    "a compaction that keeps its lock",
    "jobs: cancelled jobs leave from behind queued ones",
    /pile up/,
    "store",
    ofJobQueue(layout.JOBS_COMPACTOR),
  ),
  bug(
    "a job's end that does not wake a stopping worker",
    "jobs: waiting for the last to finish",
    /hang/,
    "load",
    ofJobQueue(layout.JOBS_FINISH_WAITERS),
  ),
  bug(
    "an abort that does not wake the runner",
    "jobs: an abort wakes a paused job",
    /hang/,
    "notify",
    anywhere,
    /job_abort/,
  ),
  bug(
    "a pause that is not recorded",
    "jobs: a paused job lets the process exit",
    /keeps the process alive/,
    "rmw",
    anywhere,
    /job_pause/,
  ),
  bug(
    "a store for the CAS that aborts a job",
    "workers: a kill against the job's end",
    /may take another job|leak|use after free/,
    "cmpxchg",
    inAnyBlock(JOB_STATE),
    /job_abort/,
  ),
  bug(
    "a worker that starts and wakes nobody",
    "workers: ready against two starts",
    /hang/,
    "load",
    ofObject(WAITERS),
    /workers_mark/,
  ),
  bug(
    "a worker that leaves and wakes nobody",
    "workers: a job against an idle time-out",
    LOST_WAKE,
    "load",
    ofObject(WAITERS),
    /workers_mark/,
  ),
  bug(
    "a worker that stops being idle and wakes nobody",
    "workers: a busy one defers to an idle one",
    /hang/,
    "load",
    (at, _, { queue }) => at === queue + RECEIVERS,
    /workers_mark_idle/,
  ),
  bug(
    "a busy worker that overlooks an idle one",
    "workers: jobs in turn all go to the idle one",
    /took a job while another was idle/,
    "load",
    ofObject(layout.WORKER_SLOTS),
    /workers_take_unless_idle/,
  ),
  bug(
    "a doomed worker that counts as ready",
    "workers: a kill against the job's end",
    /doomed worker counts/,
    "load",
    (at, _, { objects }) => at === objects[0] + layout.FLAGS,
    /workers_count/,
  ),
  bug(
    "finished jobs that count as work for a new worker",
    "workers: jobs in turn need one",
    /too few/,
    "load",
    (at, _, { queue }) => at === queue + layout.JOBS_FINISHED,
    /workers_too_few/,
  ),
  bug(
    "a destroy that does not wake the supervisor",
    "kill: a thread that destroys a pool",
    /hang/,
    "load",
    ofObject(WAITERS),
    /workers_destroy/,
  ),
  bug(
    "a store for the CAS that takes pages",
    "heap: runs across words",
    /use after free|double|leak/,
    "cmpxchg",
    (at) => at >= BITSETS && at < BITSETS + BITSET_BYTES,
  ),
  bug(
    "a store for the CAS that tightens a bound",
    "runs: frees against a search in vain",
    /refused a run/,
    "cmpxchg",
    inRunTree,
  ),
  bug(
    "a free that leaves the bound of the word before",
    "runs: a hole grows into the next word",
    /refused a run/,
    "store",
    (at) => at === layout.RUN_TREE + 4 * (HEAP >> (layout.PAGE_BITS + 6)),
    /drop/,
  ),
  bug(
    "a free that leaves the bounds above the leaves",
    "runs: a hole grows into the next word",
    /refused a run/,
    "store",
    (at) => inRunTree(at) && at >= (layout.RUN_TREE + PAGE_TABLE) / 2,
    /drop/,
  ),
  bug(
    "a reaper that does not announce freed pages",
    "kill: freeing a run, or searching for one",
    /refused a run/,
    "store",
    inRunTree,
    /thread_reap/,
  ),
  bug(
    "a store for the CAS on a page",
    "heap: two return the halves of a page",
    /leak|double|use after free/,
    "cmpxchg",
    (at) => at >= PAGE_TABLE && at < HEAP,
  ),
  bug(
    "leave to use the reserve that never ends",
    "heap: only those with leave use the reserve",
    /took from the reserve/,
    "store",
    (at, t) => inRecord(layout.R_RESERVE_PAGES)(at) && t.memory.get(at) !== 0,
  ),
  bug(
    "a lock taken without looking",
    "lock: three threads",
    /mutual exclusion|could not release/,
    "cmpxchg",
    ofObject(WORD),
  ),
  bug(
    "a reader that misses the writer",
    "rwlock: two readers and a writer",
    /mutual exclusion/,
    "load",
    ofObject(WORD),
    /rwlock_read/,
  ),
  bug(
    "a reservation that is ignored",
    "lock: nobody passes a reservation",
    /passed a starving/,
    "load",
    ofObject(TURN_RESERVATION),
    /^lock_acquire$/,
  ),
  bug(
    "no hazard check for a segment",
    "queue: consumers race to free a segment",
    CORRUPTION,
    "load",
    ofOthers(inRecord(R_HAZARDS, R_OUT)),
  ),
  bug(
    "no hazard check for a value that is held",
    "cell: a read in the middle of another",
    CORRUPTION,
    "load",
    ofOthers(inRecord(R_HAZARDS + 4 * 16)),
  ),
  bug(
    "no hazard check for a cell",
    "cell: two readers hand over the old value",
    CORRUPTION,
    "load",
    ofOthers(inRecord(R_HAZARDS, R_OUT)),
  ),
  bug(
    "a reference that is not counted",
    "handles: one travels in a message",
    /use after free|dead|leak/,
    "rmw",
    inAnyBlock(REFS),
    /message_attach/,
  ),
  bug(
    "a reference that is never dropped",
    "handles: the last of three frees a channel",
    /leak/,
    "rmw",
    inAnyBlock(REFS),
    /drop/,
  ),
  bug(
    "a wait that the deadlock search cannot see",
    "deadlock: two locks",
    /hang/,
    "load",
    ofOthers(inRecord(R_BLOCK_COUNT)),
  ),
  bug(
    "a wait that is never struck out",
    "deadlock: none after a release",
    /false deadlock/,
    "rmw",
    (at, t) => inRecord(R_BLOCK_COUNT)(at) && t.memory.get(at) % 2 === 1,
  ),
  bug("a reaper that wakes nobody", "kill: a sender", LOST_WAKE, "notify", anywhere, /thread_reap/),
  bug(
    "a reaper that leaves a lock held",
    "kill: the holder of an important lock",
    /hang|left held/,
    "load",
    ofObject(WORD),
    /thread_reap/,
  ),
  bug(
    "a reaper that does not flag a lock",
    "kill: the holder of an important lock",
    /not told/,
    "store",
    ofObject(LOCK_ABANDONED),
    /thread_reap/,
  ),
  bug(
    "a reaper that forgets the pending word",
    "kill: a sender",
    /leak/,
    "load",
    inRecord(R_PENDING_WORD),
    /thread_reap/,
  ),
  bug(
    "an end that leaves the thread in its reaper's hands",
    "threads: a read outlasts a thread that another ends",
    /kept its slot/,
    "store",
    inRecord(layout.R_ID),
    /thread_end/,
  ),
  bug(
    "a reaper that forgets what was owned",
    "kill: passing a handle",
    /leak/,
    "load",
    inRecord(R_OWNED),
    /thread_reap/,
  ),
  {
    name: "nobody helps a frozen remover",
    scenario: "freeze: a map's writers",
    symptom: /spins for ever/,
    fault: unhelpfulMap,
  },
  bug(
    "an entry linked without a comparison",
    "map: two insert one key",
    WRONG_MAP,
    "cmpxchg",
    inHeap,
    /map_set/,
  ),
  bug(
    "an entry unlinked without a comparison",
    "map: neighbours come and go",
    WRONG_MAP,
    "cmpxchg",
    inAnyBlock(NODE_LINK),
    /map_delete/,
  ),
  bug(
    "a sum stored without a comparison",
    "map: two add to one number",
    WRONG_MAP,
    "cmpxchg",
    inAnyBlock(ENTRY_VALUE),
    /map_add/,
  ),
  {
    name: "an update that ignores stamps",
    scenario: "map: an update, and an address used again",
    symptom: WRONG_MAP,
    fault: (site, at) => site.kind === "load" && site.bytes === 8 && inAnyBlock(VALUE_STAMP)(at),
  },
  bug(
    "two threads that add the same bucket",
    "map: growth",
    /spins for ever|not linearizable/,
    "cmpxchg",
    ofMap(MAP_BUCKETS),
  ),
  bug(
    "an iteration that takes equal hashes for equal keys",
    "map: iteration and deletion",
    WRONG_MAP,
    "load",
    inAnyBlock(ENTRY_KEY_FORM),
    /map_next/,
  ),
  bug(
    "no hazard check for a map's value",
    "map: values are freed under readers",
    CORRUPTION,
    "load",
    ofOthers(inRecord(R_HAZARDS, R_FETCHING)),
    /map_set/,
  ),
  bug(
    "no hazard check for a map's entry",
    "map: entries are freed under a search",
    CORRUPTION,
    "load",
    ofOthers(inRecord(R_HAZARDS, R_FETCHING)),
  ),
  bug(
    "a delete that leaves the size",
    "kill: deleting from a map",
    /the size is/,
    "rmw",
    ofMap(MAP_TOTALS),
    /map_delete/,
  ),
  bug(
    "a map whose buckets are never freed",
    "map: the last user frees it",
    /leak/,
    "load",
    ofMap(MAP_LEVELS),
    /thread_reap/,
  ),
  bug(
    "a reaper that forgets a map's pending value",
    "kill: inserting into a map",
    /leak/,
    "load",
    inRecord(R_PENDING_WORD),
    /thread_reap/,
  ),
  bug(
    "a reaper that forgets a replaced value",
    "kill: replacing a map's value",
    /leak/,
    "load",
    inRecord(R_RETIRING),
    /thread_reap/,
  ),
  bug(
    "a cache that does not look at its totals",
    "cache: a bound on bytes",
    /over its bounds/,
    "load",
    ofMap(MAP_TOTALS),
  ),
  bug(
    "a write that lets a scan for expiry stand",
    "cache: a write behind the scan for expiry",
    /has expired/,
    "store",
    ofMap(CACHE_EXPIRIES),
    /map_set/,
  ),
  bug(
    "a write that lets the scan of a leaf stand",
    "cache: a write behind the scan of a leaf",
    /has expired/,
    "store",
    inExpiryLeaves,
    /map_set/,
  ),
  bug(
    "a scan of a leaf that ignores the loss of its claim",
    "cache: a write behind the scan of a leaf",
    /has expired/,
    "cmpxchg",
    inExpiryLeaves,
    /cache_expire/,
  ),
  bug(
    "eviction that overlooks expiry",
    "cache: an expired entry goes first",
    /a live entry went/,
    "load",
    inAnyBlock(layout.EXPIRING_KEPT_UNTIL),
    /cache_evict$/,
  ),
  bug(
    "a late result that overwrites its successor's",
    "fetch: a late result",
    /late result overwrote/,
    "cmpxchg",
    inAnyBlock(ENTRY_VALUE),
    /map_replace/,
  ),
  bug(
    "a withdrawal that removes a newer value",
    "fetch: a computation is withdrawn",
    OVERWRITTEN,
    "cmpxchg",
    inAnyBlock(ENTRY_VALUE),
    /fetch_withdraw/,
  ),
  bug(
    "expiry that removes whatever it finds",
    "cache: expiry and renewal",
    OVERWRITTEN,
    "cmpxchg",
    inAnyBlock(ENTRY_VALUE),
    /cache_expire/,
  ),
  bug(
    "a fetch that overwrites a newer value",
    "fetch: a set meanwhile",
    OVERWRITTEN,
    "cmpxchg",
    inAnyBlock(ENTRY_VALUE),
    /map_replace/,
  ),
  bug(
    "two threads that both claim a computation",
    "fetch: three at once",
    /computed \d times|not linearizable/,
    "cmpxchg",
    ofMap(MAP_HEAD),
    /fetch_begin/,
  ),
  bug(
    "two threads that both claim a refresh",
    "stale: two fetches",
    /refreshed \d times/,
    "cmpxchg",
    inHeap,
    /fetch_begin/,
  ),
  bug(
    "a refresh that overwrites a newer value",
    "stale: a set meanwhile",
    OVERWRITTEN,
    "cmpxchg",
    inAnyBlock(ENTRY_VALUE),
    /map_replace/,
  ),
  bug(
    "a dead thread's refresh that runs on",
    "kill: a refresh",
    /refresh was lost/,
    "store",
    inAnyBlock(WORD),
    /thread_reap/,
  ),
  bug(
    "a touch that overwrites a count",
    "touch: with counts",
    OVERWRITTEN,
    "cmpxchg",
    inAnyBlock(ENTRY_VALUE),
    /cache_touch/,
  ),
  bug(
    "a touch that forgets the entry's ttl",
    "touch: a set meanwhile",
    /expires at/,
    "load",
    (at, _, { map }) => inAnyBlock(layout.EXPIRING_TTL)(at) && at !== map + layout.MAP_MAX_BYTES,
    /cache_touch/,
  ),
  bug(
    "a dead thread's computation that runs on",
    "kill: a fetch",
    /hang/,
    "store",
    inAnyBlock(WORD),
    /thread_reap/,
  ),
  bug(
    "a kept claim whose computation runs on",
    "fetch: the computing thread ends with a read pending",
    /hang/,
    "load",
    inRecord(R_OWNED),
    /thread_end/,
  ),
  bug(
    "a ring's write that wakes no reader",
    "ring: blocking",
    /hang/,
    "load",
    ofObject(RECEIVERS),
    /transfer/,
  ),
  bug("a ring's read that wakes no writer", "ring: guests", /hang/, "load", ofObject(SENDERS), /transfer/),
  bug(
    "a ring's close that wakes no writer",
    "ring: close wakes the writer",
    /hang/,
    "load",
    ofObject(SENDERS),
  ),
  bug(
    "a write that overwrites a close",
    "ring: close against a write",
    /hang|after the end/,
    "cmpxchg",
    ofObject(TAIL),
  ),
  bug(
    "a write that is committed and not copied",
    "ring: promises",
    /torn/,
    "copy",
    ofObject(layout.RING_ELEMENTS),
  ),
  bug(
    "a role that is taken with a store",
    "ring: two writers",
    /two writers/,
    "cmpxchg",
    ofObject(layout.RING_WRITER),
  ),
  bug(
    "a live writer that seems to have ended",
    "ring: two writers",
    /two writers/,
    "load",
    ofOthers(inRecord(layout.R_THREAD)),
  ),
  bug(
    "a role that goes with a thread's id",
    "ring: a role is not inherited with an id",
    /kept out/,
    "load",
    inRecord(layout.R_GENERATION),
  ),
  bug("a reader's limit that lies past the writer", "ring: blocking", /torn/, "load", ofObject(HEAD + 8)),
  bug("a size that counts what was read", "ring: size", /never had/, "load", ofObject(HEAD), /ring_size/),
  bug(
    "a cycle of fetches that goes unseen",
    "fetch: a cycle",
    /hang/,
    "load",
    ofOthers(inRecord(R_FETCHING)),
  ),
  bug(
    "a finished computation that still seems to block",
    "fetch: no false cycle",
    /false deadlock/,
    "load",
    inAnyBlock(WORD + 4),
    /drop/,
  ),
  bug(
    "two loaders of guests at once",
    "kill: loading a guest",
    /mutual exclusion/,
    "cmpxchg",
    (at) => at === layout.G_GUEST_LOADER,
    /guest_begin_load/,
  ),
  bug(
    "a loader whose waiters are not woken",
    "kill: loading a guest",
    /hang/,
    "load",
    (at) => at === layout.G_GUEST_WAITERS,
    /guest_end_load/,
  ),
  bug(
    "an instance that outlives its thread",
    "kill: a guest's instance",
    /still has an instance/,
    "load",
    ofObject(layout.GUEST_TABLE),
    /thread_reap/,
  ),
  bug(
    "an instance that outlives its guest",
    "guest: the last reference frees every instance",
    /leak/,
    "load",
    ofObject(layout.GUEST_TABLE),
    /drop/,
  ),
  bug(
    "a trap that undoes its caller's hold",
    "guest: a trap abandons a lock",
    /mutual exclusion/,
    "load",
    ofObject(layout.LOCK_DEPTH),
    /guest_abandon/,
  ),
];
