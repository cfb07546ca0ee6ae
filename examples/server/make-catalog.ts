// Writes a catalog to try the server with. The default of 200,000 products makes about 80 MB.
//
//   node examples/server/make-catalog.ts catalog.json [version] [products]
import { writeFileSync } from "node:fs";
import type { Catalog } from "./catalog.ts";

const WORDS = "oak steel linen glass clay wool amber slate small large folding woven plain round tall".split(
  " ",
);
const THINGS = "chair table lamp shelf rug bowl mirror stool desk vase".split(" ");
const STORES = ["north", "south", "east", "west", "harbour"];

const [path, version = "1", count = "200000"] = process.argv.slice(2);
if (!path) throw new Error("Give the path of the file to write");

let seed = 1;
function below(limit: number): number {
  seed = (seed * 48_271) % (2 ** 31 - 1);
  return seed % limit;
}
const words = (length: number): string[] => Array.from({ length }, () => WORDS[below(WORDS.length)]);

const catalog: Catalog = { version: Number(version), products: {}, categories: {} };
for (let index = 0; index < Number(count); index++) {
  const category = `${words(1)}-${THINGS[below(THINGS.length)]}`;
  catalog.products[`sku-${index}`] = {
    name: `${category} no. ${index}`,
    category,
    price: 100 + (index % 9000) + catalog.version,
    description: words(14).join(" "),
    tags: words(3),
    size: { width: below(200), height: below(200), depth: below(90) },
    stock: STORES.slice(below(3)).map((store) => ({ store, count: below(50) })),
  };
  catalog.categories[category] ??= [];
  catalog.categories[category].push(`sku-${index}`);
}
writeFileSync(path, JSON.stringify(catalog));
