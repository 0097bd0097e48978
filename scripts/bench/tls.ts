/** The benchmark's rows for a CA with TLS. They use the inventories that bench.ts writes in `cwd`. */
import { type CommandLine, peakOf, race, watched } from "./measure.ts";
import { reportLead, reportPeak, reportShare } from "./report.ts";
import { run } from "../run.ts";
import { FLEET, TRUSTCTL } from "./fleet.ts";

/** `openssl x509` has no batch mode. Its loop is this long, and is scaled up to the fleet. */
const LOOP = 200;
const MEMORY_MIB = 768;

const NEW_KEY = "req -new -newkey ed25519 -noenc";
const OPENSSL_SIGN = "openssl x509 -req -in x509.csr -CA x509-ca.pem -CAkey x509-ca.key -days 365";

export function tlsRows(cwd: string): void {
  run(
    "openssl",
    `${NEW_KEY} -x509 -subj /CN=ca -keyout x509-ca.key -out x509-ca.pem`.split(" "),
    cwd,
  );
  run("openssl", `${NEW_KEY} -subj /CN=node -keyout x509.key -out x509.csr`.split(" "), cwd);
  const firstApply = (dir: string, inventory: string, ...flags: string[]): CommandLine => {
    run(TRUSTCTL, ["ca", "init", "--dir", dir, ...flags], cwd);
    return [TRUSTCTL, "ca", "apply", inventory, "--dir", dir, "--bundle", `${dir}.bundle`];
  };
  const loop = (round: number): string =>
    `for i in $(seq ${LOOP}); do ${OPENSSL_SIGN} -out x509-${round}-$i.pem; done`;
  const time = race({
    plain: (round) => firstApply(`plain${round}`, "fleet.csv"),
    tls: (round) => firstApply(`tls${round}`, "fleet.csv", "--tls"),
    openssl: (round) => ["sh", "-ec", loop(round)],
    large: (round) => watched("tls", firstApply(`tls-large${round}`, "large.csv", "--tls")),
  }, { rounds: 3, warmUp: 0, cwd });
  const work = "a first `ca apply` of 10,000 with TLS";
  reportShare(`${work}, against one without`, time.tls, time.plain, 2.2);
  const opensslLoop = time.openssl * FLEET / LOOP;
  reportLead(`${work}: times faster than an \`openssl x509 -req\` loop`, time.tls, opensslLoop, 20);
  reportShare("the same of 100,000, against 10,000", time.large, time.tls, 11);
  reportPeak("a first `ca apply` of 100,000 with TLS", peakOf("tls", cwd), MEMORY_MIB);
}
