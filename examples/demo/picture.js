// One picture: its shared memory, and the jobs that fill it.

import { AbnormalExitError, makeFixnum, makeFixnumArray, makeSharedArray } from "./lockword.js";
import { cornerOf, HEIGHT, TILE, TILES, WIDTH } from "./paint.js";

function fromCentre(tile) {
  const [x, y] = cornerOf(tile);
  return Math.hypot(x + (TILE - WIDTH) / 2, y + (TILE - HEIGHT) / 2);
}

const ORDER = Array.from({ length: TILES }, (_, tile) => tile).sort((a, b) => fromCentre(a) - fromCentre(b));

/** How many tiles are submitted at once. A lost tile goes behind these, and so is not left until the end. */
const IN_FLIGHT = 40;

export class Picture {
  pixels = makeSharedArray(Uint8ClampedArray, 4 * WIDTH * HEIGHT);
  /** By tile: the number of the worker that is painting it, or 0. */
  painters = makeFixnumArray(TILES);
  iterations = makeFixnum();
  /** By worker's number: how many tiles it has painted. */
  tally = [];
  painted = 0;
  /** The tiles whose workers were killed, as `{ tile, victim, redoneBy }`. */
  losses = [];
  #began = performance.now();
  #ended;
  #cancel = new AbortController();

  constructor(pool, view, kills) {
    this.view = view;
    this.kills = kills;
    const tiles = ORDER.values();
    const paintTheRest = async () => {
      for (const tile of tiles) if (!this.#cancel.signal.aborted) await this.#paint(pool, tile);
    };
    for (let i = 0; i < IN_FLIGHT; i++) paintTheRest();
  }

  get seconds() {
    return ((this.#ended ?? performance.now()) - this.#began) / 1000;
  }

  get complete() {
    return this.painted === TILES;
  }

  async #paint(pool, tile) {
    const { view, pixels, painters, iterations, kills } = this;
    const { signal } = this.#cancel;
    try {
      const painter = await pool.run({ tile, view, pixels, painters, iterations, kills }, { signal });
      if (signal.aborted) return;
      painters.exchange(tile, 0);
      for (const loss of this.losses) if (loss.tile === tile) loss.redoneBy = painter;
      this.tally[painter] = (this.tally[painter] ?? 0) + 1;
      if (++this.painted === TILES) this.#ended = performance.now();
    } catch (error) {
      if (signal.aborted) return;
      // A worker that is killed fails only the job that it held. One that threw would throw again.
      if (!(error instanceof AbnormalExitError) || error.cause) throw error;
      this.losses.push({ tile, victim: painters.exchange(tile, 0), redoneBy: 0 });
      await this.#paint(pool, tile);
    }
  }

  discard() {
    this.#cancel.abort();
    for (const handle of [this.pixels, this.painters, this.iterations]) handle.dispose();
  }
}
