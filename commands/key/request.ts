import { command } from "../../lib/cli/command.ts";
import { repeated, text, withDefault } from "../../lib/cli/flags.ts";
import { checkOut, writeOut } from "../../lib/cli/out_file.ts";
import {
  force,
  keys,
  METADATA,
  metadataFrom,
  pinFile,
  UNLOCK,
} from "../../lib/cli/shared_flags.ts";
import { signFile } from "../../lib/formats/envelope.ts";
import { REQUEST } from "../../lib/formats/request.ts";
import { currentTime } from "../../lib/formats/time.ts";
import { findKey } from "../../lib/keys/custody/signer.ts";
import { ownKeyPath } from "../../lib/node/key_pair.ts";

export const ownKey = repeated(
  "KEY",
  "A key file, a token's URI, or each paper share (default: node.key)",
);

export const request = command({
  brief: "Write an enrollment request: proof that this node holds its key",
  details: "The CA's operator sees the metadata, and decides what to sign.",
  examples: ["trustctl key request --name web-1 --meta role=edge"],
  flags: {
    key: ownKey,
    ...METADATA,
    out: withDefault(text("FILE", "Where to write it"), "request.bin"),
    force,
    keys,
    ...UNLOCK,
    pinFile,
  },
  async run(flags, _, operator) {
    const output = { path: flags.out, force: flags.force };
    const metadata = metadataFrom(flags);
    await checkOut(output);
    const names = flags.key.length > 0 ? flags.key : [ownKeyPath(flags.keys)];
    const signer = await (await findKey(names, operator)).open();
    const node = signer.publicKey;
    const bytes = await signFile(REQUEST, { node, createdAt: currentTime(), metadata }, signer);
    const json = { node_id: node, metadata: Object.fromEntries(metadata) };
    return await writeOut(output, bytes, json, operator);
  },
});
