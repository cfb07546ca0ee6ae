// Making and updating elements. A string always becomes a text node or an attribute's value, and never markup.

export type Child = Node | string | false | undefined;
type Attributes = Record<string, string | number>;

function filled(element: Element, attributes: Attributes, children: Child[]): Element {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children.filter((child): child is Node | string => Boolean(child)));
  return element;
}

export function html(tag: string, attributes: Attributes, ...children: Child[]): Element {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes, ...children: Child[]): Element {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Makes `shown` look like `wanted`. What has not changed stays, and so do the focus and a selection in it. */
export function patch(shown: Node, wanted: Node): void {
  if (shown.isEqualNode(wanted)) return;
  if (!(shown instanceof Element && wanted instanceof Element && shown.tagName === wanted.tagName)) {
    shown.parentNode?.replaceChild(wanted, shown);
    return;
  }
  for (const name of shown.getAttributeNames()) if (!wanted.hasAttribute(name)) shown.removeAttribute(name);
  for (const { name, value } of Array.from(wanted.attributes)) shown.setAttribute(name, value);
  const children = Array.from(wanted.childNodes);
  for (const [index, child] of children.entries()) {
    if (index < shown.childNodes.length) patch(shown.childNodes[index], child);
    else shown.append(child);
  }
  while (shown.childNodes.length > children.length) shown.lastChild?.remove();
}

export interface Row {
  cells: Child[];
  tone?: string | undefined;
}

export function table(headings: string[], rows: Row[]): Element {
  const rowOf = ({ cells, tone = "" }: Row): Element =>
    html(
      "tr",
      { class: tone },
      ...cells.map((cell, index) => html("td", { "data-label": headings[index] }, cell)),
    );
  const head = html("tr", {}, ...headings.map((heading) => html("th", {}, heading)));
  return html("table", {}, html("thead", {}, head), html("tbody", {}, ...rows.map(rowOf)));
}
