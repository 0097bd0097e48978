// nginx, PostgreSQL, etcd and Node's tls on 127.0.0.1, configured by the blocks of docs/tls.md.
import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ROOT } from "../support/sandbox.ts";

const HOST = "127.0.0.1";
export const NGINX = "/usr/sbin/nginx";
const POSTGRES = "/usr/lib/postgresql";
/** PostgreSQL refuses to run as root. */
const UNPRIVILEGED = Deno.uid() === 0 ? { uid: 65534, gid: 65534 } : {};

export const NEEDS_SERVERS = {
  needs: ["openssl", NGINX, `ls ${POSTGRES}/*/bin/postgres`, "etcd", "etcdctl", "node"],
};

/** The block that starts with `start`, for the node whose key directory is `keys`. */
function documented(start, keys) {
  const page = Deno.readTextFileSync(join(ROOT, "docs/tls.md"));
  return [...page.matchAll(/^```\w+\n([^]*?)^```/gm)].map(([, code]) => code)
    .find((code) => code.startsWith(start)).replaceAll("/etc/cluster", keys);
}

/** Moves a block to this machine. If the page has changed, no server starts on another address. */
function moved(code, from, to) {
  assert.ok(code.includes(from), `docs/tls.md no longer has ${from}`);
  return code.replace(from, to);
}

const givenPorts = new Set();

/** Below the ports that the system gives to clients, so that none takes it during a restart. */
export function freePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 20_000);
    if (givenPorts.has(port)) continue;
    givenPorts.add(port);
    try {
      Deno.listen({ hostname: HOST, port }).close();
      return port;
    } catch (error) {
      if (!(error instanceof Deno.errors.AddrInUse)) throw error;
    }
  }
}

/** Tries until `check` stops throwing, since servers start and reload in their own time. */
export async function eventually(check) {
  for (const deadline = Date.now() + 90_000;; await sleep(150)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

class Server {
  port = freePort();
  request = "GET /version HTTP/1.0\r\n\r\n";
  #child;

  /** `node` is the folder that `node install` keeps for it. */
  constructor(readonly box, readonly node, readonly name) {
    this.keys = box.path(node);
    box.write(`${name}.log`, "");
    box.chmod(`${name}.log`, 0o666);
  }

  run(program, args, options = {}) {
    const logged = ["-c", `exec "$@" >> ${this.name}.log 2>&1`, "sh", program, ...args];
    const silent = { stdin: "null", stdout: "null", stderr: "null" };
    this.#child = this.box.spawn("sh", logged, { ...silent, ...options });
  }

  reload() {
    this.#child.kill("SIGHUP");
  }

  async stop() {
    try {
      this.#child?.kill("SIGINT");
    } catch {
      // It has ended already.
    }
    await this.#child?.status;
  }

  /**
   * One request with the certificate in `client`, which sends its CA certificates along. It checks
   * the server by the files in `trust`, and that must succeed: only the server may say no.
   */
  async admits(client, trust = client, flags = []) {
    const { out, err } = await this.box.exec("openssl", [
      ...`s_client -quiet -connect ${HOST}:${this.port} -verify_return_error`.split(" "),
      ...`-verify_ip ${HOST} -CAfile ${trust}/tls/ca.pem -key ${client}/tls/key.pem`.split(" "),
      ...`-cert ${client}/tls/cert.pem -cert_chain ${client}/tls/ca.pem`.split(" "),
      ...flags,
    ], { input: this.request });
    const isAdmitted = /hello .*CN=|etcdserver/.test(out);
    // In a resumed session, the server shows no certificate.
    const hasMetServer = /^depth=0 /m.test(err) || flags.includes("-sess_in");
    assert.ok(isAdmitted || hasMetServer && !/verify error|errno=111/.test(err), err);
    return isAdmitted;
  }
}

export class Nginx extends Server {
  constructor(box, node) {
    super(box, node, "nginx");
  }

  start() {
    const site = moved(documented("server {", this.keys), "10.0.0.1:8443", `${HOST}:${this.port}`);
    const temp = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
      .map((kind) => `${kind}_temp_path ${kind};`).join(" ");
    this.box.write(
      "nginx/nginx.conf",
      `daemon off; pid nginx.pid; events {} http { access_log off; ${temp}\n${site}}`,
    );
    this.run(NGINX, ["-p", this.box.path("nginx"), "-c", "nginx.conf", "-e", "stderr"]);
  }
}

export class NodeTls extends Server {
  override request = "";

  constructor(box, node) {
    super(box, node, "node");
  }

  start() {
    const code = documented("import", this.keys);
    this.box.write("server.mjs", moved(code, '8443, "10.0.0.1"', `${this.port}, "${HOST}"`));
    this.run("node", ["server.mjs"]);
  }
}

export class Postgres extends Server {
  #bin = readdirSync(POSTGRES).map((version) => join(POSTGRES, version, "bin"))
    .findLast((folder) => existsSync(join(folder, "postgres")));

  constructor(box, node) {
    super(box, node, "postgres");
  }

  /** Its one role is `app`, so that is the name of every client. */
  async start() {
    const { box } = this;
    Deno.mkdirSync(box.path("pg"));
    if (UNPRIVILEGED.uid) await box.sh(`chmod 755 .; chown -hR 65534:65534 pg ${this.node}`);
    const init = ["-D", "pg", "-U", "app", "--no-sync", "--no-locale"];
    const { code, err } = await box.exec(join(this.#bin, "initdb"), init, UNPRIVILEGED);
    assert.equal(code, 0, err);
    box.write("pg/postgresql.conf", documented("# postgresql.conf", this.keys));
    box.write("pg/pg_hba.conf", documented("# pg_hba.conf", this.keys));
    const place = ["-D", "pg", "-h", HOST, "-p", `${this.port}`, "-k", "", "-F"];
    this.run(join(this.#bin, "postgres"), place, UNPRIVILEGED);
  }

  /** The arguments of `spawn` or `exec` for psql, which takes its commands from stdin. */
  #psql(client, trust, options = {}) {
    const { box } = this;
    const service = documented("# the client's", box.path(client))
      .replace(/(?<=^ssl(rootcert|crl)=).*(?=\/tls)/gm, box.path(trust));
    box.write("service", moved(service, "10.0.0.1\nport=5432", `${HOST}\nport=${this.port}`));
    const login = ["service=cluster dbname=postgres user=app", "-XAt"];
    const env = { PGSERVICEFILE: box.path("service") };
    return [join(this.#bin, "psql"), login, { env, ...options }];
  }

  /** Opens a session and leaves it open. */
  async logIn(client) {
    const child = this.box.spawn(...this.#psql(client, client));
    const input = child.stdin.getWriter();
    const send = (text) => input.write(new TextEncoder().encode(`${text}\n`));
    await send("\\! touch logged-in");
    await eventually(() => assert.ok(this.box.exists("logged-in")));
    return {
      async finish(query) {
        await send(query);
        await input.close();
        return new TextDecoder().decode((await child.output()).stdout).trim();
      },
    };
  }

  override async admits(client, trust = client) {
    const { out, err } = await this.box.exec(
      ...this.#psql(client, trust, { input: "select 'hello'" }),
    );
    if (out === "hello") return true;
    assert.match(err, /alert (certificate (revoked|expired)|unknown ca)/);
    return false;
  }
}

export class Etcd extends Server {
  peerPort = freePort();

  constructor(box, node) {
    super(box, node, node);
  }

  /** `members` are all three, this one among them. */
  start(members = this.members) {
    this.members = members;
    const lines = documented("# /etc/default/etcd", this.keys).trim().split("\n").slice(1);
    const env = Object.fromEntries(lines.map((line) => {
      const [, name, value] = /^(\w+)=(.*)$/.exec(line);
      const local = value.replace(/(?<=\/\/)[^:]*?(\d?):(\d+)/g, (_, number, port) => {
        const member = name === "ETCD_INITIAL_CLUSTER" ? members[number - 1] : this;
        return `${HOST}:${port === "2380" ? member.peerPort : member.port}`;
      });
      return [name, name === "ETCD_NAME" ? this.node : local];
    }));
    this.run("etcd", [], { env });
  }

  override async reload() {
    await this.stop();
    this.start();
  }

  /** Runs etcdctl against this member alone, as the node in `client`. */
  async ctl(client, ...args) {
    const files = { cacert: "ca", cert: "cert", key: "key" };
    const { code, out, err } = await this.box.exec("etcdctl", [
      `--endpoints=https://${HOST}:${this.port}`,
      ...Object.entries(files).map(([flag, name]) => `--${flag}=${client}/tls/${name}.pem`),
      ...args,
    ]);
    assert.equal(code, 0, err);
    return out;
  }
}
