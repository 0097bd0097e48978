// One fleet's life, against real servers. Every client is named "app", the one role of PostgreSQL.
import assert from "node:assert/strict";
import { makeNodes } from "../support/fleet.ts";
import { now, test } from "../support/sandbox.ts";
import { Etcd, eventually, NEEDS_SERVERS, Nginx, NodeTls, Postgres } from "./servers.ts";

const MEMBERS = ["etcd-1", "etcd-2", "etcd-3"];
const APPLY = "ca apply fleet.csv --dir ca --bundle cluster.bundle";

/** nginx, PostgreSQL and Node share the node web-1. `leaver` is to be revoked. */
async function enroll(box) {
  const nodes = makeNodes(box, ["web-1", ...MEMBERS, "app", "leaver", "stranger", "thief"]);
  const rows = ["web-1", ...MEMBERS, "app"].map((name) => `${nodes[name].id},${name},127.0.0.1\n`);
  box.write("fleet.csv", `node_id,name,ip\n${rows.join("")}`);
  await box.sh(`trustctl key gen --out root
    trustctl ca init --dir ca --root root.key
    trustctl ca sign leaver/node.pub --name app --dir ca --out leaver.bin
    trustctl ${APPLY} --tls
    for node in web-1 ${MEMBERS.join(" ")} app leaver; do
      trustctl node install cluster.bundle --keys $node --ca root.pub --tls
    done
    trustctl ca init --dir other --tls`);
  await signElsewhere(box, "other", "stranger");
  return nodes;
}

/** Gives `node` its files from the CA in `dir`, as for a machine without trustctl. */
function signElsewhere(box, dir, node) {
  return box.sh(`trustctl ca sign ${node}/node.pub --name app --dir ${dir} --out ${node}.bin
    trustctl ca export ${node}/node.pub --dir ${dir} --out-dir ${node}/tls
    trustctl key convert ${node}/node.key --private --to pem --out ${node}/tls/key.pem`);
}

test(
  "nginx, PostgreSQL, etcd and Node follow a revocation, a rotation and a theft",
  async (box) => {
    const nodes = await enroll(box);
    const others = [Nginx, NodeTls, Postgres].map((Kind) => new Kind(box, "web-1"));
    const members = MEMBERS.map((name) => new Etcd(box, name));
    const [[nginx, node, postgres], [etcd]] = [others, members];
    const install = async (name) =>
      (await box.json(`node install cluster.bundle --keys ${name}`)).tls;

    /** Every client checks the server by app's files. */
    const expect = async (verdicts, servers = [...others, etcd]) => {
      for (const server of servers) {
        for (const [client, isAdmitted] of Object.entries(verdicts)) {
          await eventually(async () =>
            assert.equal(
              await server.admits(client, "app"),
              isAdmitted,
              `${server.name}, ${client}`,
            )
          );
        }
      }
    };
    const updateWeb = async () => {
      assert.equal((await install("web-1")).changed, true);
      for (const server of others) server.reload();
    };
    const written = [];
    const put = async (member) => {
      const key = `key-${written.length + 10}`;
      await eventually(() => member.ctl("app", "put", key, "value"));
      written.push(key);
    };
    /** While one member is down, a write needs both others, whichever files each of them has. */
    const updateMembers = async () => {
      for (const [index, member] of members.entries()) {
        await install(member.node);
        await member.stop();
        await put(members[(index + 1) % 3]);
        member.start();
        await put(member);
      }
    };
    const checkWrites = async () => {
      for (const member of members) {
        const keys = await eventually(() =>
          member.ctl("app", "get", "--prefix", "key", "--keys-only")
        );
        assert.deepEqual(keys.split(/\s+/), written);
      }
    };

    try {
      for (const server of others) await server.start();
      for (const member of members) member.start(members);
      await expect({ app: true, leaver: true, stranger: false });

      // A revocation. No saved session gets around it, but an open connection stays.
      const resuming = [nginx, node, etcd];
      for (const server of resuming) {
        await server.admits("leaver", "app", [
          "-sess_out",
          server.name + ".session",
        ]);
      }
      const session = await postgres.logIn("leaver");
      await box.sh(`trustctl ca revoke ${nodes.leaver.id} --dir ca; trustctl ${APPLY}`);
      await updateWeb();
      await install("etcd-1");
      await expect({ leaver: false, app: true });
      assert.equal(await session.finish("select 'still here'"), "still here");
      for (const server of resuming.filter(({ name }) => box.exists(`${name}.session`))) {
        assert.equal(
          await server.admits("leaver", "app", ["-sess_in", `${server.name}.session`]),
          false,
          server.name,
        );
      }

      // Round one. `app` has only the old files, and `leaver` is revoked under the old key.
      await box.ok("rotate ca --dir ca --root root.key --bundle cluster.bundle");
      await updateWeb();
      await updateMembers();
      await expect({ app: true, leaver: false });
      await install("app");

      // Round two. `app` still has the old key's certificate.
      await box.ok(APPLY);
      await updateWeb();
      await updateMembers();
      await expect({ app: true, leaver: false, stranger: false });
      await install("app");
      await expect({ app: true });
      await checkWrites();

      // A theft, and the one bundle that mends it.
      box.copy("ca", "stolen");
      await signElsewhere(box, "stolen", "thief");
      await expect({ thief: true });
      await box.sh(`trustctl rotate ca --dir ca --root root.key --grace 0; trustctl ${APPLY}`);
      await updateWeb();
      for (const name of [...MEMBERS, "app"]) await install(name);
      // Until its restart, etcd goes by the ca.pem that it started with.
      await expect({ thief: true }, [etcd]);
      for (const member of members) await member.reload();
      await expect({ app: true, thief: false, leaver: false });
      await checkWrites();

      // What etcd does not enforce: a stale CRL, and as a client, a revoked server.
      const { next_update } = await box.json("crl build --dir ca --next-update 2s");
      await box.ok("ca export --dir ca --bundle cluster.bundle");
      for (const name of ["web-1", "etcd-1"]) {
        await box.run(
          `node install cluster.bundle --keys ${name}`,
        );
      }
      for (const server of others) server.reload();
      await eventually(() => assert.ok(now() > next_update));
      await expect({ app: false }, others);
      await expect({ app: true }, [etcd]);
      await box.sh(`trustctl crl build --dir ca --next-update 0; trustctl ca revoke etcd-3 --dir ca
      trustctl ca export --dir ca --bundle cluster.bundle`);
      await install("app");
      await put(members[2]);
    } catch (error) {
      const logs = [...others, ...members].map(({ name }) => box.text(`${name}.log`).slice(-600));
      throw new Error(logs.join("\n\n"), { cause: error });
    } finally {
      await Promise.all([...others, ...members].map((server) => server.stop()));
    }
  },
  NEEDS_SERVERS,
);
