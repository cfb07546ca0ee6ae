// The counts that the long form prints.

const number = (count) => count.toLocaleString("en-US");
const boundName = (bound) =>
  bound === Number.POSITIVE_INFINITY ? "all" : bound < 0 ? "none" : String(bound);

export class Tally {
  families = new Map();
  /** By instruction, over all scenarios that kill. */
  killPoints = new Map();

  /** Gives the scenario's line. */
  add(scenario, { bound, planned, seeds, stopPoints }) {
    const [name] = scenario.name.split(":");
    const family = this.families.get(name) ?? { bounds: [], planned: 0, seeds: 0 };
    this.families.set(name, family);
    family.bounds.push(bound);
    family.planned += planned;
    family.seeds += seeds;
    for (const [site, { stoppable, leaked }] of scenario.kill ? stopPoints : []) {
      const before = this.killPoints.get(site) ?? { stoppable, leaked };
      this.killPoints.set(site, {
        stoppable: stoppable || before.stoppable,
        leaked: Math.max(leaked, before.leaked),
      });
    }
    const stops = stopPoints.size ? `, stopped at ${stopPoints.size} instructions` : "";
    return `bound ${boundName(bound).padEnd(4)} ${number(planned + seeds).padStart(7)}  ${scenario.name}${stops}`;
  }

  summary(sites) {
    const families = [...this.families];
    const total = (of) => number(families.reduce((sum, [, family]) => sum + of(family), 0));
    const row = ([name, { bounds, planned, seeds }]) => {
      const counts = [...new Set(bounds.toSorted((a, b) => a - b))].map(
        (bound) => `${boundName(bound)} (${bounds.filter((other) => other === bound).length})`,
      );
      return `| ${name} | ${bounds.length} | ${counts.join(", ")} | ${number(planned)} | ${number(seeds)} |`;
    };
    const points = [...this.killPoints.values()];
    const core = sites.filter(({ within }) => !/^(probe_|abi\/)/.test(within));
    const missed = new Map();
    for (const { within, reached } of core) if (!reached) missed.set(within, (missed.get(within) ?? 0) + 1);
    return [
      "| Family | Scenarios | Pre-emption bound completed (scenarios) | Exhaustive executions | Seeded executions |",
      "| --- | --- | --- | --- | --- |",
      ...families.map(row),
      `| all | ${total((family) => family.bounds.length)} | | ${total((family) => family.planned)} | ${total((family) => family.seeds)} |`,
      "",
      `Memory instructions run, outside the ABI wrappers: ${number(core.filter(({ reached }) => reached).length)} of ${number(core.length)}`,
      `  never run: ${[...missed].map(([within, count]) => `${within} ${count}`).join(", ")}`,
      `Instructions before which a thread was killed: ${points.length}`,
      `  where an engine can stop it, and nothing may leak: ${points.filter(({ stoppable }) => stoppable).length}`,
      `  that leaked: ${points.filter(({ leaked }) => leaked).length}`,
      `  the most pages that one kill kept from becoming free: ${Math.max(0, ...points.map(({ leaked }) => leaked))}`,
    ].join("\n");
  }
}
