/** The coverage gate. Each file of the core must pass by itself, so that none hides behind others. */
import { relative } from "node:path";
import { ROOT, run, say } from "./run.ts";
import { CORE, filesIn } from "./suites.ts";

/** In per cent, with the names that LCOV gives to the counts of those hit and those found. */
const LEAST = [
  { what: "lines", hit: "LH", found: "LF", percent: 95 },
  { what: "branches", hit: "BRH", found: "BRF", percent: 90 },
  { what: "functions", hit: "FNH", found: "FNF", percent: 100 },
];

function fieldOf(record: string, name: string): string {
  return new RegExp(`^${name}:(.*)$`, "m").exec(record)?.[1] ?? "";
}

function faultsOf(file: string, record: string | undefined): string[] {
  if (!record) return [`${file}: no test loads it`];
  const missed = record.match(/(?<=^DA:)\d+(?=,0$)/gm)?.join(", ") ?? "none";
  return LEAST.flatMap(({ what, percent, ...names }) => {
    const [hit, found] = [names.hit, names.found].map((name) => Number(fieldOf(record, name)));
    if (100 * hit >= percent * found) return [];
    return `${file}: ${hit} of ${found} ${what}, below ${percent}%; lines not run: ${missed}`;
  });
}

/** Reports on the raw profiles in a folder, and returns whether they pass. */
export function checkCoverage(profiles: string): boolean {
  const include = `--include=/(${CORE.join("|")})`;
  const lcov = run(Deno.execPath(), ["coverage", "--lcov", include, profiles]);
  const records = new Map(
    lcov.split("end_of_record").map((record) => [relative(ROOT, fieldOf(record, "SF")), record]),
  );
  const files = filesIn(CORE, ".ts");
  const totals = LEAST.map(({ what, hit, found }) => {
    const sum = (name: string): number =>
      files.reduce((total, file) => total + Number(fieldOf(records.get(file) ?? "", name)), 0);
    return `${sum(hit)} of ${sum(found)} ${what}`;
  });
  say(`Coverage of the core: ${totals.join(", ")}`);
  const faults = files.flatMap((file) => faultsOf(file, records.get(file)));
  faults.forEach(say);
  return faults.length === 0;
}
