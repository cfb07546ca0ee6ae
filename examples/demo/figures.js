// Timing a query as the page feels it, and showing that.

const nextFrame = () => new Promise((resolve) => requestAnimationFrame(() => resolve(performance.now())));

/** A frame that takes longer than this has made a screen of 60 Hz miss one. */
const LATE_MS = 25;

/** Gives what `work` gives, with its time and that of each frame until the first one after it. */
export async function timed(work) {
  const frames = [];
  let isWorking = true;
  const watch = async (last) => {
    do {
      const now = await nextFrame();
      frames.push(now - last);
      last = now;
    } while (isWorking);
  };
  const began = await nextFrame();
  const watched = watch(began);
  try {
    const result = await work();
    return { ...result, totalMs: performance.now() - began, frames };
  } finally {
    isWorking = false;
    await watched;
  }
}

const lengthOf = (run) => run?.frames.reduce((sum, frame) => sum + frame) ?? 0;

function textsOf(run) {
  const { filterMs, sortMs, totalMs, frames } = run;
  const times = [filterMs, sortMs, totalMs, Math.max(...frames)].map((time) => `${Math.round(time)} ms`);
  return [...times, Math.round((1000 * frames.length) / lengthOf(run))];
}

function markOf(frame) {
  const mark = document.createElement("i");
  mark.style.flexGrow = frame;
  mark.classList.toggle("late", frame > LATE_MS);
  return mark;
}

/** Shows the workers' run of a query, and the main thread's if it has had one. */
export function showFigures(ours, theirs) {
  for (const [side, run] of Object.entries({ ours, theirs })) {
    const texts = run ? textsOf(run) : [];
    for (const [index, cell] of document.querySelectorAll(`#figures td.${side}`).entries())
      cell.textContent = texts[index] ?? "–";
    const timeline = document.querySelector(`.frames.${side}`);
    timeline.replaceChildren(...(run?.frames.map(markOf) ?? []));
    timeline.style.setProperty("--share", lengthOf(run) / Math.max(lengthOf(ours), lengthOf(theirs)));
  }
}
