// Select: doing exactly one of several sends and receives. The protocol is in assembly/channels/select.ts.

import * as L from "../../assembly/layout.js";
import { tokenOf } from "../codec/encode.js";
import { start, stillLive } from "../objects/create.js";
import { checkArray, checkFlag, checkOptions, refuse } from "../runtime/check.js";
import { withDropsDeferred } from "../runtime/deferred-drops.js";
import { Handle, Type } from "../runtime/handle.js";
import { beginAsync, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import { type AsyncWaitOptions, PENDING, type Wait, type WaitOptions } from "../waiting/wait.js";
import { Channel } from "./channel.js";
import { capacityOf, receiversOf, selectsOn } from "./fields.js";
import { refusal } from "./queue.js";
import { guessCase, type Result, receiveAny, receiveCase } from "./receive-any.js";
import { Selection } from "./selection.js";
import type { Subscription } from "./subscription.js";

/** A channel or a subscription to receive from, or a send. */
// biome-ignore lint/suspicious/noExplicitAny: a channel is invariant in its messages, so only `any` admits all
export type SelectCase = Channel<any> | Subscription<any> | { send: Channel<any>; value: unknown };

type ValueOf<Case> = Case extends Channel<infer T> ? T : Case extends Subscription<infer T> ? T : undefined;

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
  priority?: boolean | undefined;
}

type Begun = Result | Wait<Result> | typeof PENDING;

const NO_CASE = "a channel, a subscription or { send: channel, value }";

/** Comparing the class is quicker than `instanceof`, and rules out the channels of another build and heap as well. */
function isLiveChannel(each: unknown): each is Channel {
  return (each as Channel | undefined)?.constructor === Channel && (each as Channel).$at !== 0;
}

/** Its class is not named here, since that would bring it into lockword/sync. */
function isSubscription(each: SelectCase): each is Extract<SelectCase, { $reader: unknown }> {
  return each instanceof Handle && each.$handleType === Type.Subscription;
}

function onlyReceives(cases: readonly SelectCase[]): cases is readonly Channel[] {
  for (let i = 0; i < cases.length; i++) if (!isLiveChannel(cases[i])) return false;
  return true;
}

function resultOf(index: number, value: unknown, closed: boolean): Result {
  return { index, value, closed };
}

/** A wait to receive from buffered channels. Only a rendezvous needs offers, so this holds nothing in the heap. */
function bufferedWait(channels: Channel[], addresses: number[], fair: boolean): Wait<Result> {
  const lists = addresses.length ? addresses.map(receiversOf) : [0];
  return {
    subject: channels,
    lists,
    key: lists.map(selectsOn),
    overtakes: true,
    attempt: () => receiveAny(addresses, fair),
  };
}

/** As `begin`, for cases that are all receives. */
function beginReceives(channels: readonly Channel[], fair: boolean, waits: boolean): Begun {
  const guess = guessCase(channels.length, fair);
  let result = channels.length ? receiveCase(channels[guess].$at, guess) : PENDING;
  if (result !== PENDING) return result;
  const addresses = channels.map((channel) => channel.$at);
  result = receiveAny(addresses, fair);
  if (result !== PENDING) return result;
  const selection = new Selection(addresses.length, fair);
  for (const at of addresses) selection.add(at, false, 0, 0);
  result = selection.poll(false, resultOf);
  if (result === PENDING && waits && addresses.some((at) => capacityOf(at) === 0))
    return selection.wait([...channels], resultOf);
  selection.drop();
  return result === PENDING && waits ? bufferedWait([...channels], addresses, fair) : result;
}

/** As `begin`, for any cases. */
function beginMixed(cases: SelectCase[], fair: boolean, waits: boolean): Begun {
  const channels: Handle[] = [];
  const selection = new Selection(cases.length, fair);
  const finish = (index: number, value: unknown, closed: boolean): Result => {
    if (closed && cases[index] !== channels[index]) throw refusal(channels[index], L.CLOSED);
    return resultOf(index, value, closed);
  };
  try {
    for (const each of cases) {
      if (isSubscription(each)) {
        selection.add(each.$live(), false, 0, 0, each.$reader());
        channels.push(each);
        continue;
      }
      const sends = !(each instanceof Channel);
      const channel = sends ? each?.send : each;
      if (!(channel instanceof Channel)) refuse(`Case ${channels.length}`, NO_CASE, each);
      const value = sends ? each.value : 0;
      const token = tokenOf(value);
      selection.add(stillLive(channel, token), sends, value, token);
      channels.push(channel);
    }
    for (const channel of channels) channel.$live();
    // Decoding a subscription's message runs users' code, and the select may go on after that.
    const result = withDropsDeferred(() => selection.poll(false, finish));
    if (result === PENDING && waits) {
      for (const channel of channels) channel.$live();
      return selection.wait(channels, finish);
    }
    selection.drop();
    return result;
  } catch (error) {
    selection.drop();
    throw error;
  }
}

/** The result if a case is ready. Otherwise the wait for one if `waits`, and else PENDING. */
function begin(cases: readonly SelectCase[], options: SelectOptions | undefined, waits: boolean): Begun {
  if (checkArray(cases, "The cases").length > L.MAX_CASES) {
    refuse("The number of cases", `at most ${L.MAX_CASES}`, cases.length, RangeError);
  }
  const fair = !checkFlag(options?.priority, "priority", false);
  return onlyReceives(cases) ? beginReceives(cases, fair, waits) : beginMixed([...cases], fair, waits);
}

/** Waits until one of the cases can happen, and does exactly that one. A send on a closed channel throws. */
export function select<const Cases extends readonly SelectCase[]>(
  cases: Cases & NoInfer<Checked<Cases>>,
  options?: SelectOptions & AsyncWaitOptions,
): Promise<Selected<Cases>> {
  try {
    start();
    const limits = beginAsync(options);
    const next = begin(cases, options, true) as Result | Wait<Result>;
    return ("index" in next ? ready(next) : waitAsync(next, limits)) as Promise<Selected<Cases>>;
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
  const next = begin(cases, options, true) as Result | Wait<Result>;
  return ("index" in next ? next : withDropsDeferred(() => block(next, timeout))) as Selected<Cases>;
}

/** Undefined if, at some instant during the call, no case was ready. */
export function trySelect<const Cases extends readonly SelectCase[]>(
  cases: Cases & NoInfer<Checked<Cases>>,
  options?: SelectOptions,
): Selected<Cases> | undefined {
  start();
  const result = begin(cases, checkOptions(options), false);
  return result === PENDING ? undefined : (result as Selected<Cases>);
}
