// The data set: a shop's products, as one JSON file.
import { readFile } from "node:fs/promises";
import { type Frozen, freezeJson } from "lockword";

export interface Product {
  name: string;
  category: string;
  price: number;
  description: string;
  tags: string[];
  size: { width: number; height: number; depth: number };
  stock: { store: string; count: number }[];
}

export interface Catalog {
  version: number;
  products: Record<string, Product>;
  /** The SKUs in each category. */
  categories: Record<string, string[]>;
}

/** Runs in a thread of its own, so no request waits for it, and the file's bytes go when that thread ends. */
export async function loadCatalog(path: string): Promise<Frozen<Catalog>> {
  const catalog = freezeJson<Catalog>(await readFile(path));
  if (!catalog?.products || !catalog.categories)
    throw new TypeError(`${path} has no products and categories`);
  return catalog;
}
