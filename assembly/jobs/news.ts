// Each thread's news: a ring in its record, which lists the tags of its jobs in the order in which they ended.
// A job with JOB_TIMED is also listed when it starts. A job without a tag is not listed, and only wakes its caller.
//
// An item is only a hint to look at a job. It does not keep the job allocated, and may be out of date or repeated. So a
// reaper can simply post again whatever a killed runner may have failed to post.
//
// Invariants:
//   - Positions count up modulo 2^32, and are filled in order, each by one CAS. That CAS is the whole post, so a
//     poster that stops anywhere is in nobody's way.
//   - A slot has a tag in its low half, and in its high half the position after the one that it was last filled for.
//   - R_NEWS_END is a position before which all are filled. It may lag behind by any amount.
//   - Posters never wait for the reader. If they overwrite what it has yet to read, it is told so, and must then look
//     at all of its jobs.

import { NEWS_MISSED, NEWS_SLOTS, R_NEWS, R_NEWS_END, R_NEWS_READ } from "../layout";
import { cas64, get, highHalf, pair, read, read64, set, write } from "../memory/access";
import { me } from "../memory/self";

function slotAt(record: i32, position: i32): i32 {
  return record + R_NEWS + ((position & (NEWS_SLOTS - 1)) << 3);
}

/** Whether the item in that position's slot is from an earlier lap, or the slot has never been filled. */
function isUnfilled(position: i32, item: u64): bool {
  return <u32>(position - highHalf(item)) < <u32>NEWS_SLOTS;
}

/** Adds the tag to the news of the thread with that record. */
export function postNews(record: i32, tag: i32): void {
  let position = read(record + R_NEWS_END);
  while (true) {
    const item = read64(slotAt(record, position));
    if (!isUnfilled(position, item)) position = highHalf(item);
    else if (cas64(slotAt(record, position), item, pair(position + 1, tag))) break;
  }
  write(record + R_NEWS_END, position + 1);
}

/** The next tag in this thread's news; 0 if there is none; or NEWS_MISSED if some were overwritten. */
export function job_news(): i32 {
  const first = get(me + R_NEWS_READ);
  let item = read64(slotAt(me, first));
  if (isUnfilled(first, item)) return 0;
  let position = highHalf(item);
  const tag = position === first + 1 ? <i32>item : NEWS_MISSED;
  // A look at all of the thread's jobs makes up for the items that are left, too.
  while (tag === NEWS_MISSED) {
    item = read64(slotAt(me, position));
    if (isUnfilled(position, item)) break;
    position = highHalf(item);
  }
  set(me + R_NEWS_READ, position);
  return tag;
}
