// WebKitGTK's MiniBrowser, driven over WebDriver, behind the few methods of Puppeteer that the tests use.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { request } from "node:http";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

async function freePort() {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Sends one WebDriver command. `fetch` would give up on an answer that takes five minutes. */
async function command(method, url, body) {
  const [response] = await once(request(url, { method }).end(body && JSON.stringify(body)), "response");
  const { value } = JSON.parse(Buffer.concat(await response.toArray()));
  if (response.statusCode !== 200) throw new Error(`${value.error}: ${value.message}`);
  return value;
}

/** Starts a virtual display, since WebKitGTK has no headless mode. */
async function startDisplay() {
  const server = spawn("Xvfb", ["-displayfd", "1", "-nolisten", "tcp"], {
    stdio: ["ignore", "pipe", "ignore"],
  });
  await once(server, "spawn");
  const [number] = await once(server.stdout, "data");
  return { server, name: `:${String(number).trim()}` };
}

/** Starts WebKit, which the caller closes. @param {string} driverPath the path of WebKitWebDriver */
export async function launchWebKit(driverPath) {
  const display = await startDisplay();
  const port = await freePort();
  // WebKitGTK, unlike Safari, hides SharedArrayBuffer even from an isolated page unless it is told not to.
  const env = { ...process.env, DISPLAY: display.name, JSC_useSharedArrayBuffer: "1" };
  const driver = spawn(driverPath, [`--port=${port}`], { env, stdio: "ignore", detached: true });
  const root = `http://127.0.0.1:${port}`;
  while (!(await command("GET", `${root}/status`).catch(() => false))) {
    if (driver.exitCode !== null) {
      display.server.kill();
      throw new Error(`WebKitWebDriver exited with code ${driver.exitCode}.`);
    }
    await sleep(50);
  }

  return {
    /** Each page has a browser to itself, and there is one page at a time. */
    async newPage() {
      const capabilities = { alwaysMatch: { timeouts: { script: 300_000 } } };
      const { sessionId } = await command("POST", `${root}/session`, { capabilities });
      const session = `${root}/session/${sessionId}`;
      return {
        goto: (url) => command("POST", `${session}/url`, { url }),
        /** Gives the awaited value of an expression, or of a function called with `args`. */
        async evaluate(code, ...args) {
          const expression = typeof code === "function" ? `(${code})(...arguments)` : code;
          // The driver's own report of a rejection leaves out the message.
          const script = `return (async () => ({ result: await ${expression} }))()
            .catch((error) => ({ failure: error + "\\n" + error?.stack }));`;
          const { result, failure } = await command("POST", `${session}/execute/sync`, { script, args });
          if (failure) throw new Error(failure);
          return result;
        },
        close: () => command("DELETE", session),
      };
    },
    async close() {
      // The driver leads a process group, which holds any browser that it has not closed.
      process.kill(-driver.pid, "SIGKILL");
      display.server.kill();
      await once(display.server, "exit");
    },
  };
}
