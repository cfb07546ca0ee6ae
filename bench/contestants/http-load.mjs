// A worker that POSTs Markdown to a server on this machine, over a fixed number of connections. Each waits
// for its answer before it sends again, which bounds the load.

import { once } from "node:events";
import { Agent, request } from "node:http";
import { parentPort, workerData } from "node:worker_threads";

const { port, connections, documents } = workerData;
const agent = new Agent({ keepAlive: true });
let serial = 0;

/** Every text is new to the server, and its answer must end with that text's own number. */
async function post(document) {
  const mark = `request ${++serial}`;
  const sending = request({ host: "127.0.0.1", port, method: "POST", agent }).end(`${document}\n\n${mark}`);
  const [response] = await once(sending, "response");
  const html = Buffer.concat(await response.toArray()).toString();
  return response.statusCode === 200 && html.endsWith(`<p>${mark}</p>\n`);
}

parentPort.on("message", async (count) => {
  const latencies = [];
  let [next, result] = [0, 0];
  async function client() {
    while (next < count) {
      const start = performance.now();
      if (await post(documents[next++ % documents.length])) result++;
      latencies.push((performance.now() - start) * 1e6);
    }
  }
  await Promise.all(Array.from({ length: connections }, client));
  parentPort.postMessage({ result, latencies });
});
