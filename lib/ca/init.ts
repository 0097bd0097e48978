import { generateKeyPair, type Signer } from "../crypto/ed25519.ts";
import { TrustError } from "../errors.ts";
import { currentTime } from "../formats/time.ts";
import { type KeySource, type OpenKey, openKey, protect } from "../keys/custody/private_key.ts";
import type { SealOptions } from "../keys/custody/seal.ts";
import { readLogHead } from "../log/read.ts";
import type { Operator } from "../operator.ts";
import { exists } from "../store/read.ts";
import { type Chain, verifyChain } from "../trust/chain.ts";
import { changeCa } from "./pipeline.ts";
import type { Draft } from "./plan.ts";
import { checkIsNewKey, delegate, endOfTerm, nextStep, type Term } from "./rotate/delegation.ts";
import { emptyCa } from "./state/prove.ts";
import { finishStagedFiles } from "./state/repair.ts";
import type { CaPaths } from "./state/state.ts";

export interface InitOptions {
  /** An existing private key to build the CA around. A sealed one stays sealed. */
  readonly keyFile?: string;
  readonly sealing?: SealOptions;
  readonly root?: KeySource;
  readonly signerExpires?: Term;
  readonly tls?: boolean;
}

export async function initCa(
  dir: string,
  options: InitOptions,
  operator: Operator,
): Promise<{ chain: Chain; sealed: boolean }> {
  const signerUntil = endOfTerm(options.signerExpires, currentTime()) ?? 0;
  let root: Signer | undefined;
  let newKey!: OpenKey;
  const { ca } = await changeCa<Draft>(dir, {
    async start(paths) {
      await checkIsEmpty(paths, operator);
      root = await options.root?.open();
      newKey = await firstKey(paths, options, operator);
      return emptyCa(paths, await verifyChain(newKey.pair.publicKey));
    },
    draft({ chain, now }) {
      const { tls } = options;
      if (!root) return { list: {}, tls };
      checkIsNewKey(chain, root.publicKey);
      return { step: nextStep(chain, now, { root: root.publicKey, signerUntil }), tls };
    },
    async openKeys({ chain: first }, _, { step }) {
      const signer = newKey.pair;
      const chain = root
        ? await delegate(first, step!, { authority: signer, root, signer })
        : first;
      return { signer, chain, newKey };
    },
  }, operator);
  return { chain: ca.chain, sealed: newKey.seal !== undefined };
}

/** An earlier `ca init` that was interrupted counts if it committed, and is undone if not. */
async function checkIsEmpty(paths: CaPaths, operator: Operator): Promise<void> {
  const line = await readLogHead(paths.log);
  await finishStagedFiles(paths, line, operator);
  const found = [paths.key, paths.publicKey, paths.list, paths.rotations].find(exists);
  if (line || found) {
    const advice = "a CA is never replaced, so choose another directory with --dir";
    throw new TrustError("exists", `${found ?? paths.log} already exists; ${advice}`);
  }
}

async function firstKey(
  paths: CaPaths,
  { keyFile, sealing }: InitOptions,
  operator: Operator,
): Promise<OpenKey> {
  const key = keyFile === undefined
    ? { pair: await generateKeyPair() }
    : await openKey(keyFile, operator);
  return sealing ? await protect(paths.key, key.pair, sealing, operator) : key;
}
