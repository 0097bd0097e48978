import { command } from "../lib/cli/command.ts";
import { required, text } from "../lib/cli/flags.ts";
import { described } from "../lib/cli/layout.ts";
import { about } from "../lib/errors.ts";
import { clusterNames } from "../lib/interop/shoal/topic.ts";
import { readFile } from "../lib/store/read.ts";

export const topic = command({
  brief: "Print the ALPN and gossip topic that a shared secret gives",
  examples: ["trustctl shoal topic --secret-file secret.txt"],
  flags: {
    secretFile: required(text("FILE", "The cluster's secret; one final line end is dropped")),
  },
  run({ secretFile }, _, operator) {
    const secret = readFile(secretFile);
    return described(about(secretFile, () => clusterNames(secret, operator)));
  },
});
