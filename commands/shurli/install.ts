import { command } from "../../lib/cli/command.ts";
import { required, text } from "../../lib/cli/flags.ts";
import { refuseFlags, UNLOCK } from "../../lib/cli/shared_flags.ts";
import { about, usage } from "../../lib/errors.ts";
import { decodeText } from "../../lib/formats/text.ts";
import { currentTime } from "../../lib/formats/time.ts";
import { asHeld, asIssued, installGrant, warnOfSkipped } from "../../lib/interop/shurli/grants.ts";
import { decodeMacaroon } from "../../lib/interop/shurli/macaroon.ts";
import { resolvePeer } from "../../lib/interop/shurli/peers.ts";
import { dirname } from "../../lib/store/paths.ts";
import { isRegularFile } from "../../lib/store/read.ts";
import { readFileOrToken } from "../../lib/store/token_input.ts";
import { checkIssuedBy, ISSUER, issuerOf, openHost } from "./issuer.ts";
import { macaroonView, network, TOKEN } from "./shared.ts";

export const install = command({
  brief: "Put a grant in the file from which Shurli loads it",
  details: "On the node or relay that issued it, that is grants.json. On the node that holds it, " +
    "with --issuer, that is grant_pouch.json. Stop Shurli first, or it overwrites the file.",
  examples: [
    "trustctl shurli token install grant.txt --identity relay_node.key --relay",
    "trustctl shurli token install grant.txt --identity identity.key --issuer $peer_id",
  ],
  args: [TOKEN],
  flags: {
    identity: required(text("FILE", "The identity of the node or relay that will load it")),
    relay: ISSUER.relay,
    network,
    issuer: text("PEER", "The other node, if this one only holds the grant"),
    configDir: text("DIR", "The folder of Shurli's configuration (default: the identity's)"),
    passphraseFile: UNLOCK.passphraseFile,
  },
  async run(flags, [source], operator) {
    if (flags.relay) {
      refuseFlags({ network: flags.network, issuer: flags.issuer }, "cannot go with --relay");
    }
    const { label, bytes } = readFileOrToken(source);
    const token = about(label, () => decodeMacaroon(decodeText(bytes)));
    const issuer = flags.issuer === undefined ? undefined : await resolvePeer(flags.issuer);
    const host = await openHost(flags.identity, flags, operator);
    if (flags.configDir === undefined && !isRegularFile(flags.identity)) {
      throw usage("the identity came from a pipe, so give --config-dir");
    }
    const installation = about(label, () => {
      if (issuer !== undefined) return asHeld(token, host, issuer, currentTime());
      checkIssuedBy(issuerOf(host), token);
      return asIssued(token, host, currentTime());
    });
    warnOfSkipped(host.kind, token.caveats, operator);
    const directory = flags.configDir ?? dirname(flags.identity);
    const { path, changed } = await installGrant(directory, installation, operator);
    operator.note(
      changed
        ? "Shurli reads this file at its start; one that is running would overwrite it."
        : "It was installed already.",
    );
    return { json: { path, changed, ...macaroonView(token) }, lines: [path] };
  },
});
