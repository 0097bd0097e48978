import type { Group } from "../lib/cli/command.ts";

export const TRUSTCTL: Group = {
  brief: "An offline certificate authority for a cluster",
  common: {
    "ca init": "Make a CA, once",
    "key gen": "Make a node's key, once on each",
    "ca apply": "Enroll, renew and revoke from an inventory; write the bundle",
    "node install": "Take that bundle on a node",
  },
  routes: {
    key: {
      brief: "Make, convert, seal and back up keys",
      routes: {
        gen: async () => (await import("./key/pair.ts")).gen,
        show: async () => (await import("./key/forms.ts")).show,
        check: async () => (await import("./key/pair.ts")).check,
        convert: async () => (await import("./key/forms.ts")).convert,
        request: async () => (await import("./key/request.ts")).request,
        seal: async () => (await import("./key/sealing.ts")).seal,
        unseal: async () => (await import("./key/sealing.ts")).unseal,
        passwd: async () => (await import("./key/sealing.ts")).passwd,
        backup: async () => (await import("./key/recovery.ts")).backup,
        recover: async () => (await import("./key/recovery.ts")).recover,
      },
    },
    ca: {
      brief: "Sign, revoke and list certificates, or recover the CA",
      routes: {
        init: async () => (await import("./ca/init.ts")).init,
        apply: async () => (await import("./ca/apply.ts")).apply,
        sign: async () => (await import("./ca/sign.ts")).sign,
        revoke: async () => (await import("./ca/revoke.ts")).revoke,
        renew: async () => (await import("./ca/renew.ts")).renew,
        recover: async () => (await import("./ca/recover.ts")).recover,
        list: async () => (await import("./ca/list.ts")).list,
        status: async () => (await import("./ca/status.ts")).status,
        export: async () => (await import("./ca/export.ts")).exportCommand,
      },
    },
    node: {
      brief: "Install a bundle, and show a node's status and peers",
      routes: {
        install: async () => (await import("./node/install.ts")).install,
        status: async () => (await import("./node/status.ts")).status,
        peers: async () => (await import("./node/peers.ts")).peers,
      },
    },
    crl: {
      brief: "Build and show revocation lists",
      routes: {
        build: async () => (await import("./crl.ts")).build,
        show: async () => (await import("./crl.ts")).show,
      },
    },
    verify: async () => (await import("./verify.ts")).verify,
    inspect: async () => (await import("./inspect/command.ts")).inspect,
    pin: {
      brief: "Manage a node's pinned peer keys",
      routes: {
        list: async () => (await import("./pin/store.ts")).list,
        show: async () => (await import("./pin/store.ts")).show,
        add: async () => (await import("./pin/store.ts")).add,
        rm: async () => (await import("./pin/store.ts")).rm,
        check: async () => (await import("./pin/store.ts")).check,
        apply: async () => (await import("./pin/store.ts")).apply,
        diff: async () => (await import("./pin/review.ts")).diff,
        doctor: async () => (await import("./pin/review.ts")).doctor,
      },
    },
    rotate: {
      brief: "Replace a node's key, the signing key or the root",
      routes: {
        key: async () => (await import("./rotate/node.ts")).key,
        ca: async () => (await import("./rotate/ca.ts")).ca,
        root: async () => (await import("./rotate/ca.ts")).root,
        accept: async () => (await import("./rotate/node.ts")).accept,
      },
    },
    message: {
      brief: "Sign and verify messages between nodes",
      routes: {
        sign: async () => (await import("./message.ts")).sign,
        verify: async () => (await import("./message.ts")).verify,
      },
    },
    audit: {
      brief: "Show and verify the CA's log",
      routes: {
        show: async () => (await import("./audit.ts")).show,
        verify: async () => (await import("./audit.ts")).verify,
      },
    },
    shoal: {
      brief: "Shoal clusters that still use a shared secret",
      routes: { topic: async () => (await import("./shoal.ts")).topic },
    },
    aster: {
      brief: "Aster identities, credentials and mesh topics",
      routes: {
        enroll: async () => (await import("./aster/enroll.ts")).enrollNode,
        sign: async () => (await import("./aster/sign.ts")).sign,
        verify: async () => (await import("./aster/verify.ts")).verify,
        topic: async () => (await import("./aster/mesh.ts")).topic,
        "rotate-salt": async () => (await import("./aster/mesh.ts")).rotateSalt,
      },
    },
    shurli: {
      brief: "Shurli identities, grants, vaults, invites and peers",
      routes: {
        identity: {
          brief: "The encrypted key that a node or a relay loads",
          routes: {
            create: async () => (await import("./shurli/identity.ts")).create,
            recover: async () => (await import("./shurli/identity.ts")).recover,
            show: async () => (await import("./shurli/identity.ts")).show,
          },
        },
        token: {
          brief: "Mint, narrow, verify and install macaroons",
          routes: {
            mint: async () => (await import("./shurli/token.ts")).mint,
            attenuate: async () => (await import("./shurli/token.ts")).attenuate,
            verify: async () => (await import("./shurli/token.ts")).verify,
            install: async () => (await import("./shurli/token.ts")).install,
          },
        },
        vault: {
          brief: "The relay's sealed root key",
          routes: {
            create: async () => (await import("./shurli/vault.ts")).create,
            check: async () => (await import("./shurli/vault.ts")).check,
            passwd: async () => (await import("./shurli/vault.ts")).passwd,
            recover: async () => (await import("./shurli/vault.ts")).recover,
          },
        },
        invite: {
          brief: "Invite deposits",
          routes: {
            create: async () => (await import("./shurli/invite.ts")).create,
            list: async () => (await import("./shurli/invite.ts")).list,
            modify: async () => (await import("./shurli/invite.ts")).modify,
            revoke: async () => (await import("./shurli/invite.ts")).revoke,
            consume: async () => (await import("./shurli/invite.ts")).consume,
          },
        },
        peer: {
          brief: "The authorized_keys file",
          routes: {
            list: async () => (await import("./shurli/peer.ts")).list,
            add: async () => (await import("./shurli/peer.ts")).add,
            rm: async () => (await import("./shurli/peer.ts")).rm,
            role: async () => (await import("./shurli/peer.ts")).role,
            prune: async () => (await import("./shurli/peer.ts")).prune,
          },
        },
      },
    },
    mlsh: {
      brief: "MLSH invites and admission certificates",
      routes: {
        invite: async () => (await import("./mlsh/issue.ts")).invite,
        verify: async () => (await import("./mlsh/review.ts")).verify,
        admit: async () => (await import("./mlsh/issue.ts")).admit,
        tree: async () => (await import("./mlsh/review.ts")).tree,
      },
    },
    selftest: async () => (await import("./selftest.ts")).selftestOf(TRUSTCTL),
    completions: async () => (await import("./completions.ts")).completions,
  },
};
