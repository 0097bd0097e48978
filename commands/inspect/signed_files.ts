import type { View } from "../../lib/cli/layout.ts";
import { sha256Hex } from "../../lib/crypto/sha256.ts";
import { decodeRotations } from "../../lib/formats/ca_rotation.ts";
import { CERTIFICATE } from "../../lib/formats/certificate.ts";
import { decodeFile, type Kind } from "../../lib/formats/envelope.ts";
import { KEY_ROTATION } from "../../lib/formats/key_rotation.ts";
import { MESSAGE } from "../../lib/formats/message.ts";
import { REQUEST } from "../../lib/formats/request.ts";
import { REVOCATION } from "../../lib/formats/revocation.ts";
import { REVOCATION_LIST } from "../../lib/formats/revocation_list.ts";
import {
  caRotationView,
  certificateView,
  keyRotationView,
  listView,
  revocationView,
} from "../views.ts";

export const SIGNED_FILES: Readonly<Record<Kind, (bytes: Uint8Array) => View>> = {
  c: (bytes) => ({ kind: "certificate", ...certificateView(decodeFile(CERTIFICATE, bytes).value) }),
  l: (bytes) => ({
    kind: "revocation_list",
    ...listView(decodeFile(REVOCATION_LIST, bytes).value),
  }),
  n: (bytes) => ({
    kind: "key_rotation",
    ...keyRotationView(decodeFile(KEY_ROTATION, bytes).value),
  }),
  a: (bytes) => ({
    kind: "ca_rotations",
    rotations: decodeRotations(bytes).map(({ value }) => caRotationView(value)),
  }),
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
