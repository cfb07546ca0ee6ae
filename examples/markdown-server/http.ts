// The HTTP side: a POST's body is Markdown, and the answer is HTML.
import { createServer, type IncomingMessage, type OutgoingHttpHeaders, type Server } from "node:http";
import { QueueFullError, TimeoutError } from "lockword";

const MOST_BYTES = 2 ** 20;

export interface Service {
  render(markdown: string): string | Promise<string>;
  stats(): unknown;
}

type Reply = [status: number, body: string, headers?: OutgoingHttpHeaders];

/** Undefined if it is too long. */
async function bodyOf(request: IncomingMessage): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MOST_BYTES) chunks.push(chunk);
  }
  return size <= MOST_BYTES ? Buffer.concat(chunks).toString() : undefined;
}

async function answer(request: IncomingMessage, service: Service): Promise<Reply> {
  if (request.method === "GET" && request.url === "/stats")
    return [200, `${JSON.stringify(service.stats())}\n`, { "content-type": "application/json" }];
  if (request.method !== "POST") return [404, "POST some Markdown, or GET /stats\n"];
  const markdown = await bodyOf(request);
  if (markdown === undefined) return [413, `Send at most ${MOST_BYTES} bytes\n`];
  return [200, await service.render(markdown), { "content-type": "text/html; charset=utf-8" }];
}

function refusal(error: unknown): Reply {
  if (error instanceof QueueFullError) return [503, "Busy: try again later\n", { "retry-after": "1" }];
  if (error instanceof TimeoutError) return [422, "That text takes too long to render\n"];
  console.error(error);
  return [500, "That text could not be rendered\n"];
}

export function serverFor(service: Service): Server {
  const server = createServer(async (request, response) => {
    const reply = await answer(request, service).catch((error) =>
      response.destroyed ? undefined : refusal(error),
    );
    if (!reply) return;
    const [status, body, headers] = reply;
    // A connection that was kept alive would hold up the shutdown.
    if (!server.listening) response.setHeader("connection", "close");
    response.writeHead(status, { "content-type": "text/plain; charset=utf-8", ...headers });
    // Until the body has left, the response must not count as ended, or close() would drop its connection.
    response.write(body, () => response.end(() => server.listening || server.closeIdleConnections()));
  });
  return server;
}
