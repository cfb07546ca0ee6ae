// The form of a frozen value. This file is plain TypeScript too, and the bindings import it.
//
// A frozen value is a counted object whose cell holds one message, its *body*, which never changes. So reading it takes
// no lock and no hazard pointer. The body is a header and then *nodes*, which are aligned to 4 and refer to each other
// by their offsets in the body. The message's references keep alive the objects that the value mentions.
//
// Each value inside is a 32-bit *word*. An odd word is an integer of 31 bits. Any other has a tag in its low four bits,
// and above them a quarter of its node's offset.
//
//   Tag        Node
//   CONSTANT   none: the word is one of the four below
//   FLOAT      the number (64)
//   TEXT       twice its length, plus 1 if it has a unit beyond Latin-1; then its Latin-1 or UTF-16 units
//   ARRAY      its length, then a word for each element
//   OBJECT     the offset of its shape, then a word for each key
//   KEYED      as OBJECT, after two fields that lie before the node: KEYED_CLASS and KEYED_LENGTH
//   FOREIGN    the address of another frozen value, and a word of that one
//   ENCODED    a message of the codec, aligned to 8, for every other kind of value
//
// A *shape* is a count and a word for each key. With more than FEW_KEYS, a hash table follows. It is probed linearly,
// and each slot is 0 or one more than a key's index. Keys are in the order of the source, and JSON may repeat one. The
// last then counts, and the bindings work out the order of enumeration.

export const TAG_MASK = 15;
export const CONSTANT = 0;
export const FLOAT = 2;
export const TEXT = 4;
export const ARRAY = 6;
export const OBJECT = 8;
export const KEYED = 10;
export const FOREIGN = 12;
export const ENCODED = 14;

export const UNDEFINED = 0;
export const NULL = 16;
export const TRUE = 32;
export const FALSE = 48;

export const KEYED_CLASS = -4;
/** Of a sparse array. */
export const KEYED_LENGTH = -8;
/** An object with no prototype. */
export const BARE = 0;
/** An array with holes or named fields. */
export const SPARSE = 1;
/** The keys of these two are any words. A set's node has no values. */
export const MAP = 2;
export const SET = 3;
/** An object of a registered class. KEYED_LENGTH is the word of the name. */
export const INSTANCE = 4;

export const FEW_KEYS = 8;
export const MAX_DEPTH = 10000;

// The body's header, which follows that of a message.
/** A float (64). Adding a quarter of a node's offset gives a number that no other node of this heap ever has. */
export const FIRST_ID = 24;
/** The two secrets of the hash of keys. */
export const SEED = 32;
export const MULTIPLIER = 36;
/** 1 if there may be two ways to one object. */
export const HAS_SHARED = 40;
export const FIRST_NODE = 44;

// The blocks that a thread works in while it freezes. Each is a message that it owns, so its reaper frees them.
export const BODY = 0;
/** Finds texts and shapes that the body has already. */
export const RECENT = 1;
/** The keys, and the values, of the objects and arrays that are still open. */
export const KEYS = 2;
export const VALUES = 3;
/** The part of the JSON that is being read. */
export const WINDOW = 4;
/** Where the contents of each block but the body begin. */
export const CONTENTS = 24;
/** Each block has this many bytes beyond its room, since loads and stores take up to 16 at a time. */
export const SLACK = 32;

// How the units that `transcode` takes are stored.
export const LATIN1 = 0;
export const UTF16LE = 1;
export const UTF16BE = 2;

// Why JSON is refused.
export const WANTS_VALUE = 0;
export const WANTS_KEY = 1;
export const WANTS_COLON = 2;
export const WANTS_ARRAY_END = 3;
export const WANTS_OBJECT_END = 4;
export const WANTS_END = 5;
export const WANTS_LINE_END = 6;
export const WANTS_DIGIT = 7;
export const WANTS_QUOTE = 8;
export const WANTS_ESCAPE = 9;
export const WANTS_HEX_DIGIT = 10;
export const NOT_UTF8 = 11;
export const TOO_DEEP = 12;
