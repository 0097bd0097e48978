import type { Group } from "../../lib/cli/command.ts";

export const SHURLI: Group = {
  brief: "Shurli macaroons, vaults, invites and peers",
  routes: {
    token: {
      brief: "Mint, narrow and verify macaroons",
      routes: {
        mint: async () => (await import("./token.ts")).mint,
        attenuate: async () => (await import("./token.ts")).attenuate,
        verify: async () => (await import("./token.ts")).verify,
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
      },
    },
  },
};
