// lockword/inspect: looking into a running Node program.

export { prometheus } from "./inspect/prometheus.js";
export { type Inspector, type InspectorOptions, serveInspector } from "./inspect/serve.js";
export { stackOf } from "./inspect/stack.js";
