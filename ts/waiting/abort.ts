// Listening to abort signals. Adding a listener searches those that are there, and Node warns of a leak above ten, so
// all of this thread's waits on one signal share a single listener.

class Subscribers extends Set<() => void> {
  readonly notify = (): void => {
    for (const subscriber of this) subscriber();
  };
}

const subscribersOf = new WeakMap<AbortSignal, Subscribers>();

export function onAbort(signal: AbortSignal, subscriber: () => void): void {
  let subscribers = subscribersOf.get(signal);
  if (!subscribers) {
    subscribers = new Subscribers();
    subscribersOf.set(signal, subscribers);
  }
  if (!subscribers.size) signal.addEventListener("abort", subscribers.notify);
  subscribers.add(subscriber);
}

export function offAbort(signal: AbortSignal, subscriber: () => void): void {
  const subscribers = subscribersOf.get(signal);
  if (subscribers?.delete(subscriber) && !subscribers.size)
    signal.removeEventListener("abort", subscribers.notify);
}
