// The layers of assembly/ and ts/, lowest first. `npm run lint` checks that a folder imports only those before it.
const LAYERS = {
  assembly: ["memory", "values", "waiting", "sync", "channels", "maps", "jobs", "threads", "abi", "frozen"],
  ts: [
    ...["platform", "runtime", "waiting", "codec", "objects", "places", "channels", "maps", "frozen"],
    ...["output", "requests", "attachments", "threads", "locks", "supervised"],
    ...[
      "jobs",
      "pools",
      "actors",
      "supervisor",
      "ranges",
      "module-pool",
      "parallel",
      "inspection",
      "guests",
      "process-queue",
      "lisp",
      "inspect",
    ],
  ],
};

const upward = Object.entries(LAYERS).flatMap(([root, layers]) =>
  layers.slice(0, -1).map((layer, index) => ({
    name: `${root}-${layer}-imports-upward`,
    severity: "error",
    from: { path: `^${root}/${layer}/` },
    to: { path: `^${root}/(${layers.slice(index + 1).join("|")})/` },
  })),
);

module.exports = {
  forbidden: [
    ...upward,
    {
      name: "no-cycle",
      severity: "error",
      from: {},
      // Freeing a page's last block retires the page, and retiring a block frees it.
      to: { circular: true, via: { pathNot: "^assembly/memory/(heap|hazard)\\.ts$" } },
    },
    { name: "resolved", severity: "error", from: {}, to: { couldNotResolve: true } },
  ],
  options: { tsPreCompilationDeps: true, doNotFollow: { path: "node_modules" } },
};
