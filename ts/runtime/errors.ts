/** The base of the library's own errors. A `code` never changes. */
export class LockwordError extends Error {
  declare readonly code: string;
}

/** A wait's time ran out. */
export class TimeoutError extends LockwordError {
  declare readonly code: "LOCKWORD_TIMEOUT";
}
/** The channel, actor or pool takes or gives no more. */
export class ClosedError extends LockwordError {
  declare readonly code: "LOCKWORD_CLOSED";
}
/** A lock was released, or waited with, by somebody who does not hold it; or a ring has another writer or reader. */
export class LockError extends LockwordError {
  declare readonly code: "LOCKWORD_LOCK";
}
/** The wait could never end. */
export class DeadlockError extends LockwordError {
  declare readonly code: "LOCKWORD_DEADLOCK";
}
/** A thread threw, failed to start or was killed. */
export class AbnormalExitError extends LockwordError {
  declare readonly code: "LOCKWORD_ABNORMAL_EXIT";
}
/** `thread.interrupt()` ended the wait. */
export class InterruptedError extends LockwordError {
  declare readonly code: "LOCKWORD_INTERRUPTED";
}
/** `maxQueue` jobs are waiting already. */
export class QueueFullError extends LockwordError {
  declare readonly code: "LOCKWORD_QUEUE_FULL";
}
/** A subscriber fell so far behind that its topic no longer has `missed` of its messages. */
export class LaggedError extends LockwordError {
  declare readonly code: "LOCKWORD_LAGGED";
  declare readonly missed: number;
}
/** The shared heap has no room; nothing was lost. */
export class HeapFullError extends LockwordError {
  declare readonly code: "LOCKWORD_HEAP_FULL";
}
/** That cannot be done here. */
export class UnsupportedError extends LockwordError {
  declare readonly code: "LOCKWORD_UNSUPPORTED";
}

/** @internal */
export const ownErrors = {
  TimeoutError,
  ClosedError,
  LockError,
  DeadlockError,
  AbnormalExitError,
  InterruptedError,
  QueueFullError,
  LaggedError,
  HeapFullError,
  UnsupportedError,
};

// By key, since a minifier renames the classes.
for (const [name, type] of Object.entries(ownErrors)) {
  const code = `LOCKWORD${name.slice(0, -5).replace(/[A-Z]/g, "_$&").toUpperCase()}`;
  const field = (value: string): PropertyDescriptor => ({ value, writable: true, configurable: true });
  Object.defineProperties(type.prototype, { name: field(name), code: field(code) });
  Object.defineProperty(type, "name", { value: name });
}
