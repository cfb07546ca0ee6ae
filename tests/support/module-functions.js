// The module of the module pools in tests/behaviour. Those run on sites that serve no other file, so it is
// loaded from a URL that holds its text, and its functions get the library as an argument.
import { makeModulePool } from "lockword";
import { PATIENTLY } from "./threads.js";

const TEXT = `
export const version = 3;
export default () => "default";
export const add = (a, b) => a + b;
export const list = (...args) => args;
export const größe = () => "unicode";
export const constructor = () => "constructor";
export const toString = () => "toString";
export const toJSON = () => { calls++; };
export const later = (value) => new Promise((resolve) => setTimeout(resolve, 1, value));
export const fail = (message) => { throw Object.assign(new RangeError(message), { code: 7 }); };
export const run = (task, ...args) => task(...args);
let calls = 0;
export const count = () => ++calls;
export const connect = (name) => ({ name });
export const disconnect = (state) => { state.closed?.open(); };
export const stateOf = (rt) => rt.currentJob().state;

export function* range(length) { for (let i = 0; i < length; i++) yield i; }
export function* each(...items) { yield* items; }
export async function* eachLater(...items) { for (const item of items) yield await later(item); }
export function* counted(made, closed, item) {
  try { for (;;) { const n = made.incf(); yield item ?? n; } } finally { closed.incf(); }
}
export async function* countedLater(made, closed) {
  try { for (;;) yield made.incf(); } finally { await later(); closed.incf(); }
}
`;

export const module = new URL(`data:text/javascript,${encodeURIComponent(TEXT)}`);

let made = 0;

/** Calls `use` with a pool of that module, of one worker unless `options` say otherwise, then stops it. */
export async function withModule(options, use) {
  const pool = makeModulePool({ module }, { name: `m${++made}`, workerCount: 1, ...options });
  try {
    return await use(pool);
  } finally {
    await pool.stop({ ...PATIENTLY, drain: false });
  }
}
