// Finds the classes that the running platform has, and sends their instances by every route.

import { defvar, makeChannel, makeClosure, makePool, makeSharedMap } from "lockword";
import { elsewhere } from "./threads.js";

const tagOf = (value) => Object.prototype.toString.call(value).slice(8, -1);
export const isPlain = (value) => Object.getPrototypeOf(value) === Object.prototype;

/** An instance of each class in `scope` that can be made with no arguments, and so with nothing to connect to. */
export function instancesIn(scope) {
  return Object.getOwnPropertyNames(scope)
    .filter((name) => /^[A-Z]/.test(name))
    .flatMap((name) => {
      try {
        const instance = new scope[name]();
        return typeof instance === "object" && !isPlain(instance) ? [instance] : [];
      } catch {
        return [];
      }
    });
}

export function isCloneable(value) {
  try {
    const clone = structuredClone(value);
    return !isPlain(clone) && tagOf(clone) === tagOf(value);
  } catch {
    return false;
  }
}

function throughChannel(value) {
  const channel = makeChannel();
  channel.trySend(value);
  return channel.tryRecv();
}

async function faultOf(value, send, isByWorker) {
  try {
    const { sample } = await send({ sample: value });
    // A page has classes of errors that its workers lack. There such an error can keep only its name and fields.
    if (isByWorker && value instanceof Error && sample instanceof Error)
      return sample.name === value.name ? undefined : `arrived with the name ${sample.name}`;
    return isPlain(sample) || tagOf(sample) !== tagOf(value) ? `arrived as a ${tagOf(sample)}` : undefined;
  } catch (error) {
    const isNamed = [value.constructor.name, tagOf(value)].some((name) => error.message.includes(name));
    const isClear = error instanceof TypeError && isNamed && error.message.includes(".sample:");
    return isClear && !(isByWorker && isCloneable(value)) ? undefined : `${error}`;
  }
}

/** A line for each value and route on which it neither arrives as what it is, nor is refused by name and path. */
export async function faultsOf(values) {
  const pool = makePool((job) => job, { workerCount: 1 });
  const routes = {
    channel: throughChannel,
    map: (value) => makeSharedMap().set("key", value).get("key"),
    special: (value) => defvar(value).value,
    closure: (value) => makeClosure((same) => same, value)(),
    job: (value) => pool.run(value),
  };
  const faults = [];
  for (const value of values) {
    for (const [route, send] of Object.entries(routes)) {
      const fault = await faultOf(value, send, route === "job");
      if (fault) faults.push(`${value.constructor.name} by ${route}: ${fault}`);
    }
  }
  await pool.stop();
  const cloneable = values.filter(isCloneable);
  const copies = await elsewhere((same) => same, cloneable);
  return [
    ...faults,
    ...cloneable.filter((_, i) => isPlain(copies[i])).map((lost) => `${tagOf(lost)} by thread`),
  ];
}
