import { initCa } from "../../lib/ca/init.ts";
import { command } from "../../lib/cli/command.ts";
import { text } from "../../lib/cli/flags.ts";
import { dir, SEAL, sealIfAsked } from "../../lib/cli/shared_flags.ts";
import { join } from "../../lib/store/paths.ts";
import { keyView } from "../views.ts";

export const init = command({
  brief: "Make a new CA and print its public key",
  details: "Writes ca.key, ca.pub, an empty crl.bin and the log. It never replaces a CA.",
  examples: ["trustctl ca init", "trustctl ca init --dir /media/stick/ca --seal"],
  flags: { key: text("FILE", "Use this private key instead of a new one"), dir, ...SEAL },
  async run(flags, _, operator) {
    const options = { keyFile: flags.key, sealing: sealIfAsked(flags, flags.key !== undefined) };
    const { key, sealed } = await initCa(flags.dir, options, operator);
    operator.note(
      `Made a CA. Back its key up now: trustctl key backup ${join(flags.dir, "ca.key")}`,
    );
    return { json: { ...keyView(key), dir: flags.dir, sealed }, lines: [key] };
  },
});
