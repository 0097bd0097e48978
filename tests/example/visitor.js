// A careless peer, which shows whatever it is given and checks nothing. It runs beside the example,
// takes one visit on each line of its input, and says how each went.
import process from "node:process";
import { createInterface } from "node:readline";
import { noise } from "@chainsafe/libp2p-noise";
import { yamux } from "@chainsafe/libp2p-yamux";
import { generateKeyPairFromSeed } from "@libp2p/crypto/keys";
import { tcp } from "@libp2p/tcp";
import { lpStream } from "@libp2p/utils";
import { multiaddr } from "@multiformats/multiaddr";
import { createLibp2p } from "libp2p";

const say = (line) => process.stdout.write(`${line}\n`);

async function visit({ name, address, seed, hello }) {
  const libp2p = await createLibp2p({
    privateKey: await generateKeyPairFromSeed("Ed25519", Uint8Array.fromHex(seed)),
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
  });
  const greeting = hello?.map(Uint8Array.fromHex);
  await libp2p.handle("/trustctl/hello/1", (stream) => lpStream(stream).writeV(greeting));
  const connection = await libp2p.dial(multiaddr(address));
  const closed = new Promise((resolve) => connection.addEventListener("close", resolve));
  const open = async (protocol) => lpStream(await connection.newStream(protocol));

  // Before any hello, so these are the streams that the node must hold back.
  const [echo, bundle] = [await open("/example/echo/1"), await open("/trustctl/bundle/1")];
  await echo.write(Uint8Array.of(1));
  const got = [];
  const reads = Object.entries({ echo, bundle }).map(([what, stream]) =>
    stream.read().then(() => got.push(what), () => {})
  );
  if (greeting) await (await open("/trustctl/hello/1")).writeV(greeting);
  await Promise.all(reads);
  say(`${name}: got ${got.sort().join(" and ") || "nothing"}`);
  await closed;
  say(`${name}: closed`);
}

say("visitor: ready");
for await (const line of createInterface(process.stdin)) void visit(JSON.parse(line));
process.exit();
