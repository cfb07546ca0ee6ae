// The picture's controls and read-outs.

import { makeChannel, makePool, makeSemaphore } from "./lockword.js";
import { cornerOf, HEIGHT, numberOf, TILE, TILES, WIDTH } from "./paint.js";
import { Picture } from "./picture.js";

const VIEWS = {
  seahorses: { re: -0.74364388, im: 0.1318259, span: 0.0003, depth: 1500 },
  branches: { re: 0.2817179, im: 0.5771053, span: 0.012, depth: 1500 },
  whole: { re: -0.65, im: 0, span: 3.9, depth: 1500 },
};

const $ = (id) => document.getElementById(id);
const colourOf = (number) => `hsl(${(number * 137 + 20) % 360} 75% 55%)`;
const context = $("canvas").getContext("2d");
const image = new ImageData(WIDTH, HEIGHT);
/** The button signals `requests`, and the worker that takes the request sends its thread to `victims`. */
const kills = { requests: makeSemaphore(), victims: makeChannel() };

let pool;
let picture;
let killed = 0;
let frame = 0;

function startPool() {
  const workerCount = $("threads").valueAsNumber;
  const lanes = Array.from({ length: workerCount }, (_, index) => {
    const lane = $("lane").content.firstElementChild.cloneNode(true);
    lane.style.setProperty("--colour", colourOf(index + 1));
    lane.firstElementChild.textContent = `painter-${index + 1}`;
    return lane;
  });
  $("lanes").replaceChildren(...lanes);
  pool?.stop();
  pool = makePool({ module: new URL("paint.js", import.meta.url) }, { name: "painter", workerCount });
}

function draw(view) {
  picture?.discard();
  picture = new Picture(pool, view, kills);
  refresh();
}

async function killVictims() {
  for await (const thread of kills.victims) {
    const lane = $("lanes").children[numberOf(thread) - 1];
    lane?.classList.add("dying");
    await thread.destroy();
    lane?.classList.remove("dying");
    $("kills").textContent = ++killed;
  }
}

/** A frame around a lost tile, with a label that points towards the middle of the picture. */
function markOf({ tile, victim, redoneBy }) {
  const [x, y] = cornerOf(tile);
  const mark = $("loss").content.firstElementChild.cloneNode(true);
  mark.style.inset = [y / HEIGHT, 1 - (x + TILE) / WIDTH, 1 - (y + TILE) / HEIGHT, x / WIDTH]
    .map((share) => `${100 * share}%`)
    .join(" ");
  mark.classList.toggle("on-the-right", x > WIDTH / 2);
  mark.querySelector("b").textContent = `painter-${victim} killed`;
  mark.querySelector("i").textContent = redoneBy ? `redone by painter-${redoneBy}` : "tile lost";
  return mark;
}

function refresh() {
  const { pixels, painters, iterations, tally, painted, losses, seconds, complete } = picture;
  // A canvas does not take shared memory.
  image.data.set(pixels.view);
  context.putImageData(image, 0, 0);
  context.lineWidth = 3;
  for (let tile = 0; tile < TILES; tile++) {
    const painter = painters.at(tile).value;
    if (!painter) continue;
    context.strokeStyle = colourOf(painter);
    context.strokeRect(...cornerOf(tile), TILE, TILE);
  }
  $("losses").replaceChildren(...losses.map(markOf));
  const most = Math.max(1, ...tally.filter(Boolean));
  for (const [index, lane] of [...$("lanes").children].entries()) {
    lane.style.setProperty("--share", (tally[index + 1] ?? 0) / most);
    lane.lastElementChild.textContent = tally[index + 1] ?? 0;
  }
  $("rate").textContent = Math.round(iterations.value / 1e6 / (seconds || 1));
  $("tiles").textContent = `${painted} / ${TILES}`;
  $("seconds").textContent = `${seconds.toFixed(2)} s`;
  $("retried").textContent = losses.filter(({ redoneBy }) => redoneBy).length;
  $("canvas").ariaBusy = !complete;
  cancelAnimationFrame(frame);
  if (!complete) frame = requestAnimationFrame(refresh);
  // A kill that came too late for this picture gets another.
  else if (kills.requests.count) draw(picture.view);
}

$("threads").max = Math.max(8, navigator.hardwareConcurrency);
$("threads").value = $("count").value = Math.min(navigator.hardwareConcurrency, 8);
$("threads").oninput = () => {
  $("count").value = $("threads").value;
};
$("threads").onchange = () => {
  startPool();
  draw(picture.view);
};
$("again").onclick = () => draw(picture.view);
$("kill").onclick = () => {
  kills.requests.signal();
  refresh();
};
$("views").onclick = ({ target }) => target.value && draw(VIEWS[target.value]);
$("in").onclick = () => draw({ ...picture.view, span: picture.view.span / 4 });
$("out").onclick = () => draw({ ...picture.view, span: picture.view.span * 4 });
$("canvas").onclick = ({ offsetX, offsetY, shiftKey, target }) => {
  const { re, im, span, depth } = picture.view;
  const step = span / target.clientWidth;
  draw({
    re: re + (offsetX - target.clientWidth / 2) * step,
    im: im - (offsetY - target.clientHeight / 2) * step,
    span: shiftKey ? span * 4 : span / 4,
    depth,
  });
};

startPool();
killVictims();
draw(VIEWS.seahorses);
