// Stack overflows. They change nothing that the model sees, whichever commands come next.

function overflow(world) {
  const [agent, count, stride] = [world.pick(world.free), 1 + world.below(12), 100 + world.below(400)];
  world.log.push(`  the next ${count} calls in ${agent.name}, by steps of ${stride} words`);
  const code = ({ lw, overflowNextCalls }, count, stride) => overflowNextCalls(lw, count, stride);
  return world.run(agent, code, count, stride);
}

export default { overflow: [4, overflow] };
