// Prometheus's text format.

export type Labels = Record<string, string | undefined>;

interface Family {
  heading: string;
  /** By all of a line but its value. */
  series: Map<string, number>;
}

/** A lone surrogate is replaced here, as it would be on the wire, so that two names never differ only until then. */
function quoted(text: string): string {
  const escaped = text.replace(/[\\"]/g, "\\$&").replace(/\n/g, "\\n");
  return `"${escaped.replace(/\p{Surrogate}/gu, "\ufffd")}"`;
}

/** The format allows no series twice, so values with the same labels are summed. */
export class Exposition {
  private readonly families = new Map<string, Family>();

  /** Gives the function that adds a value. `suffix` is for the parts of a histogram. */
  family(
    name: string,
    type: "counter" | "gauge" | "histogram",
    help: string,
  ): (labels: Labels, value: number, suffix?: string) => void {
    const family = this.families.get(name) ?? {
      heading: `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`,
      series: new Map(),
    };
    this.families.set(name, family);
    return (labels, value, suffix = "") => {
      const pairs = Object.entries(labels).map(([label, text = ""]) => `${label}=${quoted(text)}`);
      const key = `${name}${suffix}${pairs.length ? `{${pairs.join(",")}}` : ""}`;
      family.series.set(key, (family.series.get(key) ?? 0) + value);
    };
  }

  toString(): string {
    const textOf = ({ heading, series }: Family): string =>
      heading + Array.from(series, ([key, value]) => `${key} ${value}\n`).join("");
    return Array.from(this.families.values(), textOf).join("");
  }
}
