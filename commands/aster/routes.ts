import type { Group } from "../../lib/cli/command.ts";

export const ASTER: Group = {
  brief: "Aster identities, credentials and mesh topics",
  routes: {
    enroll: async () => (await import("./enroll.ts")).enrollNode,
    sign: async () => (await import("./sign.ts")).sign,
    verify: async () => (await import("./verify.ts")).verify,
    topic: async () => (await import("./mesh.ts")).topic,
    "rotate-salt": async () => (await import("./mesh.ts")).rotateSalt,
  },
};
