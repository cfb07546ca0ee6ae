// The grid's data, and what it means to filter it. The workers and the main thread run this same code.

const list = (text) => text.split(/,\s+/);
const QUALITIES =
  list(`Amber, Bright, Cobalt, Copper, Crooked, Dusty, Early, Golden, Hidden, Iron, Jolly, Little, Lucky,
  Misty, Nimble, Northern, Old, Quiet, Rapid, Silver, Twin, Velvet, Wild, Young`);
const EMBLEMS =
  list(`Acorn, Anchor, Badger, Bridge, Comet, Falcon, Fern, Fox, Harbour, Heron, Kettle, Lantern, Maple,
  Otter, Pebble, Raven, Thistle, Willow`);
const TRADES = list("Bakery, Café, Deli, Grocer, Inn");
const CITIES =
  list(`Accra, Århus, Athens, Auckland, Bergen, Bogotá, Cairo, Chicago, Dublin, Hanoi, Istanbul, Kraków, Kyoto,
  Lagos, Lima, Lisbon, Lyon, Montréal, Mumbai, Nairobi, Naples, Oslo, Perth, Porto, Quito, Riga, São Paulo, Seoul,
  Tallinn, Valencia, Vienna, Zürich`);
const PRODUCTS =
  list(`Almonds, Black tea, Cardamom, Cinnamon, Cocoa, Coffee, Dates, Figs, Ginger, Green tea, Hazelnuts,
  Honey, Lentils, Olive oil, Pepper, Rice, Rye flour, Saffron, Sea salt, Vanilla`);

const DAY = 86_400_000;
export const TEXT_COLUMNS = ["customer", "city", "product"];

/** The same made-up orders every time. `ranks` gives each text its place in the alphabet, by which it is sorted. */
export function makeOrders(count) {
  let seed = 1;
  const random = () => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  };
  const pick = (choices) => choices[Math.floor(random() * choices.length)];
  const customers = QUALITIES.flatMap((a) => EMBLEMS.flatMap((b) => TRADES.map((c) => `${a} ${b} ${c}`)));
  const rows = Array.from({ length: count }, (_, index) => ({
    id: index + 1,
    customer: pick(customers),
    city: pick(CITIES),
    product: pick(PRODUCTS),
    date: Date.UTC(2020, 0) + Math.floor(random() * 1827) * DAY,
    total: Math.round(100 * Math.exp(1 + 4 * random() + 4 * random())) / 100,
  }));
  const texts = [...customers, ...CITIES, ...PRODUCTS].sort(new Intl.Collator("en").compare);
  return { rows, ranks: new Map(texts.map((text, rank) => [text, rank])) };
}

/** A pattern for each word that was typed, which takes it literally and in either case. */
export function patternsOf(text) {
  return (text.match(/\S+/g) ?? []).map(
    (word) => new RegExp(word.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"), "i"),
  );
}

/**
 * Finds the rows of a range that have every word. Their indexes go to `found` and the numbers to sort them by to `keys`,
 * both from `start` on. Gives where those begin and end.
 */
export function filterRange(start, end, { rows, ranks }, { text, column, descending }, found, keys) {
  const patterns = patternsOf(text);
  const isText = TEXT_COLUMNS.includes(column);
  let next = start;
  rows.slice(start, end).forEach((row, offset) => {
    for (const word of patterns) {
      if (!(word.test(row.customer) || word.test(row.city) || word.test(row.product))) return;
    }
    const key = isText ? ranks.get(row[column]) : row[column];
    keys[next] = descending ? -key : key;
    found[next++] = start + offset;
  });
  return [start, next];
}
