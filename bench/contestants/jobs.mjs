// The jobs that every pool runs. Both give x + 1.

/** @param {number} x */
export const increment = (x) => x + 1;

/**
 * About 100 µs of work: a fixed amount, since watching the clock would count waiting as working.
 * @param {number} x
 */
export function crunch(x) {
  let state = x + 1;
  for (let i = 0; i < 50_000; i++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
  }
  // Xorshift never reaches 0, but the compiler cannot know that.
  return state === 0 ? 0 : x + 1;
}

/** Given a shared counter, it waits for a second worker to be given the same. @param {number | Int32Array} job */
export function incrementOrMeet(job) {
  if (typeof job === "number") return job + 1;
  if (Atomics.add(job, 0, 1) === 0) Atomics.wait(job, 0, 1);
  else Atomics.notify(job, 0);
}
