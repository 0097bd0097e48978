/** This build beside the last release, each on a CA of its own. */
import { join } from "node:path";
import { releasedBinary, RELEASES } from "../releases.ts";
import { run } from "../run.ts";
import { batch, makeIds, prepare, TRUSTCTL, trustctl } from "./fleet.ts";
import { type CommandLine, race } from "./measure.ts";
import { reportShare } from "./report.ts";

const RELEASE = RELEASES.at(-1)!;
const FLEET_MARGIN = 1.15;

/** `side` starts the names of that program's files. */
type Work = (side: string, round: number, program: string) => string | CommandLine;

export async function releaseRows(cwd: string): Promise<void> {
  const [released, newcomers] = [await releasedBinary(RELEASE), await makeIds(200)];
  // Both unpack anew, since the start of an older copy of Deno differs by a few percent.
  Deno.env.set("XDG_CACHE_HOME", join(cwd, "cache"));
  const setUp = (...lines: string[]): void => {
    for (const [side, program] of [["ours", TRUSTCTL], ["theirs", released]]) {
      for (const line of lines) prepare(cwd, line.replaceAll("SIDE", side), program);
    }
  };
  const compare = (name: string, most: number, rounds: number, work: Work): void => {
    const entrant = (side: string, program: string) => (round: number): CommandLine => {
      const line = work(side, round, program);
      return typeof line === "string" ? trustctl(line, program) : line;
    };
    const entrants = { ours: entrant("ours", TRUSTCTL), theirs: entrant("theirs", released) };
    const time = race(entrants, { rounds, warmUp: rounds > 10 ? 3 : 0, cwd });
    reportShare(`${name}, against ${RELEASE}`, time.ours, time.theirs, most);
  };

  setUp("ca init --dir SIDE");
  compare(
    "one `ca sign`",
    1.1,
    101,
    (side, round) => `ca sign ${newcomers.at(round)} --dir ${side} --out ${side}${round}.bin`,
  );
  compare(
    "sign 10,000",
    FLEET_MARGIN,
    21,
    (side, round, program) => batch(cwd, `${side}-fleet${round}`, "fleet.csv", program),
  );
  compare(
    "verify 10,000",
    FLEET_MARGIN,
    15,
    (side) => `verify --dir ${side}-fleet0 ${side}-fleet0-certs`,
  );
  setUp("ca export --dir SIDE-fleet0 --bundle SIDE.bundle");
  compare(
    "an idle `ca apply` of 10,000",
    FLEET_MARGIN,
    11,
    (side) => `ca apply fleet.csv --dir ${side}-fleet0 --bundle ${side}.bundle`,
  );
  compare("`node install` from 10,000", FLEET_MARGIN, 31, (side, round) => {
    run("cp", ["-rp", "member", `${side}-node${round}`], cwd);
    return `node install ${side}.bundle --keys ${side}-node${round} --ca ${side}-fleet0/ca.pub`;
  });
  // The margin is the noise between two runs of one program.
  compare(
    "one `verify` on a node",
    1.03,
    101,
    (side) => `verify ${side}-node0/node-cert.bin --ca ${side}-node0/ca.pub`,
  );

  compare(
    "sign 100,000",
    FLEET_MARGIN,
    5,
    (side, round, program) => batch(cwd, `${side}-large${round}`, "large.csv", program),
  );
  setUp("ca export --dir SIDE-large0 --bundle SIDE-large.bundle");
  compare(
    "an idle `ca apply` of 100,000",
    FLEET_MARGIN,
    15,
    (side) => `ca apply large.csv --dir ${side}-large0 --bundle ${side}-large.bundle`,
  );
  for (const command of ["ca list", "ca status"]) {
    compare(
      `\`${command}\` of 100,000`,
      FLEET_MARGIN,
      15,
      (side) => `${command} --dir ${side}-large0`,
    );
  }
  const time = race({
    revoke: (round) => trustctl(`ca revoke node-${round} --dir ours-large0`),
    sign: (round) =>
      trustctl(`ca sign ${newcomers[round]} --dir ours-large0 --out loaded${round}.bin`),
    export: (round) => trustctl(`ca export --dir theirs-large0 --bundle export${round}`, released),
  }, { rounds: 15, warmUp: 0, cwd });
  reportShare(
    `\`ca revoke\` at 100,000, against \`ca export --bundle\` of ${RELEASE}`,
    time.revoke,
    time.export,
    1.2,
  );
  reportShare(
    "one `ca sign` at 100,000, against `ca revoke`",
    time.sign,
    time.revoke,
    FLEET_MARGIN,
  );
}
