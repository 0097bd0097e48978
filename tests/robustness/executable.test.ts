// The built file itself: where it runs, and what it may do.
import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { unpackInSandbox, withLastResorts } from "../support/launcher.ts";
import { ROOT, test, TRUSTCTL } from "../support/sandbox.ts";
import { A, bytes, flipped } from "../support/wire.ts";

const MAIN_JOB =
  'T=$1; $T ca init; id=$($T key gen); $T ca sign "$id"; $T verify node-cert.bin; $T ca revoke "$id"; $T verify node-cert.bin || echo "exit $?"';

async function runsMainJob(box, program, folder, options?) {
  const script = `mkdir ${folder}; cd ${folder}; ${MAIN_JOB}`;
  const { out, err } = await box.exec("/bin/sh", ["-ec", script, "sh", program], options);
  assert.match(out, /node-cert.bin: ok[^]*exit 1$/, err);
  assert.match(err, /\[revoked\]/);
}

/** A copy of the program, and a way to run it as a user with no privileges and no home. */
function asNobody(box, lastResort = "tmp") {
  box.write("trustctl", withLastResorts(box.path(lastResort)), 0o755);
  Deno.mkdirSync(box.path("tmp"));
  box.chmod("tmp", 0o1777);
  box.chmod(".", 0o755);
  const env = {
    HOME: "/nonexistent",
    XDG_CACHE_HOME: "",
    XDG_RUNTIME_DIR: "",
    TMPDIR: box.path("tmp"),
  };
  return { env, ...Deno.uid() === 0 && { uid: 65534, gid: 65534 } };
}

test(
  "a copy runs with no Deno, Node or home, and ignores the folder's and environment's settings",
  async (box) => {
    const user = asNobody(box);
    await box.sh(
      "mkdir bin; ln -s $(command -v tail tar gzip sha256sum mktemp mkdir mv rm chmod id find sync) bin/",
    );
    box.write("tmp/deno.json", "{ not JSON");
    box.write("tmp/package.json", '{"type": "commonjs", "dependencies": {"left-pad": "1"}}');
    const env = {
      ...user.env,
      PATH: box.path("bin"),
      NODE_OPTIONS: "--require ./absent.js",
      DENO_V8_FLAGS: "--absent",
    };
    await runsMainJob(box, box.path("trustctl"), "tmp/work", { ...user, env });
  },
  { needs: ["sha256sum"] },
);

test("everything that only reads works on a read-only CA directory", async (box) => {
  const user = asNobody(box);
  for (const line of ["ca init", `ca sign ${A.id} --name a --out ca/a-cert.bin`, "rotate ca"]) {
    await box.ok(`${line} --dir ca`);
  }
  await box.ok(`pin add a@h ${A.id} --keys ca`);
  await box.sh("chmod -R a+rX,a-w ca; chmod 000 ca/ca.key");
  const run = (line) =>
    box.exec(box.path("trustctl"), line.split(" "), {
      ...user,
      env: { ...user.env, TRUSTCTL_DIR: "ca", TRUSTCTL_KEYS: "ca" },
    });
  for (
    const line of [
      "verify ca",
      "ca list",
      "ca status",
      "ca export a --out-dir tmp/out",
      "crl show",
      "audit show",
      "audit verify",
      "inspect ca/crl.bin",
      "pin list",
      `pin check a@h ${A.id} --mode tofu`,
    ]
  ) {
    const { code, err } = await run(line);
    assert.equal(code, 0, line + err);
  }
  const { code, err } = await run("crl build");
  assert.deepEqual([code, /permission denied/.test(err)], [2, true]);
});

test("parallel first starts unpack one whole copy, in a private folder", async (box) => {
  unpackInSandbox(box);
  await Promise.all([1, 2, 3].map(() => box.ok("--version")));
  assert.deepEqual([box.list("cache/trustctl").length, box.mode("cache/trustctl")], [1, 0o700]);
}, { packedOnly: true });

test("a damaged file is not unpacked, and another user's folder is not trusted", async (box) => {
  unpackInSandbox(box);
  box.env.XDG_RUNTIME_DIR = box.path("run");
  await box.ok("--version");
  const [build] = box.list("cache/trustctl");
  const program = Deno.readFileSync(box.program);
  const header = new TextDecoder().decode(program.subarray(0, 9000)).split("\x1f")[0];
  box.write(
    "damaged",
    bytes(header.replaceAll(`/${build}`, "/other"), flipped(program.subarray(header.length), 1e6)),
    0o755,
  );
  const { code, err } = await box.exec(box.path("damaged"), ["--version"]);
  assert.deepEqual([code, /checksum is wrong/.test(err), box.list("cache/trustctl")], [2, true, [
    build,
  ]]);
  box.write(`cache/trustctl/${build}/main.js`, 'console.log("planted")');
  assert.equal(await box.ok("--version"), "planted");
  await box.sh(
    `mkdir run; ${
      Deno.uid() === 0
        ? "chown 65534 cache/trustctl"
        : "mv cache/trustctl other; ln -s ../other cache/trustctl"
    }`,
  );
  assert.match(await box.ok("--version"), /^trustctl /);
}, { packedOnly: true });

test(
  "a start unpacks again if any file has gone, and selftest sees one that changed",
  async (box) => {
    unpackInSandbox(box);
    await box.ok("--version");
    const app = `cache/trustctl/${box.list("cache/trustctl")[0]}`;
    const parts = () => box.list(app).filter((name) => !name.startsWith("cache-"));
    const whole = parts();
    for (const name of ["deno", "verify.js", whole.find((name) => name.includes("chunk"))]) {
      box.remove(`${app}/${name}`);
      await Promise.all([1, 2].map(() => box.ok("verify --help")));
      assert.deepEqual([parts(), box.list("cache/trustctl").length], [whole, 1], name);
    }
    box.edit(`${app}/sign.js`, (code) => `${code} `);
    const { problems } = await box.refuses("problems_found", "selftest");
    assert.match(problems[0], /sign\.js has changed/);
  },
  { packedOnly: true },
);

test("when no folder will do, the launcher says what is wrong with each", async (box) => {
  const user = asNobody(box, "closed");
  await box.sh("chmod 0555 tmp; mkdir -m 555 closed; mkdir -m 1777 shared");
  Deno.symlinkSync("..", box.path(`shared/trustctl-${user.uid ?? Deno.uid()}`));
  const env = { ...user.env, HOME: box.path("absent/home"), XDG_RUNTIME_DIR: box.path("shared") };
  const { code, err } = await box.exec(box.path("trustctl"), ["--version"], { ...user, env });
  assert.equal(code, 2, err);
  assert.deepEqual(err.replaceAll(`${box.dir}/`, "").trimEnd().split("\n  ").slice(1), [
    "absent/home/.cache: there is no such folder",
    `shared: shared/trustctl-${user.uid ?? Deno.uid()} is not a folder of yours`,
    "tmp: it cannot be written to",
    "closed: it cannot be written to",
  ]);
}, { packedOnly: true });

test(
  "a temporary folder of mode 0777 will do, and is used only through a descriptor",
  async (box) => {
    const user = asNobody(box);
    box.chmod("tmp", 0o777);
    await runsMainJob(box, box.path("trustctl"), "tmp/work", user);
    assert.equal((await box.exec(box.path("trustctl"), ["selftest"], user)).code, 0);
    const own = { env: user.env };
    assert.match((await box.exec("./trustctl", ["--version"], own)).out, /^trustctl /);

    // Whoever shares the folder could swap any path that goes through it.
    await box.exec(
      "strace",
      ["-fo", "trace", "-e", "trace=openat,execve", "./trustctl", "-h"],
      own,
    );
    const [, afterStart] = box.text("trace").split('execve("/proc/self/fd/9/deno"');
    assert.match(afterStart, /"\/proc\/self\/fd\/9\/main\.js"/);
    assert.doesNotMatch(afterStart, /trustctl-open/);
  },
  { packedOnly: true, needs: ["strace -o /dev/null true"] },
);

test("code inside the built program cannot reach a server", async (box) => {
  unpackInSandbox(box);
  await box.ok("--version");
  let requests = 0;
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => new Response(`// ${++requests}`),
  );
  const { port } = server.addr;
  const probe = `const attempts = [
    () => fetch("http://127.0.0.1:${port}/"),
    () => Deno.connect({ hostname: "127.0.0.1", port: ${port} }),
    () => Deno.listen({ hostname: "127.0.0.1", port: 0 }),
    () => import(String("http://127.0.0.1:${port}/x.js")),
    () => new Deno.Command("/bin/true").output(),
  ];
  for (const attempt of attempts) console.log(await Promise.try(attempt).then(() => "allowed", () => "denied"));
  Deno.exit();`;
  const app = `cache/trustctl/${box.list("cache/trustctl")[0]}`;
  for (const entry of ["main.js", "sign.js", "verify.js", "install.js"]) {
    box.write(`${app}/${entry}`, probe);
  }
  try {
    for (const line of ["ca list", "ca sign x", "verify x", "node install x"]) {
      assert.deepEqual((await box.ok(line)).split("\n"), Array(5).fill("denied"));
    }
    assert.equal(requests, 0);
    assert.match(
      (await box.exec(Deno.execPath(), ["run", "-A", `${app}/main.js`])).out,
      /^allowed\nallowed\nallowed/,
    );
  } finally {
    await server.shutdown();
  }
}, { packedOnly: true });

test("the main job makes no internet socket", async (box) => {
  await box.ok("--version");
  await box.exec("strace", [
    "-f",
    "-o",
    "trace",
    "-e",
    "trace=%network,fsync",
    "sh",
    "-ec",
    MAIN_JOB,
    "sh",
    TRUSTCTL,
  ]);
  assert.match(box.text("trace"), /fsync/);
  assert.doesNotMatch(box.text("trace"), /AF_INET|connect\(/);
}, { needs: ["strace -o /dev/null true"] });

test("npm installs it from a tarball and from git, as a program and as a library", async (box) => {
  await box.sh(
    `mkdir source; tar -C "${ROOT}" --exclude ./.git --exclude ./dist --exclude ./node_modules -cf - . | tar -C source -xf -
    cd source; git init -q; git add -A; git -c user.name=test -c user.email=test@example.org commit -qm test
    npm pack --pack-destination ..; cd ..
    npm install -g --prefix "$PWD/global" ./trustctl-*.tgz
    mkdir project; cd project; echo '{"type": "module"}' > package.json
    npm install "git+file://${box.path("source")}"`,
  );
  await runsMainJob(box, box.path("global/bin/trustctl"), "from-tarball");
  await runsMainJob(box, box.path("project/node_modules/.bin/trustctl"), "from-git");
  await box.sh("cd from-git; ../global/bin/trustctl inspect <(cat crl.bin)");
  await box.sh("global/bin/trustctl selftest");
  box.write(
    "project/check.js",
    `import { readFileSync as read } from "node:fs";
    import { createVerifier } from "trustctl";
    const verifier = await createVerifier({ ca: read("ca.pub"), list: read("crl.bin") });
    console.log((await verifier.verify(read("node-cert.bin"), { node: read("node.pub") })).reason);`,
  );
  assert.equal(await box.sh("cd from-git; node ../project/check.js"), "revoked");
}, { needs: ["npm", "git"] });

test("`deno install`, as the docs give it, works and has the build's permissions", async (box) => {
  const [line] = /^deno install .*\\\n.*/m.exec(
    Deno.readTextFileSync(join(ROOT, "docs/install.md")),
  );
  const { permissions } = JSON.parse(Deno.readTextFileSync(join(ROOT, "scripts/runtime.json")));
  assert.deepEqual(line.match(/--(allow|deny)-\S+/g).sort(), permissions.sort());
  const env = { DENO_INSTALL_ROOT: box.dir, PATH: `${dirname(Deno.execPath())}:${box.env.PATH}` };
  await box.sh(line, { env, cwd: ROOT });
  await box.sh("bin/trustctl selftest", { env });
});

test("the demo ends with a TLS connection that is accepted, and then refused", async (box) => {
  const { code, out } = await box.exec(Deno.execPath(), [
    "task",
    "--config",
    join(ROOT, "deno.json"),
    "demo",
  ]);
  assert.equal(code, 0, out);
  assert.match(out, /web-1 accepted web-2 over TLSv1.3[^]*web-1 refused web-2: CERT_REVOKED$/);
}, { needs: ["node"] });
