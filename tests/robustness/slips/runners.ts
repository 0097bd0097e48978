// Ways to run one command line at a given time. Each returns its exit code, stdout and stderr.
import { TRUSTCTL as COMMANDS } from "../../../commands/mod.ts";
import { runCli } from "../../../lib/cli/run.ts";
import { iso } from "../../support/sandbox.ts";

export const asProcess = (box, binary) => (words, time) => {
  const frozen = iso(time).replace("T", " ").replace("Z", "");
  const args = ["-m", "--exclude-monotonic", "-f", frozen, binary, ...words];
  return box.exec("faketime", args, { env: { TZ: "UTC" } });
};

/** The same command line without the cost of a start, for the greater number of histories. */
export async function inProcess(words, time) {
  const heard = { out: "", err: "" };
  const listen = (name) => (bytes) => {
    heard[name] += new TextDecoder().decode(bytes);
    return bytes.length;
  };
  const [{ now }, { stackTraceLimit }] = [Date, Error];
  Date.now = () => time * 1000;
  [Deno.stdout.writeSync, Deno.stderr.writeSync] = [listen("out"), listen("err")];
  try {
    return { code: await runCli(COMMANDS, "0", words), ...heard };
  } finally {
    [Date.now, Error.stackTraceLimit] = [now, stackTraceLimit];
    delete Deno.stdout.writeSync;
    delete Deno.stderr.writeSync;
  }
}
