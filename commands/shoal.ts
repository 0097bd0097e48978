import { command } from "../lib/cli/command.ts";
import { required, text } from "../lib/cli/flags.ts";
import { described } from "../lib/cli/layout.ts";
import { blake3 } from "../lib/crypto/blake3.ts";
import { about, malformed } from "../lib/errors.ts";
import { hex, utf8 } from "../lib/formats/bytes.ts";
import { decodeText } from "../lib/formats/text.ts";
import { readFile } from "../lib/store/read.ts";

export const topic = command({
  brief: "Print the ALPN and gossip topic that a shared secret gives",
  examples: ["trustctl shoal topic --secret-file secret.txt"],
  flags: {
    secretFile: required(text("FILE", "The cluster's secret; one final line end is dropped")),
  },
  run({ secretFile }, _, operator) {
    const bytes = readFile(secretFile);
    // Shoal reads its secret from TOML, so it is text, and a byte-order mark is no part of it.
    const secret = about(secretFile, () => decodeText(bytes)).replace(/\r?\n$/, "");
    if (secret === "") throw malformed(`${secretFile}: the secret is empty`);
    if (secret !== secret.trim()) {
      operator.warn("the blank space around the secret counts as part of it");
    }
    const topic = hex.encode(blake3(utf8(secret)));
    return described({ alpn: `shoal/0/${topic.slice(0, 16)}`, topic });
  },
});
