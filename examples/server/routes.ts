// The API. It knows nothing of threads.
import type { FastifyInstance } from "fastify";
import { QueueFullError, TimeoutError } from "lockword";
import type { Product } from "./catalog.ts";

export interface Service {
  /** Gives the new session's token. */
  logIn(user: string): string;
  hasSession(token: string): boolean;
  /** Counts a request. Gives 0 if it is allowed, and otherwise the milliseconds until one will be. */
  retryAfter(token: string): number;
  product(sku: string): (Product & { version: number }) | undefined;
  /** False if there is no such product. */
  setPrice(sku: string, price: number): boolean;
  cheapestIn(category: string): { sku: string; price: number } | undefined;
  render(markdown: string): Promise<string>;
}

const bodyWith = (field: string, type: object): object => ({
  schema: { body: { type: "object", required: [field], properties: { [field]: type } } },
});

function addSessionRoutes(app: FastifyInstance, service: Service): void {
  app.addHook("onRequest", (request, reply, next) => {
    const token = request.headers.authorization?.replace("Bearer ", "") ?? "";
    if (!service.hasSession(token)) return reply.code(401).send({ error: "POST to /sessions for a token" });
    const wait = service.retryAfter(token);
    if (!wait) return next();
    reply.header("retry-after", Math.ceil(wait / 1000));
    reply.code(429).send({ error: "Too many requests" });
  });

  app.get<{ Params: { sku: string } }>("/products/:sku", ({ params }, reply) => {
    return service.product(params.sku) ?? reply.callNotFound();
  });

  app.put<{ Params: { sku: string }; Body: { price: number } }>(
    "/products/:sku/price",
    bodyWith("price", { type: "number", minimum: 0 }),
    ({ params, body }, reply) => (service.setPrice(params.sku, body.price) ? body : reply.callNotFound()),
  );

  app.get<{ Params: { name: string } }>("/categories/:name/cheapest", ({ params }, reply) => {
    return service.cheapestIn(params.name) ?? reply.callNotFound();
  });

  app.post<{ Body: { text: string } }>(
    "/markdown",
    bodyWith("text", { type: "string" }),
    async ({ body }, reply) => {
      try {
        return { html: await service.render(body.text) };
      } catch (error) {
        if (error instanceof TimeoutError) return reply.code(422).send({ error: "That text takes too long" });
        if (!(error instanceof QueueFullError)) throw error;
        return reply.code(503).header("retry-after", 1).send({ error: "Busy: try again later" });
      }
    },
  );
}

export function addRoutes(app: FastifyInstance, service: Service): FastifyInstance {
  // A real service would check a password here.
  app.post<{ Body: { user: string } }>(
    "/sessions",
    bodyWith("user", { type: "string", maxLength: 100 }),
    ({ body }) => ({
      token: service.logIn(body.user),
    }),
  );
  app.register(async (scope) => addSessionRoutes(scope, service));
  return app;
}
