import channels from "./channels.mjs";
import endings from "./endings.mjs";
import frozen from "./frozen.mjs";
import handles from "./handles.mjs";
import heap from "./heap.mjs";
import jobs from "./jobs.mjs";
import locks from "./locks.mjs";
import loops from "./loops.mjs";
import maps from "./maps.mjs";
import rings from "./rings.mjs";
import routes from "./routes.mjs";
import services from "./services.mjs";
import stack from "./stack.mjs";
import topics from "./topics.mjs";

/** Each command by name, as its weight in a random program and the function that performs and checks it. */
export const COMMANDS = {
  ...handles,
  ...routes,
  ...channels,
  ...rings,
  ...topics,
  ...locks,
  ...maps,
  ...frozen,
  ...jobs,
  ...loops,
  ...services,
  ...endings,
  ...heap,
  ...stack,
};
