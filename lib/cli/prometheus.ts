/** Gauges in the text format that node_exporter's textfile collector reads. */
import { utf8 } from "../formats/bytes.ts";
import { printable } from "../formats/text.ts";

export type Labels = Readonly<Record<string, string>>;
export type Sample = readonly [value: number | undefined, labels?: Labels];

export interface Gauge {
  /** Without the prefix `trustctl_`. */
  readonly name: string;
  readonly help: string;
  /** One with no value is left out. */
  readonly samples: readonly Sample[];
}

export function gauge(name: string, help: string, value: number | undefined): Gauge {
  return { name, help, samples: [[value]] };
}

function formatLabels(labels: Labels = {}): string {
  // With line ends and other control characters spelled out, JSON's escapes are Prometheus's.
  const pairs = Object.entries(labels)
    .map(([name, value]) => `${name}=${JSON.stringify(printable(value))}`);
  return pairs.length === 0 ? "" : `{${pairs.join(",")}}`;
}

export function exposition(gauges: readonly Gauge[]): Uint8Array {
  const lines = gauges.flatMap(({ name, help, samples }) => {
    const metric = `trustctl_${name}`;
    const values = samples.filter(([value]) => value !== undefined)
      .map(([value, labels]) => `${metric}${formatLabels(labels)} ${value}\n`);
    return values.length === 0
      ? []
      : [`# HELP ${metric} ${help}\n# TYPE ${metric} gauge\n`, values.join("")];
  });
  return utf8(lines.join(""));
}
