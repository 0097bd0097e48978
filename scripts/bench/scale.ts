/** The largest commands at 100,000 nodes: against each other, and their memory. */
import { run } from "../run.ts";
import { batch, prepare, trustctl } from "./fleet.ts";
import { type CommandLine, peakOf, race, watched } from "./measure.ts";
import { reportPeak, reportShare } from "./report.ts";

const MEMORY_MIB = 512;

export function scaleRows(cwd: string): void {
  const bundled = (round: number): string => `--bundle large${round}.bundle`;
  const time = race({
    small: (round) => batch(cwd, `tenth${round}`, "fleet.csv"),
    sign: (round) => watched("sign", batch(cwd, `large${round}`, "large.csv")),
    recover(round): CommandLine {
      prepare(cwd, `ca export --dir large${round} ${bundled(round)}`);
      run("install", ["-D", "-m", "600", `large${round}/ca.key`, `found${round}/ca.key`], cwd);
      return watched("recover", trustctl(`ca recover large${round}.bundle --dir found${round}`));
    },
    verify: (round) => trustctl(`verify --dir large${round} large${round}-certs`),
    peers: (round) => trustctl(`node peers ${bundled(round)} --ca large${round}/ca.pub --json`),
    idle: (round) =>
      watched("idle", trustctl(`ca apply large.csv --dir large${round} ${bundled(round)}`)),
    revoke: (round) => watched("revoke", trustctl(`ca revoke node-1 --dir large${round}`)),
  }, { rounds: 3, warmUp: 0, cwd });
  prepare(cwd, "ca init --dir first");
  run("cp", ["-rp", "member", "large-member"], cwd);
  race({
    reissue: () => watched("reissue", trustctl("rotate ca --dir large1 --reissue reissued")),
    first: () => watched("first", trustctl("ca apply large.csv --dir first --bundle first.bundle")),
    install: () =>
      watched(
        "install",
        trustctl("node install first.bundle --keys large-member --ca first/ca.pub"),
      ),
  }, { rounds: 1, warmUp: 0, cwd });
  reportShare("sign 100,000, against 10,000", time.sign, time.small, 11);
  reportShare("`ca recover` of 100,000, against signing them", time.recover, time.sign, 1);
  reportShare("`node peers` of 100,000, against `verify` of them", time.peers, time.verify, 1);
  const peaks = {
    sign: "`ca sign --batch`",
    recover: "`ca recover`",
    first: "a first `ca apply`",
    idle: "an idle `ca apply`",
    revoke: "`ca revoke`",
    reissue: "`rotate ca --reissue`",
    install: "`node install`",
  };
  for (const [name, work] of Object.entries(peaks)) {
    reportPeak(`${work} at 100,000`, peakOf(name, cwd), MEMORY_MIB);
  }
}
