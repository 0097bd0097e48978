import type { Group } from "../../lib/cli/command.ts";

export const MLSH: Group = {
  brief: "MLSH invites and admission certificates",
  routes: {
    invite: async () => (await import("./issue.ts")).invite,
    verify: async () => (await import("./review.ts")).verify,
    admit: async () => (await import("./issue.ts")).admit,
    tree: async () => (await import("./review.ts")).tree,
  },
};
