/** Files that a node signs for itself. Each proves possession of a key and nothing more. */
import { malformed, TrustError } from "../errors.ts";
import { decodeFile } from "../formats/envelope.ts";
import { KEY_ROTATION, type KeyRotation } from "../formats/key_rotation.ts";
import { MESSAGE, type Message } from "../formats/message.ts";
import { type EnrollmentRequest, REQUEST } from "../formats/request.ts";
import { formatDuration, formatTime } from "../formats/time.ts";
import { signedBy } from "./signature.ts";

export async function verifyRequest(bytes: Uint8Array): Promise<EnrollmentRequest> {
  const record = decodeFile(REQUEST, bytes);
  return await signedBy(record, record.value.node);
}

export async function verifyKeyRotation(bytes: Uint8Array): Promise<KeyRotation> {
  const record = decodeFile(KEY_ROTATION, bytes);
  const { oldKey, newKey } = await signedBy(record, record.value.oldKey, record.value.newKey);
  if (oldKey === newKey) throw malformed("the old and the new key are the same");
  return record.value;
}

export async function verifyMessage(bytes: Uint8Array): Promise<Message> {
  const record = decodeFile(MESSAGE, bytes);
  return await signedBy(record, record.value.sender);
}

export function checkMessageAge(
  { timestamp }: Message,
  { now, maxAge, maxSkew }: { now: number; maxAge: number; maxSkew: number },
): void {
  const sent = `it is dated ${formatTime(timestamp)}`;
  if (timestamp > now + maxSkew) {
    throw new TrustError("not_yet_valid", `${sent}, in the future; check both clocks`);
  }
  if (now - timestamp > maxAge) {
    throw new TrustError("expired", `${sent}, more than ${formatDuration(maxAge)} ago`);
  }
}
