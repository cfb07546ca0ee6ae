// Line charts of the samples, and bars.

import type { Sample } from "../state.js";
import { html, svg } from "./dom.js";
import { time } from "./format.js";

/** A line's label, and its value in a sample. The line has a gap where there is none. */
export type Series = [label: string, valueOf: (sample: Sample) => number | undefined];

/** The axis reaches at least `leastTop`, so that a trifle does not look like a peak. */
export interface Scale {
  format(value: number): string;
  leastTop: number;
}

const TONES = ["first", "second"];
const MINUTE = 60_000;

/** The least of 1, 2 or 5 times a power of ten that is at least `value`. */
function roundedUp(value: number): number {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 2, 5].find((factor) => factor * power >= value) ?? 10);
}

/** The stretches of points between gaps, each as a line and the area under it. */
function paths(points: ([x: number, y: number] | undefined)[]): Element[] {
  const stretches: [number, number][][] = [];
  for (const [index, point] of points.entries()) {
    if (point && !points[index - 1]) stretches.push([]);
    if (point) stretches[stretches.length - 1].push(point);
  }
  const line = (stretch: [number, number][]): string => `M${stretch.join("L")}h0`;
  const area = (stretch: [number, number][]): string => `${line(stretch)}V100H${stretch[0][0]}Z`;
  return [
    svg("path", { class: "area", d: stretches.map(area).join("") }),
    svg("path", { d: stretches.map(line).join("") }),
  ];
}

export function chart(
  title: string,
  samples: Sample[],
  { format, leastTop }: Scale,
  ...series: Series[]
): Element {
  const end = samples.at(-1)?.at ?? 0;
  const span = MINUTE * Math.max(Math.ceil((end - (samples[0]?.at ?? 0)) / MINUTE), 1);
  const values = series.map(([, valueIn]) => samples.map(valueIn));
  const top = roundedUp(Math.max(...values.flat().map((value) => value ?? 0), leastTop));
  const lines = values.map((line, index) => {
    const points = line.map((value, i): [number, number] | undefined =>
      value === undefined
        ? undefined
        : [100 - (100 * (end - samples[i].at)) / span, 100 - (100 * value) / top],
    );
    return svg("g", { class: TONES[index] }, ...paths(points));
  });
  const legend = series.map(([label], index) => {
    const latest = values[index].at(-1);
    return html("span", { class: TONES[index] }, `${label} ${latest === undefined ? "–" : format(latest)}`);
  });
  const plot = svg(
    "svg",
    { class: "plot", role: "img", "aria-label": `${title}, over the last ${time(span)}` },
    ...["4%", "52%", "100%"].map((y) => svg("line", { x2: "100%", y1: y, y2: y })),
    svg("svg", { y: "4%", height: "96%", viewBox: "0 0 100 100", preserveAspectRatio: "none" }, ...lines),
    svg("text", { y: 15 }, format(top)),
  );
  const axis = html("div", { class: "axis" }, html("span", {}, `${time(span)} ago`), html("span", {}, "now"));
  return html("figure", {}, html("figcaption", {}, html("b", {}, title), ...legend), plot, axis);
}

export function bar(share: number): Element {
  return svg(
    "svg",
    { class: "bar", "aria-hidden": "true" },
    svg("rect", { width: `${100 * share}%`, height: "100%" }),
  );
}
