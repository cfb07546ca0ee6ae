// The clients of a server on this machine, in a process of their own. Each has a session, and asks for one random product
// after another. They speak HTTP on bare sockets, so as to leave most of the processor to the server.
//
// A message `{ count }` starts so many requests, and `{}` ends them early. The answer has how many were made, how many
// were right, their latencies, and the version of the catalog in the last of them.

import { once } from "node:events";
import { connect } from "node:net";

const [port, connections, products] = process.argv.slice(2).map(Number);

/** Gives a function that sends a request and gives the body of its answer. */
async function open() {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true }).setEncoding("latin1");
  await once(socket, "connect");
  let [text, answer] = ["", undefined];
  socket.on("data", (chunk) => {
    text += chunk;
    const start = text.indexOf("\r\n\r\n") + 4;
    if (start < 4 || text.length - start < Number(/content-length: (\d+)/.exec(text)[1])) return;
    answer(JSON.parse(text.slice(start)));
    text = "";
  });
  return (line, rest) =>
    new Promise((resolve) => {
      answer = resolve;
      socket.write(`${line} HTTP/1.1\r\nhost: 127.0.0.1\r\n${rest}`);
    });
}

async function logIn() {
  const ask = await open();
  const { token } = await ask(
    "POST /sessions",
    'content-type: application/json\r\ncontent-length: 12\r\n\r\n{"user":"a"}',
  );
  return (index) => ask(`GET /products/sku-${index}`, `authorization: Bearer ${token}\r\n\r\n`);
}

const clients = await Promise.all(Array.from({ length: connections }, logIn));
let [seed, left] = [1, 0];

async function run() {
  const report = { made: 0, right: 0, latencies: [], version: 0 };
  async function client(get) {
    while (left-- > 0) {
      seed = (seed * 48_271) % (2 ** 31 - 1);
      const [index, start] = [seed % products, performance.now()];
      const { name, price, version } = await get(index);
      report.latencies.push((performance.now() - start) * 1e6);
      report.made++;
      report.version = version;
      if (name?.endsWith(` no. ${index}`) && price === 100 + (index % 9000) + version) report.right++;
    }
  }
  await Promise.all(clients.map(client));
  process.send(report);
}

process.on("message", ({ count = 0 }) => {
  left = count;
  if (count) run();
});
process.on("disconnect", () => process.exit());
process.send("ready");
