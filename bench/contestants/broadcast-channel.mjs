// One value a message, over a BroadcastChannel from one thread to several.

import { inOrder, payloads, shares } from "../workloads.mjs";
import { crew } from "./workers.mjs";

const node = globalThis.process ? await import("node:worker_threads") : undefined;

export function publisher({ name }) {
  const channel = new BroadcastChannel(name);
  const { make } = payloads.object();
  return (count) => {
    for (let i = 0; i < count; i++) channel.postMessage(make(i));
    return 0;
  };
}

export function subscriber({ name, count }) {
  const channel = new BroadcastChannel(name);
  const { read } = payloads.object();
  let [seen, sum, done] = [0, 0];
  const accept = (message) => {
    sum += read(inOrder(message, seen++));
  };
  channel.onmessage = ({ data }) => {
    accept(data);
    // Node can take the messages that wait behind this one without making an event for each.
    for (let next = node?.receiveMessageOnPort(channel); next; next = node.receiveMessageOnPort(channel))
      accept(next.message);
    if (seen === count) done?.();
  };
  return async () => {
    if (seen < count) await new Promise((resolve) => (done = resolve));
    const result = sum;
    [seen, sum] = [0, 0];
    return result;
  };
}

/** @param {{ subscribers: number, count: number }} options */
export function broadcast({ subscribers, count }) {
  const name = `bench ${Math.random()}`;
  return crew(import.meta.url, [
    ["publisher", { name }],
    ...shares(subscribers, () => ["subscriber", { name, count }]),
  ]);
}
