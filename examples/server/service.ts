// What the routes need, as one thread gets it from the shared state.
import { createHash, randomUUID } from "node:crypto";
import { LaggedError, thaw } from "lockword";
import type { Service } from "./routes.ts";
import type { State } from "./state.ts";

/** Calls `forget` with each changed category, or with `null` if any may have changed. */
async function followChanges({ changes }: State, forget: (category: string | null) => void): Promise<never> {
  const subscription = changes.subscribe();
  for (;;) {
    const category = await subscription.recv().catch((error) => {
      if (error instanceof LaggedError) return null;
      throw error;
    });
    forget(category);
  }
}

export function makeService(state: State): Service {
  const { limits, catalog, offers, changes, sessions, requestCounts, pages, renderer } = state;
  // Some texts make a parser take minutes, and only a kill stops it.
  const { call } = renderer.with({ runTimeout: limits.runTimeout, kill: true });
  /** This thread's own: the cheapest product of each category that it has been asked for. */
  const cheapest = new Map<string, { sku: string; price: number }>();
  followChanges(state, (category) => (category === null ? cheapest.clear() : cheapest.delete(category)));

  return {
    logIn(user) {
      const token = randomUUID();
      sessions.set(token, user);
      return token;
    },
    hasSession: (token) => sessions.touch(token),
    retryAfter(token) {
      const count = requestCounts.incf(token, 1, { ttl: 60_000 });
      return count < limits.rate ? 0 : (requestCounts.expiresIn(token) ?? 0);
    },
    product(sku) {
      // One read of the variable gives one version, however the catalog is replaced meanwhile.
      const { version, products } = catalog.value;
      if (!Object.hasOwn(products, sku)) return undefined;
      const product = thaw(products[sku]);
      return { version, ...product, price: offers.get(sku) ?? product.price };
    },
    setPrice(sku, price) {
      const { products } = catalog.value;
      if (!Object.hasOwn(products, sku)) return false;
      offers.set(sku, price);
      changes.publish(products[sku].category);
      return true;
    },
    cheapestIn(category) {
      const { products, categories } = catalog.value;
      if (!cheapest.has(category) && Object.hasOwn(categories, category)) {
        const prices = categories[category].map((sku) => ({
          sku,
          price: offers.get(sku) ?? products[sku].price,
        }));
        cheapest.set(category, prices.sort((a, b) => a.price - b.price)[0]);
      }
      return cheapest.get(category);
    },
    // A page that some thread has stored needs no worker, so it is served even under overload.
    render: (markdown) =>
      pages.fetch(createHash("sha256").update(markdown).digest("base64"), () => call.toHtml(markdown)),
  };
}
