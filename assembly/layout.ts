// Every address, offset and code that two files share, but for those in the layout.ts of maps/, jobs/ and frozen/.
// This file is plain TypeScript too. The bindings import it, so the two sides cannot drift apart.
// Fields are 32 bits wide unless marked 64.

// Results of operations.
export const DONE = 0;
/** Done, and the lock's last holder ended without releasing it. */
export const ABANDONED = 1;
/** Not now: enlist on the object's wait list and try again. */
export const WAIT = -1;
/** Free, but promised to a starving waiter: as WAIT, yet sleep at most RESERVED_NAP ms. */
export const RESERVED = -2;
export const CLOSED = -3;
export const HEAP_FULL = -4;
export const NOT_OWNER = -5;
export const DEADLOCK = -6;
export const DEAD_OWNER = -7;
export const TIMED_OUT = -8;
export const INTERRUPTED = -9;
export const OVER_LIMIT = -10;
export const LAGGED = -11;
export const RESERVED_NAP = 25;

// A value in transit is one 64-bit word: the complement of a number's bits, or a 32-bit token.
// A token is one of these, or the address of a message.
export const TOKEN_CLOSED = 1;
export const TOKEN_NAN = 2;
export const TOKEN_UNDEFINED = 3;
export const TOKEN_NULL = 4;
export const TOKEN_TRUE = 5;
export const TOKEN_FALSE = 6;

// The first 16 bytes of every heap block but queue segments, offers and tickets.
/** The next block on its thread's owned list or trash. */
export const NEXT = 0;
/** Objects, until they are on the trash: the bindings' type of their first handle, or 0. */
export const HANDLE_TYPE = 0;
/** Owned blocks: the address of the word that points here. */
export const BACK = 4;
/** Objects: the count of references. */
export const REFS = 4;
export const KIND = 8;
/** Objects: a message that describes it, or 0. Never changes. */
export const META = 12;
/** Objects: a wait list (64). */
export const WAITERS = 16;

// Kinds. Those before PLAIN have one owner; PLAIN and the rest are counted objects.
export const BYTES = 1;
export const REF = 2;
export const MESSAGE = 3;
export const SELECT = 4;
export const JOB = 5;
/** A value of a cache, with the time when it expires; see maps/value.ts. */
export const EXPIRING = 6;
/** Makes its owner the thread that computes a value for a cache; see maps/computation.ts. */
export const FETCH_CLAIM = 7;
export const PLAIN = 8;
export const MAP = 9;
export const CONDITION = 10;
export const CHANNEL = 11;
export const JOB_QUEUE = 12;
export const TOPIC = 13;
export const RING = 14;
/** This kind and those after it are listed: see listed.ts. */
export const THREAD = 15;
export const LOCK = 16;
export const RWLOCK = 17;
export const SEMAPHORE = 18;
/** Stands for values that only postMessage can carry; WORD tells it from earlier ones at its address. */
export const ATTACHMENT = 19;
export const GUEST = 20;

export const REF_TARGET = 12;

/** Where the body ends. The message's references follow, aligned to 4. */
export const MESSAGE_END = 12;
export const MESSAGE_REFS = 16;
export const MESSAGE_BODY = 20;
/** A body of this tag, a 32-bit length and padding to MESSAGE_BYTES is a Uint8Array. */
export const TAG_BYTES = 1;
export const MESSAGE_BYTES = 32;
// The other tags of ts/codec/format.ts that guests read, and the type of view that is a Uint8Array.
export const TAG_ARRAY_BUFFER = 22;
export const TAG_BUFFER = 23;
export const TAG_VIEW = 24;
export const VIEW_OF_BYTES = 1;

/** PLAIN and THREAD: a cell (64), see cell.ts. */
export const CELL = 24;
export const FLAGS = 32;
/** The state of a lock, semaphore or gate; 64 bits for a barrier. */
export const WORD = 40;
/** PLAIN: counters and array elements start here, on a cache line of their own. */
export const DATA = 64;
/** Arrays: the size of their elements in all. */
export const ARRAY_BYTES = 56;

// Locks, read-write locks and semaphores.
/** The thread that ended while it held the lock; a counted reference. */
export const LOCK_DEAD_HOLDER = 24;
/** The block with a bit for each thread that reads. */
export const LOCK_READERS = 28;
export const LOCK_ABANDONED = 36;
/** Holds beyond the first. */
export const LOCK_DEPTH = 44;
export const TURN_RESERVATION = 48;
export const TURN_REFUSED_AT = 56;
export const TURN_CANCELLATIONS = 60;
export const IMPORTANT = 1;
export const SAFE = 2;
export const RECURSIVE = 4;
export const DEAD_READER = 8;
/** Set in a lock word that a guard holds rather than its thread. */
export const BY_TASK = 1 << 30;
/** The lock word once a holder has ended without releasing a lock that is not important. */
export const BY_THE_DEAD = -1;
// How a lock is asked for.
export const TRYING = 0;
export const BLOCKING = 1;
/** For a guard. */
export const AWAITING = 2;

// Channels and job queues. The head and the tail are 128 bytes apart.
export const RECEIVERS = 16;
export const SENDERS = 24;
/** UNBOUNDED, or an exact count. */
export const CAPACITY = FLAGS;
export const UNBOUNDED = -1;
/** The two sides of a rendezvous; see offers.ts. A condition uses RECV_OFFERS and OFFER_COUNT too. */
export const SEND_OFFERS = 40;
export const RECV_OFFERS = 44;
/** The most slots in a segment, or 0 for BATCH. An idle queue keeps its last segment. */
export const MOST_SLOTS = 48;
/** A reference to the queue of messages that receivers have put back, or 0; see channels/channel.ts. */
export const PUT_BACK = 52;
export const OFFER_COUNT = 56;
export const HEAD = 64;
/** How many jobs workers have taken. The jobs that were cancelled in the queue are counted apart. */
export const JOBS_STARTED = 72;
export const JOBS_FINISHED = 80;
export const JOBS_FAILED = 88;
export const JOBS_CANCELLED = 96;
/** A wait list (64) that is woken when a job ends. */
export const JOBS_FINISH_WAITERS = 104;
/** One more than JOBS_STARTED was when the supervisor last found the queue stalled. */
export const JOBS_STALLED = 112;
/** The id of the thread that is compacting the queue, or 0; see jobs/compaction.ts. */
export const JOBS_COMPACTOR = 116;
/** The first of its jobs' names, or 0; see jobs/names.ts. */
export const JOBS_NAMES = 120;
/** A rendezvous channel's slot for a spinning sender (64), and whether one has used it; see channels/exchange.ts. */
export const EXCHANGE = 128;
export const EXCHANGE_USED = 36;
export const TAIL = 192;
export const TAIL_HINT = 196;
export const TAIL_LIMIT = 200;
export const CHANNEL_BYTES = 256;
// A segment of a queue, after NEXT: its number of slots, the position of its first slot (64), and the slots (64 each).
export const SEGMENT_LENGTH = 4;
export const SEGMENT_START = 8;
export const SEGMENT_SLOTS = 16;

// Topics, which have a CAPACITY, and subscriptions; see channels/topic.ts.
/** How many messages have been published (64), alone on its cache line. */
export const TOPIC_END = 64;
export const TOPIC_CELLS = 128;
/** It is where a channel has its CAPACITY, so a select takes a subscription for no rendezvous. */
export const SUBSCRIPTION_TOPIC = FLAGS;
/** The position of the next message to receive (64). */
export const SUBSCRIPTION_POSITION = WORD;

// Rings, which have a channel's RECEIVERS, SENDERS, CAPACITY, HEAD and TAIL; see channels/ring.ts.
export const RING_ELEMENT_BYTES = 36;
/** The thread in each role (64). The low half is its id. */
export const RING_READER = 40;
export const RING_WRITER = 48;
export const RING_ELEMENTS = 256;
/** The most bytes of elements in a ring or a shared array. */
export const MOST_ARRAY_BYTES = 0x7ff00000;

export const SELECT_COUNT = 12;
export const SELECT_TICKET = 16;
/** The word received (64). */
export const SELECT_RESULT = 24;
export const SELECT_CASES = 32;
export const MAX_CASES = 65536;
/** From `channel_stamp`. */
export const READY = -1;

/** In a pool with metrics, a time (64) and how long the job was queued; see jobs/tally.ts. They end with the job. */
export const JOB_STAMP = 0;
export const JOB_WAITED = 12;
export const JOB_STATE = 16;
export const JOB_INPUT = 24;
export const JOB_RESULT = 32;
export const JOB_QUEUE_OF = 40;
/** The thread that died while it ran the job; a counted reference. */
export const JOB_DEAD_RUNNER = 44;
/** The wait list (64) on which the runner waits for an abort. It is woken by name, so this is never read. */
export const JOB_WAITERS = 48;
/** A number that travels with the job, and names it; see ts/jobs/names.ts. */
export const JOB_SELECTOR = 56;
/** The caller's own number for the job, or 0; see jobs/news.ts. */
export const JOB_TAG = 60;
// The low bits of a job's state; job.ts has the whole word.
export const JOB_PHASE = 7;
export const JOB_QUEUED = 1;
export const JOB_RUNNING = 2;
export const JOB_RETURNED = 3;
export const JOB_THREW = 4;
export const JOB_LOST = 5;
export const JOB_REFUSED = 6;
export const JOB_CANCELLED = 7;
export const JOB_CARRIES = 8;
export const JOB_WANTED = 16;
export const JOB_ABORTED = 32;
export const JOB_KILLED = 64;
export const JOB_TIMED = 128;
export const JOB_PAUSED = 256;
export const JOB_UNRUN = 512;
/** From `job_news`. */
export const NEWS_MISSED = -1;

// A pool or an actor: a PLAIN object that ends with the table of its workers; see threads/workers.ts.
/** In FLAGS. */
export const DESTROYED = 1;
export const WORKER_COUNT = 36;
/** One word (64) for each worker. The pool or actor has the 32 bytes before them for fields of its own. */
export const WORKER_SLOTS = DATA + 32;
// A slot's state. Each is a bit, so that several can be counted at once.
export const WORKER_VACANT = 1;
export const WORKER_BACKING_OFF = 2;
export const WORKER_STARTING = 4;
export const WORKER_READY = 8;
/** Ready, and running no job. Only workers that can run several jobs at once say so. */
export const WORKER_IDLE = 16;
export const WORKER_LEAVING = 32;

// Guests; see threads/guest.ts.
/** The block with a list of blocks for each thread's slot. */
export const GUEST_TABLE = 36;
/** The bindings' number for the guest (64), which tells it from earlier ones at its address. */
export const GUEST_ID = 40;
/** What each block on those lists has before its contents. */
export const GUEST_BLOCK_HEADER = 16;

// Thread objects. CELL holds the outcome.
export const THREAD_ID = 36;
export const THREAD_INTERRUPT = 40;
/** How many jobs died with the thread that had no caller to tell. */
export const THREAD_LOST_JOBS = 44;
/** 1 if a caller learns of the thread's death through its job. */
export const THREAD_DEATH_REPORTED = 48;
/** One more than the platform's id of the thread's worker, or 0 until the thread has entered the heap. */
export const THREAD_WORKER = 60;
/** Started by the library, which can therefore destroy it. */
export const SPAWNED = 1;
export const KEEPS_ALIVE = 2;
/** The library's own: hidden from users and outside the limit on threads. */
export const SERVICE = 4;
/** It is to be killed. */
export const DOOMED = 8;
/** A doomed thread's promise never to touch the memory again. */
export const HALTED = 16;
export const LOADED = 32;
export const ENDED = 64;
/** Its failure is not printed. */
export const TRAPS = 128;
/** A pool's or an actor's: its supervisor reports the jobs that it loses, and counts them off G_UNREPORTED. */
export const SUPERVISED = 256;
/** Set with HALTED by a thread that has had no view of a shared array. */
export const VIEWLESS = 512;

// A thread id has a generation in its high bits and a slot number in the low. Each slot has a record.
export const SLOT_BITS = 11;
export const SLOT_MASK = (1 << SLOT_BITS) - 1;
export const MAX_THREADS = 1024;
export const SLOTS = 1088;

// A record. First come the fields that other threads read or write.
/** The thread's id, or 0, in the low half, and in the high half the id of whoever is reaping it (64). */
export const R_ID = 0;
/** The wait list on which the thread sleeps, and the one on which it idles; see waiting/wait-list.ts. */
export const R_SLEEPING_ON = 8;
export const R_IDLE_ON = 12;
/** A wait list (64) that is woken when the thread has news of a job that it submitted. */
export const R_REPLIES = 16;
/** The word on which the thread's promises sleep. It summarizes R_DIRTY. */
export const R_NOTIFIED = 24;
/** The thread's object. */
export const R_THREAD = 28;
/** Until the thread has been launched, the id of the thread that reserved its slot. */
export const R_LAUNCHER = 32;
export const R_GENERATION = 36;
/** The lock that the thread blocks on, and a count that is odd while it does; see threads/deadlock.ts. */
export const R_BLOCKED_ON = 40;
export const R_BLOCK_COUNT = 44;
/** The bindings' number for the attached worker that the thread dies with. Valid while R_ROOT_OF is its id. */
export const R_ROOT = 48;
export const R_ROOT_OF = 52;
/** How many pages of the reserve the thread may allocate from at present. Only it, or its reaper, uses this. */
export const R_RESERVE_PAGES = 56;
/** The size of the thread's last allocation that failed. Only it uses this. */
export const R_REFUSED_BYTES = 60;
/** A bit for each bucket of wait lists that has been woken since the thread's promises last looked. */
export const R_DIRTY = 64;
export const R_HAZARDS = 192;
/** For reports: the key of the wait that the thread's blocking status tells of; see ts/waiting/wait-status.ts. */
export const R_BLOCKED_KEY = 308;
/** The computation that the thread blocks on (64); see maps/computation.ts. */
export const R_FETCHING = 312;

// The rest is mostly for the thread itself, and for its reaper.
/** The second result of the last call. */
export const R_OUT = 320;
/** The heads of its list of owned blocks and of its trash, and its held block; see memory/. */
export const R_OWNED = 324;
export const R_TRASH = 328;
export const R_HELD_BLOCK = 332;
/** Set from a watcher's first enlistment until it sleeps or leaves. */
export const R_WATCHING = 336;
/** The block that it is retiring, the run of pages that it holds, and the listed object that it visits. */
export const R_RETIRING = 340;
export const R_RUN = 344;
export const R_RUN_PAGES = 348;
export const R_VISITING = 352;
export const R_TICKETS = 356;
export const R_FREE_TICKETS = 360;
/** Rises with each job that the thread submits, and each thread that it starts. */
export const R_SERIAL = 364;
export const R_RANDOM = 368;
export const R_IDLE_LIST = 372;
/** A word (64) on its way into a queue or a map. */
export const R_PENDING_WORD = 376;
export const R_CACHES = 384;
/** The channel in whose EXCHANGE the thread has put a word, or 0. */
export const R_EXCHANGING = 824;
/** Set by others when any of the thread's waits may be over, and not only the oldest on a list. */
export const R_RECHECK = 828;
export const R_FIRST_TICKETS = 832;
export const FIRST_TICKETS = 4;
/** Two texts for dumps: what the thread blocks on, and what it awaits. */
export const R_STATUS = 1088;
export const STATUS_BYTES = 384;
/** Space for a small message while it is encoded, and then for a batch of numbers or of a ring's elements. */
export const R_SCRATCH = R_STATUS + 2 * STATUS_BYTES;
export const SCRATCH_BYTES = 2048;
export const R_BATCH = R_SCRATCH + SCRATCH_BYTES;
export const BATCH_BYTES = 2048;
/** Where the key of a map's operation is put, unless it is longer than KEY_BYTES. */
export const R_KEY = R_BATCH + BATCH_BYTES;
export const KEY_BYTES = 256;
/** The thread's news of its jobs; see jobs/news.ts. Each of these three has cache lines of its own. */
export const R_NEWS_READ = R_KEY + KEY_BYTES;
export const R_NEWS_END = R_NEWS_READ + 64;
export const R_NEWS = R_NEWS_END + 64;
export const NEWS_SLOTS = 256;
export const RECORD_BYTES = R_NEWS + 8 * NEWS_SLOTS;

// A thread's cache for one size class, from R_CACHES on: two pages, and a bit for each free block (64).
export const TAKEN_PAGE = 0;
export const FREED_PAGE = 4;
export const TAKEN = 8;
export const FREED = 16;
export const CACHE_BITS = 5;

// Ways to enlist on a wait list; see wait-list.ts.
export const AS_SLEEPER = 0;
export const AS_WATCHER = 1;
export const AS_TASK = 2;
export const AS_IDLER = 3;
/** Wait lists fall into this many buckets, by the 64-byte line that holds them. */
export const BUCKETS = 1024;

export const PAGE_BITS = 12;
export const PAGE_BYTES = 1 << PAGE_BITS;
export const MAX_PAGES = 1 << (31 - PAGE_BITS);
/** The pages at the bottom of the bindings' heap that only the library's own needs may take; see memory/heap.ts. */
export const RESERVE_BYTES = 1 << 22;
export const SIZE_CLASSES = 13;
/** The bindings put the table of objects after the heap; see memory/object-table.ts. */
export const OBJECT_TABLE_BYTES = 8 * MAX_PAGES;
export const BITSET_BYTES = MAX_PAGES / 8 + MAX_PAGES / 512;
/** The most numbers that move in one step of a batch. */
export const BATCH = 254;

// The memory. Below GUEST_BYTES it is never touched: guest modules keep their static data there.
export const GUEST_BYTES = 1 << 20;
/** The build that set the memory up. Every build must keep this word here, so as to refuse the others. */
export const G_VERSION = GUEST_BYTES;
export const G_PAGE_END = GUEST_BYTES + 4;
/** One past the highest page, and the highest slot, ever used. */
export const G_PAGE_HIGH = GUEST_BYTES + 8;
export const G_SLOT_HIGH = GUEST_BYTES + 12;
export const G_SERVICES = GUEST_BYTES + 16;
export const G_SHAPE_TOP = GUEST_BYTES + 20;
/** The bindings' name for this memory (64), and their source of unique numbers (64). */
export const G_HEAP_ID = GUEST_BYTES + 24;
export const G_UNIQUE = GUEST_BYTES + 64;
/** Lost jobs that a supervisor has yet to report, before which the process must not exit. */
export const G_UNREPORTED = GUEST_BYTES + 72;
/** The next id for a node of a frozen value (64); see frozen/layout.ts. */
export const G_FROZEN_IDS = GUEST_BYTES + 96;
/** The latest time that a thread has published (64), alone on its cache line; see waiting/clock.ts. */
export const G_CLOCK = GUEST_BYTES + 128;
/** The id of the thread that is loading a guest, or 0, and the wait list (64) of those that want to. */
export const G_GUEST_LOADER = GUEST_BYTES + 224;
export const G_GUEST_WAITERS = GUEST_BYTES + 232;
/** The first page above the reserve. It never changes. */
export const G_FIRST_PAGE = GUEST_BYTES + 248;
/** The address of the table of objects, or 0 if there is none. It never changes. */
export const G_OBJECT_TABLE = GUEST_BYTES + 252;
export const CLASS_OF_UNITS = GUEST_BYTES + 256;
export const CLASS_MASKS = GUEST_BYTES + 512;
/** How many pages are not free, alone on its cache line. Only pacing depends on it. */
export const G_PAGES_USED = GUEST_BYTES + 768;
/** How many pages have been taken or freed, modulo 2^32. */
export const G_PAGES_MOVED = G_PAGES_USED + 4;
export const ROOT_CELLS = GUEST_BYTES + 1024;
export const ROOT_CELL_COUNT = 1024;
export const SHAPE_INDEX = ROOT_CELLS + 8 * ROOT_CELL_COUNT;
export const SHAPE_SLOTS = 4096;
export const SHAPES = SHAPE_INDEX + 4 * SHAPE_SLOTS;
export const SHAPE_BYTES = 1 << 18;
export const RECORDS = SHAPES + SHAPE_BYTES;
export const BITSETS = RECORDS + SLOTS * RECORD_BYTES;
/** The tree over the free pages; see memory/run-tree.ts. */
export const RUN_TREE = BITSETS + SIZE_CLASSES * BITSET_BYTES;
export const PAGE_TABLE = RUN_TREE + MAX_PAGES / 8;
export const HEAP = (PAGE_TABLE + 8 * MAX_PAGES + GUEST_BYTES - 1) & -GUEST_BYTES;
