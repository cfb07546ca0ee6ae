/** The address of another path of an inspector, with its token. */
export function at(url, path, query = {}) {
  const address = new URL(url);
  address.pathname = path;
  for (const [key, value] of Object.entries(query)) address.searchParams.set(key, value);
  return address;
}

/** Names that mean something in HTML, in a script or in Prometheus's format. */
export const ODD_NAMES = [
  '<img src="x" onerror="document.title=1">',
  '</script>"} 1\nup{a="\\n',
  "é😀 $& \\",
];

/** The series of Prometheus's text format, as `[all but the value, value]`. */
export function seriesOf(text) {
  const lines = text.split("\n").filter((line) => line && !line.startsWith("#"));
  return lines.map((line) => [
    line.slice(0, line.lastIndexOf(" ")),
    Number(line.slice(line.lastIndexOf(" "))),
  ]);
}
