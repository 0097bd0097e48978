import { anyKeyView } from "../key/forms.ts";
import { command } from "../../lib/cli/command.ts";
import { described, type View } from "../../lib/cli/layout.ts";
import { sha256Hex } from "../../lib/crypto/sha256.ts";
import { about, expected, malformed, TrustError } from "../../lib/errors.ts";
import { decodeBase64Text } from "../../lib/formats/base64_text.ts";
import { sizeLimit } from "../../lib/formats/bundle.ts";
import { signedKindOf } from "../../lib/formats/envelope.ts";
import { tryDecodeText } from "../../lib/formats/text.ts";
import { privateKeyIn } from "../../lib/keys/files/any_key.ts";
import { asPublicKey, warnIfOpen } from "../../lib/keys/files/read.ts";
import { classifyKey } from "../../lib/keys/files/role.ts";
import { parseKeyFile } from "../../lib/keys/forms/parse.ts";
import { checkLimit, LIMITS } from "../../lib/limits.ts";
import type { Operator } from "../../lib/operator.ts";
import { basename } from "../../lib/store/paths.ts";
import { type Input, readFileOrToken } from "../../lib/store/token_input.ts";
import { SIGNED_FILES } from "./signed_files.ts";
import { describeText } from "./text_files.ts";
import { describeX509 } from "./x509.ts";

export const inspect = command({
  brief: "Recognise and print any file or token, without verifying it",
  details: "It never prints a secret and never asks for one.",
  examples: ["trustctl inspect node-cert.bin", "trustctl inspect vault.json --json"],
  args: [{ name: "FILE", brief: "A file, - for stdin, or a token" }],
  flags: {},
  async run(_, [source], operator) {
    const input = readFileOrToken(source, sizeLimit);
    const view = await about(input.label, () => recognise(input.bytes)) ??
      await describeKey(input, operator);
    if (view.holds_private_key && input.isFile) warnIfOpen(input.label, operator);
    operator.note("Not verified: this is only what the file says of itself.");
    return described({ ...view, verified: false });
  },
});

function recognise(bytes: Uint8Array): View | Promise<View | undefined> | undefined {
  const kind = signedKindOf(bytes);
  if (kind) return SIGNED_FILES[kind](bytes);
  if (bytes.length === 32) return undefined;
  const text = tryDecodeText(bytes)?.trim();
  const x509 = describeX509(text && decodeBase64Text(text) || bytes);
  return x509 ?? (text ? describeText(text) : undefined);
}

async function describeKey({ label, bytes, isFile }: Input, operator: Operator): Promise<View> {
  if (bytes.length === 32 && basename(label).includes("salt")) return { kind: "aster_mesh_salt" };
  const material = about(label, () => parseAsLastResort(bytes));
  // A token has no file name to go by, so it is classified as if it had been piped in.
  const path = isFile ? label : "-";
  if (material.type === "shurli") {
    warnIfOpen(path, operator);
    operator.note("Its id is encrypted too; `trustctl key show` prints it, with the passphrase.");
    return { kind: "shurli_identity" };
  }
  const { role, because } = await classifyKey(path, material);
  // Scripts rely on `sha256` for bare bytes in any file that is not named .key or .pub.
  const showsHash = material.type === "bare" && !/\.(key|pub)$/.test(path);
  const hash = showsHash && { sha256: sha256Hex(material.bytes) };
  if (role === "private") {
    return { ...anyKeyView(await privateKeyIn(path, material, operator)), ...hash };
  }
  if (role !== "public" && material.type === "bare") {
    operator.note(
      `These 32 bytes may be a public key, a seed or a salt (${because}); ` +
        "see `trustctl key show --as`.",
    );
    return { kind: "bare_bytes", sha256: sha256Hex(material.bytes) };
  }
  const publicKey = about(label, () => asPublicKey(material));
  return { ...anyKeyView({ publicKey, kind: "public_key" }), ...hash };
}

function parseAsLastResort(bytes: Uint8Array): ReturnType<typeof parseKeyFile> {
  try {
    checkLimit("bytes", bytes.length, LIMITS.smallFileBytes);
    return parseKeyFile(bytes);
  } catch (error) {
    if (error instanceof TrustError && error.reason === "unsupported_key") throw error;
    throw malformed(
      `not a file or token that trustctl knows (read as a key: ${expected(error).message})`,
    );
  }
}
