import type { View } from "../../lib/cli/layout.ts";
import { utf8 } from "../../lib/formats/bytes.ts";
import type { Fields } from "../../lib/formats/fields.ts";
import { decodeAdmission, isRoot, publicFields } from "../../lib/interop/mlsh/admission.ts";
import {
  type Identity,
  parseExportedIdentity,
  parseIdentity,
} from "../../lib/interop/mlsh/identity.ts";
import { decodeInvite } from "../../lib/interop/mlsh/invite.ts";
import { inviteView } from "../mlsh/issue.ts";
import { keyView } from "../views.ts";

export function describeMlshJson(file: Fields): View | undefined {
  if (!file.has("proof")) return undefined;
  const admission = decodeAdmission(file);
  return {
    kind: isRoot(admission) ? "mlsh_root_admission" : "mlsh_admission",
    ...publicFields(admission),
  };
}

export function describeMlshText(text: string): View | undefined {
  if (/^((mlsh|https):\/\/|gl[g-n][\w-]{100})/.test(text)) {
    const { value, endpoint = null } = decodeInvite(text);
    return { kind: "mlsh_invite", endpoint, ...inviteView(value) };
  }
  const identity = parseIdentity(utf8(text));
  return identity && { kind: "x509_certificate", ...certificateView(identity) };
}

/** What `mlsh identity-export` prints, as PEM or as JSON. */
export function describeMlshExport(text: string): View | undefined {
  const identity = parseExportedIdentity(utf8(text));
  return identity &&
    { kind: "mlsh_identity_export", ...certificateView(identity), holds_private_key: true };
}

function certificateView({ publicKey, fingerprint, commonName }: Identity): View {
  return { ...keyView(publicKey), mlsh_fingerprint: fingerprint, common_name: commonName ?? null };
}
