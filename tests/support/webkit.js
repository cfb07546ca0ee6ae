// WebKitGTK's MiniBrowser, driven over WebDriver, behind the few methods of Puppeteer that the tests use.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer, request } from "node:http";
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
  // By default it resets when one browser has gone, and drops the next if that connects meanwhile.
  const server = spawn("Xvfb", ["-displayfd", "1", "-nolisten", "tcp", "-noreset"], {
    stdio: ["ignore", "pipe", "ignore"],
  });
  await once(server, "spawn");
  const [number] = await once(server.stdout, "data");
  return { server, name: `:${String(number).trim()}` };
}

/** Starts a driver, which has one browser with one page. */
async function startDriver(driverPath, display) {
  const port = await freePort();
  // WebKitGTK, unlike Safari, hides SharedArrayBuffer even from an isolated page unless it is told not to.
  const env = { ...process.env, DISPLAY: display.name, JSC_useSharedArrayBuffer: "1" };
  const driver = spawn(driverPath, [`--port=${port}`], { env, stdio: "ignore", detached: true });
  const isRunning = () => driver.exitCode === null && driver.signalCode === null;
  const root = `http://127.0.0.1:${port}`;
  while (!(await command("GET", `${root}/status`).catch(() => false))) {
    if (!isRunning()) throw new Error(`WebKitWebDriver exited with ${driver.exitCode ?? driver.signalCode}.`);
    await sleep(50);
  }
  return {
    root,
    async stop() {
      if (!isRunning()) return;
      // The driver leads a process group, which holds its browser.
      process.kill(-driver.pid, "SIGKILL");
      await once(driver, "exit");
    },
  };
}

/**
 * Loads `url` by way of a redirect. For an isolated page, WebKit's network process tells the browser to switch to a
 * new web process. If that message overtakes the old web process's report that the load has begun, the page never
 * loads. The web process follows a redirect only with the browser's consent, and asks for it after that report.
 */
async function navigate(session, url) {
  const redirect = createServer((_, response) => response.writeHead(302, { Location: url }).end());
  await once(redirect.listen(0, "127.0.0.1"), "listening");
  try {
    await command("POST", `${session}/url`, { url: `http://127.0.0.1:${redirect.address().port}/` });
  } finally {
    redirect.close();
    redirect.closeAllConnections();
  }
}

/** Gives the awaited value of an expression, or of a function called with `args`. */
async function evaluate(session, code, args) {
  const expression = typeof code === "function" ? `(${code})(...arguments)` : code;
  // The driver's own report of a rejection leaves out the message.
  const script = `return (async () => ({ result: await ${expression} }))()
    .catch((error) => ({ failure: error + "\\n" + error?.stack }));`;
  const { result, failure } = await command("POST", `${session}/execute/sync`, { script, args });
  if (failure) throw new Error(failure);
  return result;
}

/** Starts WebKit, which the caller closes. @param {string} driverPath the path of WebKitWebDriver */
export async function launchWebKit(driverPath) {
  const display = await startDisplay();
  let latest;
  return {
    /** Closes the page before, so that one which hangs does not fail the tests after it. */
    async newPage() {
      await latest?.stop();
      const driver = await startDriver(driverPath, display);
      latest = driver;
      const capabilities = { alwaysMatch: { timeouts: { script: 300_000 } } };
      const { sessionId } = await command("POST", `${driver.root}/session`, { capabilities });
      const session = `${driver.root}/session/${sessionId}`;
      return {
        goto: (url) => navigate(session, url),
        evaluate: (code, ...args) => evaluate(session, code, args),
        close: driver.stop,
      };
    },
    async close() {
      await latest?.stop();
      display.server.kill();
      await once(display.server, "exit");
    },
  };
}
