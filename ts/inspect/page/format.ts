// Quantities as people read them.

const NUMBERS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export function count(n: number): string {
  return COMPACT.format(n);
}

export function percent(share: number): string {
  return share > 0 && share < 0.01 ? "under 1%" : `${Math.round(100 * share)}%`;
}

export function bytes(n: number): string {
  const power = Math.min(Math.floor(Math.log2(n || 1) / 10), 3);
  return `${NUMBERS.format(n / 1024 ** power)}\u00a0${["B", "KiB", "MiB", "GiB"][power]}`;
}

/** Each unit of time, with its length and the time from which it is used, in milliseconds. */
const UNITS: [string, number, number][] = [
  ["h", 3_600_000, 7_200_000],
  ["min", 60_000, 120_000],
  ["s", 1000, 1000],
  ["ms", 1, 1],
];

export function time(ms: number): string {
  const [unit, length] = UNITS.find(([, , from]) => ms >= from) ?? ["µs", 0.001];
  return `${NUMBERS.format(ms / length)}\u00a0${unit}`;
}

export function plural(n: number, noun: string): string {
  return `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
}

export function quoted(name: string | undefined): string {
  return name === undefined ? "(unnamed)" : `“${name}”`;
}
