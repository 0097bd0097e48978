import { command } from "../lib/cli/command.ts";
import { parsed, required, text, withDefault } from "../lib/cli/flags.ts";
import { checkOut, writeOut } from "../lib/cli/out_file.ts";
import {
  force,
  keys,
  pinFile,
  refuseFlags,
  timeOfCheck,
  TRUST,
  UNLOCK,
} from "../lib/cli/shared_flags.ts";
import { findKey } from "../lib/keys/custody/signer.ts";
import { about, judging, TrustError, usage } from "../lib/errors.ts";
import { base64 } from "../lib/formats/bytes.ts";
import { signFile } from "../lib/formats/envelope.ts";
import { MESSAGE } from "../lib/formats/message.ts";
import { currentTime, formatTime, parseDuration } from "../lib/formats/time.ts";
import { LIMITS } from "../lib/limits.ts";
import { resolveKey } from "../lib/keys/files/argument.ts";
import { ownKeyPath } from "../lib/node/key_pair.ts";
import { loadTrust } from "../lib/verify/load_trust.ts";
import { readFile, readInput } from "../lib/store/read.ts";
import { checkCertificate } from "../lib/trust/certificate.ts";
import { checkMessageAge, verifyMessage } from "../lib/trust/node_signed.ts";
import { ownKey } from "./key/request.ts";
import { revocationCoverage } from "./verify.ts";

export const sign = command({
  brief: "Sign a file as a message from this node",
  examples: ["trustctl message sign hello.txt --key node.key --out hello.bin"],
  args: [{ name: "FILE", brief: "The payload" }],
  flags: {
    key: ownKey,
    out: required(text("FILE", "Where to write it")),
    force,
    keys,
    ...UNLOCK,
    pinFile,
  },
  async run(flags, [path], operator) {
    const output = { path: flags.out, force: flags.force };
    await checkOut(output);
    const payload = readFile(path, LIMITS.payloadBytes);
    const names = flags.key.length > 0 ? flags.key : [ownKeyPath(flags.keys)];
    const signer = await (await findKey(names, operator)).open();
    const envelope = { sender: signer.publicKey, timestamp: currentTime() };
    const message = await signFile(MESSAGE, { payload, ...envelope }, signer);
    return await writeOut(output, message, envelope, operator);
  },
});

export const verify = command({
  brief: "Check a message, and print its payload only if it passes",
  details: "With --cert, the sender's certificate must pass every check of `verify` as well.",
  examples: [
    "trustctl message verify hello.bin --cert web-1-cert.bin --max-age 5m",
    "trustctl message verify hello.bin --from node.pub --out hello.txt",
  ],
  args: [{ name: "FILE", brief: "The signed message" }],
  flags: {
    cert: text("FILE", "The sender's certificate"),
    from: text("NODE", "The sender's key, instead of a certificate"),
    maxAge: parsed(
      "DURATION",
      "Refuse a message older than this, or from the future",
      parseDuration,
    ),
    maxSkew: withDefault(
      parsed("DURATION", "With --max-age, how far ahead the sender's clock may be", parseDuration),
      "0",
    ),
    out: text("FILE", "Where to write the payload (default: stdout)"),
    force,
    ...TRUST,
  },
  async run(flags, [path], operator) {
    const { cert, from, maxAge, maxSkew, ca, crl, chain, minSequence, require } = flags;
    if ((cert === undefined) === (from === undefined)) throw usage("give either --cert or --from");
    if (from !== undefined) {
      refuseFlags({ ca, crl, chain, bundle: flags.bundle, minSequence, require }, "needs --cert");
    }
    const now = timeOfCheck(flags.at);
    const bytes = readInput(path, LIMITS.largeFileBytes);
    const message = await judging(path, () => verifyMessage(bytes));
    const { sender, timestamp, payload } = message;
    const trust = cert === undefined ? undefined : await loadTrust(flags, operator);
    if (trust) {
      const certificate = readInput(cert!);
      const expected = { now, node: sender, require };
      await judging(cert!, () => checkCertificate(trust, certificate, expected));
    } else if (sender !== await resolveKey(from!)) {
      throw new TrustError("node_mismatch", `${path}: it is from another node, ${sender}`);
    }
    if (maxAge !== undefined) about(path, () => checkMessageAge(message, { now, maxAge, maxSkew }));
    const coverage = trust ? revocationCoverage(trust, operator) : { revocation_checked: false };
    operator.note(`Good message from ${sender}, dated ${formatTime(timestamp)}.`);
    const json = { sender, timestamp, payload_base64: base64.encode(payload), ...coverage };
    return await writeOut({ path: flags.out ?? "-", force: flags.force }, payload, json, operator);
  },
});
