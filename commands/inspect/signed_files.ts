import type { View } from "../../lib/cli/layout.ts";
import { sha256Hex } from "../../lib/crypto/sha256.ts";
import { attempt } from "../../lib/errors.ts";
import { decodeBundle } from "../../lib/formats/bundle.ts";
import { decodeBundleLine } from "../../lib/formats/bundle_line.ts";
import { CERTIFICATE } from "../../lib/formats/certificate.ts";
import { decodeChain } from "../../lib/formats/chain_file.ts";
import { decodeFile, type Kind } from "../../lib/formats/envelope.ts";
import { KEY_ROTATION } from "../../lib/formats/key_rotation.ts";
import { MESSAGE } from "../../lib/formats/message.ts";
import { REQUEST } from "../../lib/formats/request.ts";
import { REVOCATION } from "../../lib/formats/revocation.ts";
import { REVOCATION_LIST } from "../../lib/formats/revocation_list.ts";
import { checkCertificatesHash } from "../../lib/trust/bundle.ts";
import { certificateView, keyRotationView, listView, revocationView, stepView } from "../views.ts";

export const SIGNED_FILES: Readonly<Record<Kind, (bytes: Uint8Array) => View | Promise<View>>> = {
  c: (bytes) => ({ kind: "certificate", ...certificateView(decodeFile(CERTIFICATE, bytes).value) }),
  l: (bytes) => ({
    kind: "revocation_list",
    ...listView(decodeFile(REVOCATION_LIST, bytes).value),
  }),
  n: (bytes) => ({
    kind: "key_rotation",
    ...keyRotationView(decodeFile(KEY_ROTATION, bytes).value),
  }),
  a: chainFileView,
  d: chainFileView,
  b: bundleView,
  r(bytes) {
    const { value } = decodeFile(REVOCATION, bytes);
    return { kind: "revocation", issuer: value.issuer, ...revocationView(value) };
  },
  q(bytes) {
    const { node, createdAt, metadata } = decodeFile(REQUEST, bytes).value;
    return {
      kind: "request",
      node_id: node,
      created_at: createdAt,
      metadata: Object.fromEntries(metadata),
    };
  },
  m(bytes) {
    const { sender, timestamp, payload } = decodeFile(MESSAGE, bytes).value;
    return {
      kind: "message",
      sender,
      timestamp,
      payload_bytes: payload.length,
      payload_sha256: sha256Hex(payload),
    };
  },
};

function chainFileView(bytes: Uint8Array): View {
  return { kind: "ca_rotations", rotations: recordViews(bytes) };
}

function recordViews(bytes: Uint8Array): View[] {
  let newest: string | undefined;
  return decodeChain(bytes).map(({ value }) => {
    const step = "signer" in value
      ? { ...value, oldKey: newest ?? value.authority, newKey: value.signer }
      : { ...value, signerUntil: 0 };
    newest = step.newKey;
    return stepView(step);
  });
}

async function bundleView(bytes: Uint8Array): Promise<View> {
  const parts = await decodeBundle(bytes);
  const { chain, list, isWhole, certificates, tls } = parts;
  const line = decodeBundleLine(parts.line);
  const { seq, time, key } = line;
  const { sequence, nextUpdate, revoked } = decodeFile(REVOCATION_LIST, list).value;
  const rotations = recordViews(chain);
  return {
    kind: "bundle",
    id: key,
    root: rotations.at(-1)?.root ?? null,
    time,
    log_entries: seq,
    log_head: sha256Hex(parts.line),
    crl_sequence: sequence,
    next_update: nextUpdate || null,
    revoked: revoked.size,
    whole: isWhole,
    certs_covered: await attempt(() => checkCertificatesHash(parts, line)) === true,
    tls: tls !== undefined,
    rotations,
    certificates: certificates.map((file) => certificateView(decodeFile(CERTIFICATE, file).value)),
  };
}
