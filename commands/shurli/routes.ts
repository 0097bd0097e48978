import type { Group } from "../../lib/cli/command.ts";

export const SHURLI: Group = {
  brief: "Shurli identities, grants, vaults, invites and peers",
  routes: {
    identity: {
      brief: "The encrypted key that a node or a relay loads",
      routes: {
        create: async () => (await import("./identity.ts")).create,
        recover: async () => (await import("./identity.ts")).recover,
        show: async () => (await import("./identity.ts")).show,
      },
    },
    token: {
      brief: "Mint, narrow, verify and install macaroons",
      routes: {
        mint: async () => (await import("./token.ts")).mint,
        attenuate: async () => (await import("./token.ts")).attenuate,
        verify: async () => (await import("./token.ts")).verify,
        install: async () => (await import("./install.ts")).install,
      },
    },
    vault: {
      brief: "The relay's sealed root key",
      routes: {
        create: async () => (await import("./vault.ts")).create,
        check: async () => (await import("./vault.ts")).check,
        passwd: async () => (await import("./vault.ts")).passwd,
        recover: async () => (await import("./vault.ts")).recover,
      },
    },
    invite: {
      brief: "Invite deposits",
      routes: {
        create: async () => (await import("./invite.ts")).create,
        list: async () => (await import("./invite.ts")).list,
        modify: async () => (await import("./invite.ts")).modify,
        revoke: async () => (await import("./invite.ts")).revoke,
        consume: async () => (await import("./invite.ts")).consume,
      },
    },
    peer: {
      brief: "The authorized_keys file",
      routes: {
        list: async () => (await import("./peer.ts")).list,
        add: async () => (await import("./peer.ts")).add,
        rm: async () => (await import("./peer.ts")).rm,
        role: async () => (await import("./peer.ts")).role,
        prune: async () => (await import("./peer.ts")).prune,
      },
    },
  },
};
