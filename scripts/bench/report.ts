/** The rows of the benchmark's table. */
import { say } from "../run.ts";

export function sayHeader(): void {
  say("| work | target | result | medians |\n| --- | --- | --- | --- |");
}

function show(ms: number): string {
  return ms < 1000 ? `${ms.toFixed(0)} ms` : `${(ms / 1000).toFixed(2)} s`;
}

function row(work: string, target: string, isMet: boolean, result: string, detail = ""): void {
  say(`| ${work} | ${target} | ${result}${isMet ? "" : ", MISSED"} | ${detail} |`);
}

/** How many times as long as `theirs` it takes. */
export function reportShare(work: string, ours: number, theirs: number, most?: number): void {
  const [ratio, target] = [ours / theirs, most ? `at most ${most}x` : ""];
  row(
    work,
    target,
    ratio <= (most ?? ratio),
    `${ratio.toFixed(2)}x`,
    `${show(ours)}, ${show(theirs)}`,
  );
}

export function reportLead(work: string, ours: number, theirs: number, least?: number): void {
  const ratio = theirs / ours;
  row(
    work,
    least ? `at least ${least}x` : "",
    ratio >= (least ?? 0),
    `${ratio.toPrecision(3)}x`,
    `${show(ours)}, ${show(theirs)}`,
  );
}

export function reportPeak(work: string, mebibytes: number, limit: number): void {
  row(
    `${work}: peak memory`,
    `under ${limit} MiB`,
    mebibytes < limit,
    `${mebibytes.toFixed(0)} MiB`,
  );
}
