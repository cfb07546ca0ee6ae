import channel from "./channel.mjs";
import clock from "./clock.mjs";
import deadlock from "./deadlock.mjs";
import guests from "./guests.mjs";
import heap from "./heap.mjs";
import jobs from "./jobs.mjs";
import locks from "./locks.mjs";
import cache from "./maps/cache.mjs";
import fetch from "./maps/fetch.mjs";
import map from "./maps/map.mjs";
import stale from "./maps/stale.mjs";
import metrics from "./metrics.mjs";
import objectTable from "./object-table.mjs";
import offers from "./offers.mjs";
import places from "./places.mjs";
import putBack from "./put-back.mjs";
import queue from "./queue.mjs";
import ring from "./ring.mjs";
import signals from "./signals.mjs";
import threads from "./threads.mjs";
import topic from "./topic.mjs";
import workers from "./workers.mjs";

export const scenarios = [
  queue,
  channel,
  putBack,
  topic,
  ring,
  offers,
  locks,
  clock,
  deadlock,
  signals,
  jobs,
  metrics,
  workers,
  heap,
  objectTable,
  places,
  map,
  cache,
  fetch,
  stale,
  threads,
  guests,
].flat();

export function scenarioNamed(name) {
  const scenario = scenarios.find((each) => each.name === name);
  if (!scenario) throw new Error(`No scenario is named "${name}"`);
  return scenario;
}
