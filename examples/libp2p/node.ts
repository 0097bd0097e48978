/** Usage: node.ts FOLDER [ADDRESS...]. Runs the node in FOLDER, and keeps dialling each ADDRESS. */
import { existsSync, readFileSync, renameSync, watchFile, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { noise } from "@chainsafe/libp2p-noise";
import { yamux } from "@chainsafe/libp2p-yamux";
import { generateKeyPairFromSeed } from "@libp2p/crypto/keys";
import type { Connection } from "@libp2p/interface";
import { tcp } from "@libp2p/tcp";
import { echo } from "@libp2p/utils";
import { multiaddr } from "@multiformats/multiaddr";
import { createLibp2p } from "libp2p";
import { createMembership } from "trustctl";
import { admitMembersOnly } from "./admission.ts";

const LISTEN = "/ip4/127.0.0.1/tcp/0";
const REDIAL_MS = 5000;
/** `node install` writes the first two. The third is the newest that this node has seen. */
const BUNDLES = ["installed.bundle", "whole.bundle", "received.bundle"];

const [folder, ...addresses] = process.argv.slice(2);
if (!folder) throw new Error("usage: node.ts FOLDER [ADDRESS...]");
const [installed, whole, received] = BUNDLES.map((name) => join(folder, name));

function log(message: string): void {
  process.stdout.write(`${message.replace(/\p{C}/gu, "?")}\n`);
}

function save(bundle: Uint8Array): void {
  writeFileSync(`${received}.next`, bundle, { flush: true });
  renameSync(`${received}.next`, received);
}

const privateKey = await generateKeyPairFromSeed("Ed25519", readFileSync(join(folder, "node.key")));
const membership = await createMembership({
  ca: readFileSync(join(folder, "ca.pub")),
  node: privateKey.publicKey.raw,
  bundle: readFileSync(installed),
});
for (const path of [whole, received].filter(existsSync)) await membership.offer(readFileSync(path));

// No discovery, relay or port mapping: the node talks to the addresses that it is given.
const libp2p = await createLibp2p({
  start: false,
  privateKey,
  addresses: { listen: [LISTEN] },
  transports: [tcp()],
  connectionEncrypters: [noise()],
  // With a larger window, libp2p's pings queue behind a bundle, and it gives the connection up.
  streamMuxers: [yamux({ streamOptions: { maxStreamWindowSize: 256 * 1024 } })],
  // The limit is for each host, and here every peer is on the same one.
  connectionManager: { inboundConnectionThreshold: 100 },
});
const take = await admitMembersOnly(libp2p, membership, { log, save });

// Your own protocols go here. Only members reach them.
await libp2p.handle("/example/echo/1", (stream) => echo(stream));

for (const path of [installed, whole]) {
  watchFile(path, { interval: 500 }, async () => {
    try {
      if (existsSync(path)) await take(readFileSync(path));
    } catch (error) {
      log(`${path}: ${(error as Error).message}`);
    }
  });
}
await libp2p.start();
log(`listening on ${libp2p.getMultiaddrs()[0]}`);

for (const address of addresses) {
  const target = multiaddr(address);
  let connection: Connection | undefined;
  const dial = async () => {
    if (connection?.status !== "open") {
      connection = await libp2p.dial(target).catch(() => undefined);
    }
    setTimeout(dial, REDIAL_MS);
  };
  void dial();
}
