// The threads' states, as the inspector may show them.

import type { ThreadState } from "../inspection/threads.js";
import { library } from "./library.js";

/** How maps/fetch.ts names a wait, up to the end of the key. A long status is cut short, perhaps inside the key. */
const FETCHED_KEY = /the value of (?:"(?:\\.|[^"\\])*"?)?.*?(?= in #<|$)/gs;

/** A key is the user's data, such as a session's token, so only the map or cache is named. */
export function threadsWithoutKeys(): ThreadState[] {
  const hidden = (status: string): string => status.replace(FETCHED_KEY, "a value");
  return library()
    .threadStates()
    .map((state) => ({ ...state, waitsFor: hidden(state.waitsFor), awaits: hidden(state.awaits) }));
}
