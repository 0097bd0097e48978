import assert from "node:assert/strict";
import { clusterConfig } from "../../lib/formats/cluster_config.ts";
import { test } from "../support/sandbox.ts";
import { A } from "../support/wire.ts";

test("cluster.toml warns of its two misuses, and holds only the two settings", async (box) => {
  box.write("cluster.toml", clusterConfig(A.id, "web-1-cert.bin"));
  const [, comment, settings] = /^((?:#.*\n)+)([^]*)$/.exec(box.text("cluster.toml"));
  assert.match(comment, /Do not append[^]*new cluster/);
  assert.equal(settings, `[cluster]\nca_pubkey = "${A.id}"\nnode_cert = "web-1-cert.bin"\n`);
  const { kind, ca_pubkey } = await box.json("inspect cluster.toml");
  assert.deepEqual([kind, ca_pubkey], ["cluster_config", A.id]);
});
