// The pool's function: paints one tile of the Mandelbrot set straight into shared memory.

import { currentThread, sleepSync } from "./lockword.js";

export const [WIDTH, HEIGHT, TILE] = [960, 600, 40];
const ACROSS = WIDTH / TILE;
export const TILES = ACROSS * (HEIGHT / TILE);

export const cornerOf = (tile) => [(tile % ACROSS) * TILE, Math.floor(tile / ACROSS) * TILE];

/** A pool's threads are "<name>-1", "<name>-2", ..., and a replacement has the name of the one that died. */
export const numberOf = (thread) => Number(/^painter-(\d+)$/.exec(thread.name)?.[1] ?? 0);

const STOPS = [
  [6, 14, 58],
  [28, 104, 200],
  [232, 250, 252],
  [255, 168, 24],
  [96, 16, 44],
];
const SHADES = 1024;
const PALETTE = Uint8Array.from({ length: 3 * SHADES }, (_, index) => {
  const place = (Math.floor(index / 3) / SHADES) * STOPS.length;
  const [from, to] = [0, 1].map((step) => STOPS[Math.floor(place + step) % STOPS.length][index % 3]);
  return from + (to - from) * (place % 1);
});

/** Four samples a pixel. Gives the number of iterations. */
function paintRow(bytes, left, y, { re, im, span, depth }) {
  const step = span / WIDTH;
  let iterations = 0;
  for (let x = left; x < left + TILE; x++) {
    let [red, green, blue] = [0, 0, 0];
    for (let sample = 0; sample < 4; sample++) {
      const cr = re + (x + (sample & 1) / 2 - WIDTH / 2) * step;
      const ci = im - (y + (sample >> 1) / 2 - HEIGHT / 2) * step;
      let zr = 0;
      let zi = 0;
      let n = 0;
      for (; n < depth && zr * zr + zi * zi < 256; n++) {
        const next = zr * zr - zi * zi + cr;
        zi = 2 * zr * zi + ci;
        zr = next;
      }
      iterations += n;
      if (n === depth) continue;
      const smooth = n + 4 - Math.log2(Math.log2(zr * zr + zi * zi));
      const shade = 3 * (Math.floor(Math.log(smooth) ** 2 * 72) % SHADES);
      red += PALETTE[shade];
      green += PALETTE[shade + 1];
      blue += PALETTE[shade + 2];
    }
    const at = 4 * (y * WIDTH + x);
    bytes[at] = red / 4;
    bytes[at + 1] = green / 4;
    bytes[at + 2] = blue / 4;
    bytes[at + 3] = 255;
  }
  return iterations;
}

/**
 * A tile takes milliseconds, and a browser may take seconds to end a worker that is computing. So that a kill is
 * sure to lose a tile, a worker that finds one requested stops halfway and offers itself to the page.
 */
function waitIfWanted({ requests, victims }) {
  if (!requests.tryWait()) return;
  victims.trySend(currentThread());
  sleepSync(Infinity);
}

export default function paint({ tile, view, pixels, painters, iterations, kills }, { signal }) {
  const me = numberOf(currentThread());
  const [left, top] = cornerOf(tile);
  painters.exchange(tile, me);
  for (let y = top; y < top + TILE && !signal.aborted; y++) {
    if (y === top + TILE / 2) waitIfWanted(kills);
    iterations.incf(paintRow(pixels.view, left, y, view));
  }
  // Left to the garbage collector, these would keep old pictures in the heap.
  for (const handle of [pixels, painters, iterations]) handle.dispose();
  return me;
}
