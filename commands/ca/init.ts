import { initCa } from "../../lib/ca/init.ts";
import { command } from "../../lib/cli/command.ts";
import { text, toggle } from "../../lib/cli/flags.ts";
import { dir, refuseFlags, SEAL, sealIfAsked } from "../../lib/cli/shared_flags.ts";
import { warnIfUnprotected } from "../../lib/store/modes.ts";
import { join } from "../../lib/store/paths.ts";
import { signerUntil } from "../../lib/trust/ends.ts";
import { EXPECT_ROOT, findRoot, ROOT } from "../root_flags.ts";
import { keyView } from "../views.ts";

export const init = command({
  brief: "Make a new CA and print the key that nodes are to trust",
  details: "Writes ca.key, ca.pub, an empty crl.bin and the log. It never replaces a CA. With " +
    "--root, nodes trust the root, which vouches for ca.key and can replace it.",
  examples: [
    "trustctl ca init --dir /media/stick/ca --seal",
    "trustctl ca init --root root.key --signer-expires 1y",
  ],
  flags: {
    key: text("FILE", "Use this private key instead of a new one"),
    tls: toggle("Sign X.509 certificates and CRLs too, from now on"),
    ...ROOT,
    expect: EXPECT_ROOT,
    dir,
    ...SEAL,
  },
  async run(flags, _, operator) {
    const { key: keyFile, signerExpires, rootPassphraseFile, pinFile, expect } = flags;
    const root = await findRoot(flags.root, flags.dir, operator.forRoot(), { expect });
    if (!root) refuseFlags({ signerExpires, rootPassphraseFile, pinFile, expect }, "needs --root");
    const sealing = sealIfAsked(flags, keyFile !== undefined);
    const options = { keyFile, sealing, root, signerExpires, tls: flags.tls };
    const { chain, sealed } = await initCa(flags.dir, options, operator);
    if (!sealed) warnIfUnprotected(join(flags.dir, "ca.key"), operator);
    operator.note(
      root
        ? "Made a CA under that root. Keep the root apart from this directory."
        : `Made a CA. Back its key up now: trustctl key backup ${join(flags.dir, "ca.key")}`,
    );
    const json = {
      ...keyView(chain.newest.publicKey),
      root: chain.root ?? null,
      signer_until: signerUntil({ chain }) ?? null,
      dir: flags.dir,
      sealed,
    };
    return { json, lines: [chain.trustedKey] };
  },
});
