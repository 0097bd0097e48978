import assert from "node:assert/strict";
import * as fc from "fast-check";
import { listCsv } from "../../commands/ca/list_csv.ts";
import { parseInventory } from "../../lib/inventory/parse.ts";
import { A, B, bytes } from "../support/wire.ts";

const SETTINGS = { numRuns: 1500, seed: 13 };
const EXPIRES = "2090-01-31T00:00:00Z";

const awkward = fc.constantFrom(
  ..."aZ1#'\"\\=+-@,;|._ \t\r\n\0\x1b\u00a0\u2028\u202e\ufeffé🔑\u{e0001}",
  ...["\\u", "\\u0020", "\\u005c", "001b", "true", "meta.", "#N/A", "__proto__", "metadata"],
  ...["name", "Name", "node_id", "id", "pubkey", "status", "left", "expires", "expires_at"],
  ...["profile", "reason", "Reason", "password", "seed", B.id],
);
const text = fc.string({ unit: awkward, maxLength: 4 });
const entry = fc.tuple(fc.oneof(text, awkward, fc.constant("name")), text);
const fleets = fc.array(fc.array(entry, { maxLength: 5 }).map((pairs) => new Map(pairs)), {
  minLength: 1,
  maxLength: 3,
});

const seconds = Date.parse(EXPIRES) / 1000;
const PRINTERS = {
  CSV: (fleet) =>
    listCsv(
      fleet.map((metadata) => ({
        node: A.id,
        name: metadata.get("name"),
        status: "valid",
        validUntil: seconds,
        certificate: { expiresAt: seconds, metadata: Object.fromEntries(metadata) },
      })),
      0,
    ),
  JSON: (fleet) =>
    bytes(JSON.stringify({
      ok: true,
      count: fleet.length,
      nodes: fleet.map((metadata) => ({
        node_id: A.id,
        name: metadata.get("name") ?? null,
        status: "valid",
        expires_at: seconds,
        valid_until: seconds - 1,
        seconds_left: 1,
        metadata: Object.fromEntries(metadata),
        profile: "a key of a later release",
        issuer: { id: B.id },
      })),
    })),
};

// Once V8 15.0's JSON.parse has met the key `\`, it can return it for a key that has an escape.
const spareV8 = (fleet) =>
  fleet.map((metadata) => new Map([...metadata].filter(([key]) => !key.includes("\\"))));

for (const [form, print] of Object.entries(PRINTERS)) {
  Deno.test(`any metadata comes back from the ${form} of ca list, and steers nothing`, () =>
    fc.assert(
      fc.asyncProperty(form === "JSON" ? fleets.map(spareV8) : fleets, async (fleet) => {
        const read = async (reading) =>
          (await parseInventory(print(fleet), reading)).rows
            .map((row) => [row.fault, row.nodeId, row.expires, row.profile, row.metadata]);
        assert.deepEqual(
          await read({}),
          fleet.map((metadata) => [undefined, A.id, EXPIRES, undefined, metadata]),
        );
        const nameOnly = (metadata) => new Map([...metadata].filter(([key]) => key === "name"));
        assert.deepEqual(
          await read({ toRevoke: true }),
          fleet.map((metadata) => [undefined, A.id, undefined, undefined, nameOnly(metadata)]),
        );
      }),
      SETTINGS,
    ));
}
