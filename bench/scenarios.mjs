// All the built-in scenarios. published.mjs chooses those that the manual shows.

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

export default [
  realData,
  frozen,
  programs,
  pools,
  modulePool,
  channels,
  rings,
  maps,
  locks,
  loops,
  guests,
  process,
].flat();
