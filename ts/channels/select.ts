import * as L from "../../assembly/layout.js";
import { tokenOf } from "../codec/encode.js";
import { start } from "../objects/create.js";
import { beginAsync, later } from "../runtime/async-wait.js";
import { beginSync, block } from "../runtime/blocking.js";
import { checkArray, checkFlag, checkOptions, refuse } from "../runtime/check.js";
import { Type } from "../runtime/handle.js";
import { ready } from "../runtime/time-slice.js";
import { type AsyncWaitOptions, PENDING, type Wait, type WaitOptions } from "../runtime/wait.js";
import { Channel } from "./channel.js";
import { refusal, stillLive } from "./queue.js";
import { Selection } from "./selection.js";
import { END, tryReceive } from "./send-receive.js";

/** A channel to receive from, or a send. */
// biome-ignore lint/suspicious/noExplicitAny: a channel is invariant in its messages, so only `any` admits all
export type SelectCase = Channel<any> | { send: Channel<any>; value: unknown };

type ValueOf<Case> = Case extends Channel<infer T> ? T : undefined;

/** Holds each send case's value to the type of its channel. */
type Checked<Cases> = {
  [I in keyof Cases]: Cases[I] extends { send: Channel<infer T> } ? { value: T } : unknown;
};

/** The case that happened. `closed` is true for a receive from a channel that is closed and drained. */
export type Selected<Cases extends readonly SelectCase[]> = {
  [I in keyof Cases]: { index: I extends `${infer N extends number}` ? N : number } & (
    | { value: ValueOf<Cases[I]>; closed: false }
    | { value: undefined; closed: true }
  );
}[number];

export interface SelectOptions {
  /** Takes the first ready case, not a random one. */
  priority?: boolean;
}

interface Result {
  index: number;
  value: unknown;
  closed: boolean;
}

const NO_CASE = "a channel or { send: channel, value }";

let seed = 1;

/** Several times cheaper than Math.random. */
function randomBelow(limit: number): number {
  seed = (Math.imul(seed, 1103515245) + 12345) & 0x3fffffff;
  return ((seed >> 14) * limit) >>> 16;
}

/** A select over receives that finds a message needs nothing from the heap. */
function receiveAny(cases: readonly SelectCase[], fair: boolean): Result | undefined {
  const { length } = cases;
  for (let i = 0; i < length; i++) {
    const channel = cases[i] as Channel | undefined;
    if (channel?.$handleType !== Type.Channel || !channel.$at) return undefined;
  }
  // Each try is drawn anew: going on in order would favour a case that follows idle ones.
  for (let tries = 0; tries < length; tries++) {
    const index = fair ? randomBelow(length) : tries;
    const value = tryReceive((cases[index] as Channel).$at);
    if (value !== PENDING) return { index, value: value === END ? undefined : value, closed: value === END };
  }
  return undefined;
}

/** The result if a case is ready, else the wait for one. */
function begin(cases: readonly SelectCase[], options: SelectOptions | undefined): Result | Wait<Result> {
  if (checkArray(cases, "The cases").length > L.MAX_CASES) {
    refuse("The number of cases", `at most ${L.MAX_CASES}`, cases.length, RangeError);
  }
  const fair = !checkFlag(options?.priority, "priority", false);
  const quick = receiveAny(cases, fair);
  if (quick) return quick;
  const all = [...cases];
  const channels: Channel[] = [];
  const selection = new Selection(all.length, fair);
  const outcome = (index: number, value: unknown, closed: boolean): Result => {
    if (closed && all[index] !== channels[index]) throw refusal(channels[index], L.CLOSED);
    return { index, value, closed };
  };
  try {
    for (const each of all) {
      const sends = !(each instanceof Channel);
      const channel = sends ? each?.send : each;
      if (!(channel instanceof Channel)) refuse(`Case ${channels.length}`, NO_CASE, each);
      const value = sends ? each.value : 0;
      const token = tokenOf(value);
      selection.add(stillLive(channel, token), sends, value, token);
      channels.push(channel);
    }
    for (const channel of channels) channel.$live();
    const result = selection.poll(false, outcome);
    return result === PENDING ? selection.wait(channels, 0, outcome) : result;
  } catch (error) {
    selection.drop();
    throw error;
  }
}

/** Waits until one of the cases can happen, and does exactly that one. A send on a closed channel throws. */
export function select<const Cases extends readonly SelectCase[]>(
  cases: Cases & NoInfer<Checked<Cases>>,
  options?: SelectOptions & AsyncWaitOptions,
): Promise<Selected<Cases>> {
  try {
    start();
    const limits = beginAsync(options);
    const next = begin(cases, options);
    return ("index" in next ? ready(next) : later(next, limits)) as Promise<Selected<Cases>>;
  } catch (error) {
    return Promise.reject(error);
  }
}

export function selectSync<const Cases extends readonly SelectCase[]>(
  cases: Cases & NoInfer<Checked<Cases>>,
  options?: SelectOptions & WaitOptions,
): Selected<Cases> {
  start();
  const timeout = beginSync(options);
  const next = begin(cases, options);
  return ("index" in next ? next : block(next, timeout)) as Selected<Cases>;
}

/** Undefined if no case is ready. */
export function trySelect<const Cases extends readonly SelectCase[]>(
  cases: Cases & NoInfer<Checked<Cases>>,
  options?: SelectOptions,
): Selected<Cases> | undefined {
  start();
  const next = begin(cases, checkOptions(options));
  if ("index" in next) return next as Selected<Cases>;
  next.withdraw?.(0);
  return undefined;
}
