// A histogram of jobs' times, as read from a tally; see assembly/jobs/tally.ts. All times are in milliseconds.

import * as J from "../../assembly/jobs/layout.js";

/** Times in milliseconds, each 0 while `count` is. The percentiles are within 5%. */
export interface TimeSummary {
  count: number;
  mean: number;
  p50: number;
  p90: number;
  p99: number;
  max: number;
}

/** @internal */
export interface Histogram {
  /** How many times each bucket has. */
  buckets: number[];
  sum: number;
  max: number;
}

const PER_DOUBLING = 1 << J.BUCKET_BITS;

function lowerBound(bucket: number): number {
  return 2 ** (J.LEAST_EXPONENT + (bucket >> J.BUCKET_BITS)) * (1 + (bucket % PER_DOUBLING) / PER_DOUBLING);
}

/** @internal The bucket's times are below this. */
export function upperBound(bucket: number): number {
  return bucket < J.TIME_BUCKETS - 1 ? lowerBound(bucket + 1) : Infinity;
}

/** @internal A percentile is the middle of the bucket that has the time of its rank. */
export function summarize({ buckets, sum, max }: Histogram): TimeSummary {
  const count = buckets.reduce((total, each) => total + each, 0);
  if (!count) return { count, mean: 0, p50: 0, p90: 0, p99: 0, max: 0 };
  const percentile = (percent: number): number => {
    let bucket = 0;
    for (let seen = buckets[0]; 100 * seen < percent * count; ) seen += buckets[++bucket];
    return bucket && Math.min((lowerBound(bucket) + upperBound(bucket)) / 2, max);
  };
  return { count, mean: sum / count, p50: percentile(50), p90: percentile(90), p99: percentile(99), max };
}
