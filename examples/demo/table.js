// A scrolling table that has elements only for the rows in sight, and reads each from the frozen data as it appears.

import { TEXT_COLUMNS } from "./orders.js";

/** Firefox loses a sticky element much further down. With more rows than fit in this, the wheel passes them faster. */
const TALLEST = 8_000_000;

const FORMATS = {
  id: String,
  date: new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeZone: "UTC" }).format,
  total: new Intl.NumberFormat("en", { style: "currency", currency: "EUR" }).format,
};

/** The text, with what any of the patterns finds in it marked. */
function marked(text, patterns) {
  if (!patterns.length) return [text];
  const anyWord = new RegExp(`(${patterns.map(({ source }) => source).join("|")})`, "i");
  return text
    .split(anyWord)
    .map((part, index) =>
      index % 2 ? Object.assign(document.createElement("mark"), { textContent: part }) : part,
    );
}

export class Table {
  #rows = [];
  #shown = [];
  #patterns = [];
  /** The elements of the rows in sight, by their place in `#shown`. */
  #lines = new Map();

  /** `scroller` holds a table with its heading, and after that an element whose height makes the scroll bar. */
  constructor(scroller) {
    this.scroller = scroller;
    this.table = scroller.querySelector("table");
    this.columns = [...this.table.querySelectorAll("th")].map(({ className }) => className);
    scroller.addEventListener("scroll", () => this.#draw(), { passive: true });
    scroller.addEventListener("keydown", (event) => this.#step(event));
    new ResizeObserver(() => this.#draw()).observe(scroller);
  }

  /** Shows the rows whose indexes are in `shown`, from the top. */
  show(rows, shown, patterns) {
    this.#rows = rows;
    this.#shown = shown;
    this.#patterns = patterns;
    this.#lines = new Map();
    this.table.ariaRowCount = shown.length + 1;
    this.scroller.scrollTop = 0;
    this.#draw();
  }

  #makeLine(place) {
    const row = this.#rows[this.#shown[place]];
    const line = document.createElement("tr");
    line.ariaRowIndex = place + 2;
    for (const column of this.columns) {
      const cell = line.insertCell();
      cell.className = column;
      if (TEXT_COLUMNS.includes(column)) cell.append(...marked(row[column], this.#patterns));
      else cell.append(FORMATS[column](row[column]));
    }
    return line;
  }

  /** How many rows are in sight and how many are not, and the place at the top. None need be a whole number. */
  #measure() {
    const { clientHeight, scrollHeight, scrollTop } = this.scroller;
    const rowHeight = this.table.tHead.rows[0].offsetHeight;
    const inSight = clientHeight / rowHeight - 1;
    const outOfSight = Math.max(this.#shown.length - inSight, 0);
    const travel = scrollHeight - clientHeight;
    const top = outOfSight * Math.min(Math.max(scrollTop / travel || 0, 0), 1);
    return { rowHeight, inSight, outOfSight, travel, top };
  }

  /** The keys move by rows. Left to the browser they would move by pixels, and could skip some. */
  #step(event) {
    const { inSight, outOfSight, travel, top } = this.#measure();
    const page = Math.floor(inSight);
    const all = this.#shown.length;
    const rows = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: all, Home: -all }[
      event.key
    ];
    if (!rows || !outOfSight) return;
    event.preventDefault();
    this.scroller.scrollTop = Math.ceil((travel * (Math.round(top) + rows)) / outOfSight);
  }

  #draw() {
    const { scroller, table } = this;
    const { length } = this.#shown;
    const { rowHeight, inSight, outOfSight } = this.#measure();
    scroller.lastElementChild.style.height = `${Math.min(outOfSight * rowHeight, TALLEST)}px`;
    const { top } = this.#measure();

    const lines = new Map();
    for (let place = Math.floor(top); place < Math.min(top + inSight, length); place++)
      lines.set(place, this.#lines.get(place) ?? this.#makeLine(place));
    this.#lines = lines;
    table.tBodies[0].replaceChildren(...lines.values());
    table.tBodies[0].style.translate = `0 ${-Math.round((top % 1) * rowHeight)}px`;
  }
}
