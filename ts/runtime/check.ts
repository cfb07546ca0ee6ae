// Checks of users' arguments. `what` names the argument in the error.

import { FOREIGN_HANDLE, isForeignHandle, ONE_BUILD } from "./other-builds.js";

export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, 60));
  if (typeof value === "function") return "a function";
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value !== "object" || !value) return String(value);
  if (isForeignHandle(value)) return `${FOREIGN_HANDLE} (${ONE_BUILD})`;
  return Array.isArray(value) ? "an array" : "an object";
}

export function refuse(
  what: string,
  wanted: string,
  value: unknown,
  type: ErrorConstructor = TypeError,
): never {
  throw new type(`${what} must be ${wanted}, not ${show(value)}`);
}

export function checkOptions<T extends object>(options: T | undefined, what = "options"): Partial<T> {
  if (options === undefined) return {};
  return typeof options === "object" && options && !Array.isArray(options)
    ? options
    : refuse(what, "an object", options);
}

export function checkInteger(value: unknown, what: string, min: number, max: number): number {
  if (Number.isInteger(value) && (value as number) >= min && (value as number) <= max) return value as number;
  return refuse(
    what,
    `an integer from ${min} to ${max}`,
    value,
    typeof value === "number" ? RangeError : TypeError,
  );
}

/** A count, or Infinity. */
export function checkLimit(value: unknown, what: string): number {
  return value === Infinity ? value : checkInteger(value, what, 0, Number.MAX_SAFE_INTEGER);
}

export function checkTime(value: unknown, what: string): number {
  if (typeof value === "number" && value >= 0) return value;
  return refuse(what, "0 or more milliseconds", value, typeof value === "number" ? RangeError : TypeError);
}

export function checkFlag(value: unknown, what: string, fallback: boolean): boolean {
  if (value === undefined) return fallback;
  return typeof value === "boolean" ? value : refuse(what, "true or false", value);
}

export function checkName(name: unknown): string | undefined {
  return typeof name === "string" ? name : name == null ? undefined : refuse("name", "a string", name);
}

export function checkFunction<T>(value: T, what: string): T {
  return typeof value === "function" ? value : refuse(what, "a function", value);
}

export function checkArray<T>(value: readonly T[], what: string): readonly T[] {
  return Array.isArray(value) ? value : refuse(what, "an array", value);
}
