// Calling a function with a chosen amount of stack left. Each surplus argument of a call takes one word of it.

const isOverflow = (error) => error instanceof RangeError && /call stack/.test(error.message);

const padding = [];

function padded(words, call) {
  padding.length = words;
  return Reflect.apply(call, undefined, padding);
}

const nothing = () => {};

function fits(words) {
  try {
    padded(words, nothing);
    return true;
  } catch {
    return false;
  }
}

/** The most words with which a call can still be made from here. */
function mostPadding() {
  let most = 4096;
  while (fits(2 * most)) most *= 2;
  for (let step = most / 2; step >= 1; step /= 2) if (fits(most + step)) most += step;
  return most;
}

/**
 * Makes the call with `room` words of stack left, and then with `next(room)` and so on, until it does not overflow.
 * Gives its result.
 */
export function atEachDepth(call, room, next) {
  for (const most = mostPadding(); room < most; room = next(room)) {
    try {
      return padded(most - room, call);
    } catch (error) {
      if (!isOverflow(error)) throw error;
    }
  }
  throw new Error("It overflows with the whole stack");
}

/** The same for a call that may give a promise, which an overflow rejects. */
export async function awaitAtEachDepth(call, room, next) {
  for (const most = mostPadding(); room < most; room = next(room)) {
    try {
      return await padded(most - room, call);
    } catch (error) {
      if (!isOverflow(error)) throw error;
    }
  }
  throw new Error("It overflows with the whole stack");
}
