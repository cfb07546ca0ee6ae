// The queue of trivial-channels: ordinary objects, for one thread. Head and tail are both null or both
// cells, and the tail's cdr is null.

import { refuse } from "../runtime/check.js";

export interface Cons<Car = unknown, Cdr = unknown> {
  car: Car;
  cdr: Cdr;
}

type Cell<T> = { car: T; cdr: Cell<T> | null };

export interface Queue<T = unknown> {
  head: Cell<T> | null;
  tail: Cell<T> | null;
}

function checked<T>(queue: Queue<T>): Queue<T> {
  return queue?.head === undefined || queue.tail === undefined
    ? refuse("queue", "made by makeQueue() of lockword/lisp", queue)
    : queue;
}

function carOf<T>(cell: Cell<T> | null): T | null {
  return cell === null ? null : cell.car;
}

export function cons<Car, Cdr = null>(car: Car, cdr: Cdr = null as Cdr): Cons<Car, Cdr> {
  return { car, cdr };
}

export function makeQueue<T = unknown>(): Queue<T> {
  return { head: null, tail: null };
}

/** The first cell. */
export function queueHead<T>(queue: Queue<T>): Cell<T> | null {
  return checked(queue).head;
}

/** The last cell. */
export function queueTail<T>(queue: Queue<T>): Cell<T> | null {
  return checked(queue).tail;
}

/** Makes the cell the tail, with null as its cdr, and gives it. Null adds nothing. */
export function queueAddCons<T, C extends Cons<T> | null>(queue: Queue<T>, cell: C): C {
  const { tail } = checked(queue);
  if (cell === null) return cell;
  if (typeof cell !== "object" || !("car" in cell)) refuse("The cell", "a cons or null", cell);
  if (cell === tail) throw new TypeError("That cell is the queue's tail already: add a new cons");
  const last = cell as Cons<T> as Cell<T>;
  last.cdr = null;
  if (tail) tail.cdr = last;
  else queue.head = last;
  queue.tail = last;
  return cell;
}

/** Adds the item at the back, and gives it. */
export function queueAdd<T>(queue: Queue<T>, item: T): T {
  return queueAddCons(queue, cons(item)).car;
}

/** Adds the item at the front, and gives it. */
export function queuePush<T>(queue: Queue<T>, item: T): T {
  const { head } = checked(queue);
  queue.head = cons(item, head);
  queue.tail ??= queue.head;
  return item;
}

/** Removes the first cell and gives it, with null as its cdr. */
export function queuePopCons<T>(queue: Queue<T>): Cell<T> | null {
  const { head } = checked(queue);
  if (head === null) return null;
  queue.head = head.cdr;
  if (queue.head === null) queue.tail = null;
  head.cdr = null;
  return head;
}

export function queuePop<T>(queue: Queue<T>): T | null {
  return carOf(queuePopCons(queue));
}

export function queueHasItemP<T>(queue: Queue<T>): boolean {
  return queueHead(queue) !== null;
}

export function queuePeek<T>(queue: Queue<T>): T | null {
  return carOf(queueHead(queue));
}

/** Moves the first cell of `from` to the back of `to`, and gives its item. */
export function queuePopTo<T>(from: Queue<T>, to: Queue<T>): T | null {
  return carOf(queueAddCons(checked(to), queuePopCons(from)));
}

/** Moves all the cells of `from` to the front of `to`, in order. */
export function queuePrependTo<T>(from: Queue<T>, to: Queue<T>): void {
  const { head, tail } = checked(from);
  if (checked(to) === from || tail === null) return;
  tail.cdr = to.head;
  to.head = head;
  to.tail ??= tail;
  from.head = null;
  from.tail = null;
}
