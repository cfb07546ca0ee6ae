// The constants of the core and of its checking build. Asking for one that does not exist throws.

import { constantsOf } from "../explorer/engine/layout.mjs";

export const layout = constantsOf("layout.ts", "memory/checking-layout.ts");
