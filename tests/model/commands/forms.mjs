/** Picks how a wait is made. An agent blocks only if that leaves none of its promises unattended. */
export function pickForm(world, agent, forms = ["promise", "promise", "try", "blocking"]) {
  const mayBlock = agent !== world.main && !world.waitsOf(agent).length;
  const form = world.pick(forms.filter((form) => form !== "blocking" || mayBlock));
  return {
    agent,
    form,
    timeout: form === "try" ? undefined : world.pick([undefined, undefined, undefined, 0, 2]),
  };
}

/** The form of a wait that is made so that another can end. */
export const plainForm = (agent) => ({ agent, form: "promise" });
