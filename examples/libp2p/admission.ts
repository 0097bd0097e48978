/**
 * Makes a libp2p node admit only the members of a trustctl cluster.
 *
 * The side that dialled says hello, and the other answers. A hello is the sender's certificate,
 * then its newest bundle cut down for the receiver. A node says hello again when either changes.
 */
import type { Connection, Libp2p, Stream } from "@libp2p/interface";
import { type LengthPrefixedStream, lpStream } from "@libp2p/utils";
import type { Membership } from "trustctl";

const HELLO = "/trustctl/hello/1";
const BUNDLE = "/trustctl/bundle/1";

const HELLO_TIMEOUT_MS = 10_000;
const BUNDLE_TIMEOUT_MS = 600_000;
const RECHECK_MS = 1000;
/** Anyone can send a hello, so it is kept small. This has room for some 100,000 revocations. */
const HELLO_BYTES = 4 * 2 ** 20;
const BUNDLE_BYTES = 256 * 2 ** 20;

interface Peer {
  readonly connection: Connection;
  /** The key that Noise proved. */
  readonly key: Uint8Array;
  /** Resolves when its certificate is first accepted, and rejects when it is dropped before that. */
  readonly admitted: PromiseWithResolvers<void>;
  /** Hellos can overlap, and only the last one counts. */
  shown?: Uint8Array;
  accepted?: Uint8Array;
  name: string;
}

export interface Hooks {
  log(message: string): void;
  /** Called with each newer bundle, which must outlast a restart. */
  save(bundle: Uint8Array): void;
}

/** Call before the node starts. Returns the function that takes a bundle from outside. */
export async function admitMembersOnly(
  libp2p: Libp2p,
  membership: Membership,
  { log, save }: Hooks,
): Promise<(bundle: Uint8Array) => Promise<void>> {
  const peers = new Map<Connection, Peer>();
  let fetches = Promise.resolve();

  function drop(peer: Peer, reason: string): void {
    if (!peers.delete(peer.connection)) return;
    const { connection, accepted, name, admitted } = peer;
    log(`${accepted ? "dropped" : "refused"} ${name}: ${reason}`);
    const error = new Error(reason);
    admitted.reject(error);
    // An admitted peer's streams must end at once. A refused one should still get our hello.
    if (accepted) connection.abort(error);
    else connection.close().catch(() => connection.abort(error));
  }

  async function take(bundle: Uint8Array): Promise<void> {
    const { standing, changed } = await membership.offer(bundle);
    if (standing === "diverged") log("ignored a bundle from another copy of the CA");
    if (!changed) return;
    log(`took a newer bundle${membership.isWhole ? ", whole" : ""}`);
    await Promise.all([...peers.values()].map(recheck));
    for (const peer of peers.values()) void greet(peer);
    save(membership.bundle);
  }

  async function recheck(peer: Peer): Promise<void> {
    const { accepted, key } = peer;
    const verdict = accepted && await membership.verify(accepted, { node: key });
    if (verdict?.ok === false && accepted === peer.accepted) drop(peer, verdict.reason);
  }

  async function sendHello(peer: Peer, stream: LengthPrefixedStream, signal: AbortSignal) {
    const bundle = await membership.bundleFor(peer.key);
    await stream.writeV([membership.certificate ?? new Uint8Array(), bundle], { signal });
  }

  /** Says hello, or with `incoming` answers one. Any failure ends the connection. */
  async function greet(peer: Peer, incoming?: Stream): Promise<void> {
    const signal = AbortSignal.timeout(HELLO_TIMEOUT_MS);
    try {
      const stream = incoming ?? await peer.connection.newStream(HELLO, { signal });
      const messages = framed(stream, HELLO_BYTES);
      if (!incoming) await sendHello(peer, messages, signal);
      const certificate = (await messages.read({ signal })).slice();
      peer.shown = certificate;
      // The bundle comes before the verdict, since it may hold the CA's new key.
      await take((await messages.read({ signal })).slice());
      if (incoming) await sendHello(peer, messages, signal);
      await stream.close({ signal });
      await judge(peer, certificate);
      // One at a time, or a node would download the same bundle from every peer.
      if (peer.accepted) fetches = fetches.then(() => fetchWhole(peer));
    } catch (error) {
      drop(peer, (error as Error).message);
    }
  }

  async function judge(peer: Peer, certificate: Uint8Array): Promise<void> {
    const verdict = await membership.verify(certificate, { node: peer.key });
    if (certificate !== peer.shown || !peers.has(peer.connection)) return;
    if (!verdict.ok) return drop(peer, verdict.reason);
    const { metadata, issuer } = verdict.certificate;
    const isNew = String(certificate) !== String(peer.accepted);
    peer.accepted = certificate;
    peer.name = metadata.get("name") ?? peer.name;
    peer.admitted.resolve();
    if (isNew) log(`admitted ${peer.name}, certified by ${issuer}`);
  }

  async function fetchWhole(peer: Peer): Promise<void> {
    if (membership.isWhole) return;
    const signal = AbortSignal.timeout(BUNDLE_TIMEOUT_MS);
    try {
      const stream = await peer.connection.newStream(BUNDLE, { signal });
      const bundle = await framed(stream, BUNDLE_BYTES).read({ signal });
      await stream.close({ signal });
      await take(bundle.slice());
    } catch (error) {
      drop(peer, (error as Error).message);
    }
  }

  libp2p.addEventListener("connection:open", ({ detail: connection }) => {
    const id = connection.remotePeer;
    if (id.type !== "Ed25519") return connection.abort(new Error("not an Ed25519 key"));
    const admitted = Promise.withResolvers<void>();
    const peer: Peer = { connection, key: id.publicKey.raw, admitted, name: id.toString() };
    peers.set(connection, peer);
    const timer = setTimeout(() => drop(peer, "it showed no certificate"), HELLO_TIMEOUT_MS);
    admitted.promise.catch(() => {}).finally(() => clearTimeout(timer));
    connection.addEventListener("close", ({ error }) => drop(peer, error?.message ?? "it left"));
    if (connection.direction === "outbound") void greet(peer);
  });

  // Every stream passes here, in both directions, so no protocol has to remember the check.
  libp2p.use(async (stream, connection, next) => {
    if (stream.protocol !== HELLO) await peers.get(connection)?.admitted.promise;
    if (!peers.has(connection)) throw new Error("not a member");
    next(stream, connection);
  });

  await libp2p.handle(HELLO, (stream, connection) => greet(peers.get(connection)!, stream));
  await libp2p.handle(BUNDLE, async (stream) => {
    const signal = AbortSignal.timeout(BUNDLE_TIMEOUT_MS);
    await lpStream(stream).write(membership.bundle, { signal });
    await stream.close({ signal });
  });

  // A certificate, its signing key or the list can run out while a connection is open.
  const timer = setInterval(() => peers.forEach(recheck), RECHECK_MS);
  libp2p.addEventListener("stop", () => clearInterval(timer));
  return take;
}

function framed(stream: Stream, limit: number): LengthPrefixedStream {
  return lpStream(stream, { maxDataLength: limit, maxBufferSize: limit + 2 ** 20 });
}
