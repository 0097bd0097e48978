import assert from "node:assert/strict";
import { test } from "../support/sandbox.ts";

/** Inspects a file whole and cut short, and returns the JSON of the whole. */
async function inspectHiding(box, file, secrets) {
  const text = box.text(file);
  const cut = text.slice(0, text.indexOf(secrets[0]) + secrets[0].length);
  for (const input of [text, cut]) {
    const { code, out, err } = await box.run("inspect -", { input });
    assert.equal(code, input === text ? 0 : 2, err);
    for (const secret of secrets) assert.ok(!(out + err).includes(secret), file);
  }
  const view = await box.json(`inspect ${file}`);
  for (const secret of secrets) assert.ok(!JSON.stringify(view).includes(secret), file);
  return view;
}

test("inspect shows an Aster identity without its secret, signatures or tokens", async (box) => {
  box.load("cases/aster");
  box.edit("ops.cred", (text) => `${text}[published_services.Logs]\nproducer_token = "hunter2"\n`);
  const secrets = ["3lQNvBZZQRAs", "de540dbc1659", "e45ca885841b", "hunter2"];
  const { kind, endpoint_id, published_services, peers: [peer] } = await inspectHiding(
    box,
    "ops.cred",
    secrets,
  );
  assert.deepEqual([kind, endpoint_id, published_services, peer.name, peer.role, peer.expires_at], [
    "aster_identity",
    "8d38f174fdbc278e2a1b53a9cb30ca435f80867429f8eef2b430c32914935d86",
    ["Logs"],
    "ops",
    "consumer",
    1800392051,
  ]);
  assert.equal((await box.json("inspect credential_type.json")).type, "policy");
  assert.equal((await inspectHiding(box, "producer.key", ["db2be2eeee63"])).kind, "private_key");
});

test("inspect shows Shurli's macaroon.json without its signature", async (box) => {
  box.load("cases/inspect");
  const { kind, caveats } = await inspectHiding(box, "macaroon.json", ["T14UrBR6TR2o"]);
  assert.deepEqual([kind, caveats], ["shurli_macaroon", ["group=abc", "action=invite"]]);
});

test("inspect shows MLSH's identity export without its private key", async (box) => {
  box.load("cases/inspect");
  const [key_pem, cert_pem] = box.text("identity-export.pem").split(/(?=-----BEGIN CERT)/);
  box.write("export.json", JSON.stringify({ ok: true, data: { key_pem, cert_pem } }));
  for (const file of ["identity-export.pem", "export.json"]) {
    const view = await inspectHiding(box, file, ["IK5V4zSF3PTQ", "ae55e33485dc"]);
    assert.deepEqual([view.kind, view.mlsh_fingerprint, view.holds_private_key], [
      "mlsh_identity_export",
      "4a5b55a7dda73a6d50cf60cc97ed93269ab5b8ab34cc2c105620a470139464e0",
      true,
    ]);
  }
});
