import type { Group } from "../../lib/cli/command.ts";

export const ASTER: Group = {
  brief: "Aster credentials and mesh topics",
  routes: {
    sign: async () => (await import("./credential.ts")).sign,
    verify: async () => (await import("./credential.ts")).verify,
    topic: async () => (await import("./mesh.ts")).topic,
    "rotate-salt": async () => (await import("./mesh.ts")).rotateSalt,
  },
};
