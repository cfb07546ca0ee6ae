// The built-in scenarios, by the heading under which they are published.

import channels from "./scenarios/channels.mjs";
import frozen from "./scenarios/frozen.mjs";
import guests from "./scenarios/guests.mjs";
import locks from "./scenarios/locks.mjs";
import loops from "./scenarios/loops.mjs";
import maps from "./scenarios/maps.mjs";
import modulePool from "./scenarios/module-pool.mjs";
import pools from "./scenarios/pools.mjs";
import process from "./scenarios/process.mjs";
import programs from "./scenarios/programs.mjs";
import realData from "./scenarios/real-data.mjs";
import rings from "./scenarios/rings.mjs";

const GROUPS = {
  "Real data": realData,
  "Frozen values": frozen,
  "Whole programs": programs,
  "Small jobs": pools,
  "A module as a pool": modulePool,
  Channels: channels,
  Rings: rings,
  "Maps and caches": maps,
  "Counters and locks": locks,
  "Parallel loops": loops,
  "Wasm guests": guests,
  "Start-up, idling and crowding": process,
};

export default Object.entries(GROUPS).flatMap(([group, scenarios]) =>
  scenarios.map((each) => ({ group, ...each })),
);
