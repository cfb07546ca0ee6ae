// A shape is an object's list of keys. One that a thread sends again and again is put in a table that all threads
// share (assembly/values/shapes.ts), and messages then carry its number in place of its keys.
//
// This file is the sender's index of shapes: a trie with a key on each edge. An object whose keys lead out of
// the trie adds only one node. So objects that are used as dictionaries, whose keys never repeat, cost little.

import type { Writer } from "./writer.js";

const MOST_KEYS = 64;
const LONGEST_KEY = 64;
/** The trie is emptied when it has this many nodes, since a program may make new shapes for ever. */
const MOST_NODES = 8192;
/** The shared table never forgets a shape, so only those that keep coming get a place in it. */
const USES_TO_INTERN = 8;

class Node {
  /** The child that was followed last, which is usually the one that is wanted next. */
  recent: Node | undefined = undefined;
  /** All the children, once there are two. */
  children: Map<string, Node> | undefined = undefined;
  /** How many objects had exactly the keys that lead here, up to USES_TO_INTERN. */
  uses = 0;
  id = 0;

  constructor(readonly key: string) {}
}

let root = new Node("");
let nodeCount = 0;

function addChild(parent: Node, key: string): void {
  if (key.length > LONGEST_KEY) return;
  if (++nodeCount === MOST_NODES) {
    root = new Node("");
    nodeCount = 0;
    return;
  }
  const child = new Node(key);
  if (parent.recent) {
    parent.children ??= new Map([[parent.recent.key, parent.recent]]);
    parent.children.set(key, child);
  }
  parent.recent = child;
}

/** The number of the shape with these keys, or 0 if the message must carry them. */
export function shapeOf(keys: string[], writer: Writer): number {
  if (keys.length > MOST_KEYS) return 0;
  let node = root;
  for (let i = 0; i < keys.length; i++) {
    const key = keys[i];
    let child = node.recent;
    if (child === undefined || child.key !== key) {
      child = node.children?.get(key);
      if (child === undefined) {
        addChild(node, key);
        return 0;
      }
      node.recent = child;
    }
    node = child;
  }
  if (node.uses < USES_TO_INTERN && ++node.uses === USES_TO_INTERN) node.id = writer.internKeys(keys);
  return node.id;
}
