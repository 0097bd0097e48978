// What happens to the folders between commands. None of it uses the CA's key.
import { bytes, certificate, list, sha256 } from "../../support/wire.ts";
import { DAY, NODES, STRANGER, twinOf } from "./histories.ts";

function changeLog({ box }, copy, change) {
  const path = `${copy}/audit.jsonl`;
  if (!box.exists(path)) return;
  const lines = box.text(path).split("\n");
  lines.pop();
  if (lines.length > 0) box.write(path, change(lines));
}

const joined = (lines) => lines.map((line) => `${line}\n`).join("");

/** A well-formed next line, which the stranger signs. */
function forgedLine(lines, time, event, isCommitted) {
  const { checkpoint } =
    lines.map((line) => JSON.parse(line)).findLast((line) => line.checkpoint) ?? {};
  const body = JSON.stringify({
    v: 1,
    seq: lines.length + 1,
    time,
    prev: sha256(lines.at(-1)),
    ...event,
    checkpoint: isCommitted ? { ...checkpoint, key: STRANGER.id } : undefined,
  }).slice(0, -1);
  return `${body},"sig":"${STRANGER.sign(bytes(`trustctl-audit-v1\n${body}`)).toHex()}"}`;
}

const TAKEOVER = { event: "rotate", key: STRANGER.id, old_valid_until: 0, rotation: "" };

export const SLIPS = {
  restore(world, copy, { pick }) {
    world.restore(copy, world.backups[pick % world.backups.length]);
  },

  clone(world, copy) {
    world.restore(copy, twinOf(copy));
  },

  swap({ box, backups }, copy, { file, isOld, pick }) {
    const from = `${isOld ? backups[pick % backups.length] : twinOf(copy)}/${file}`;
    if (box.exists(from)) box.copy(from, `${copy}/${file}`);
  },

  lose({ box }, copy, { file }) {
    if (box.exists(`${copy}/${file}`)) box.remove(`${copy}/${file}`);
  },

  /** A new stick, or a node that is set up again with its key. */
  wipe({ box }, _, { folder }) {
    box.files(folder).filter((name) => !name.endsWith(".key")).forEach(box.remove);
  },

  plant({ box }, copy, { file }) {
    box.write(`${copy}/${file}`, list(STRANGER, 1000, [STRANGER.pub]));
  },

  /** Makes a node an admin, and covers that up as well as one can without the key. */
  edit(world, copy, { pick, cover }) {
    changeLog(world, copy, (lines) => {
      const signs = [...lines.keys()].filter((index) => lines[index].includes('"role":'));
      if (signs.length === 0) return joined(lines);
      const at = signs.at(pick % 2 ? -1 : pick % signs.length);
      lines[at] = lines[at].replace(/"role":"\w+"/, '"role":"admin"');
      for (let index = at + 1; cover !== "none" && index < lines.length; index++) {
        lines[index] = lines[index].replace(/(?<="prev":")\w+/, sha256(lines[index - 1]));
      }
      if (cover === "line" || cover === "checkpoint") {
        lines.push(forgedLine(lines, world.now, TAKEOVER, cover === "checkpoint"));
      }
      return joined(lines);
    });
  },

  cut(world, copy, { lines: count, isTorn }) {
    changeLog(world, copy, (lines) => {
      const torn = isTorn ? lines.at(-count)?.slice(0, 90) ?? "" : "";
      return joined(lines.slice(0, -count)) + torn;
    });
  },

  extend(world, copy, { event, node, isCommitted }) {
    const { id, pub } = event === "sign" ? NODES[node] : STRANGER;
    const end = world.now + 100 * DAY;
    const fields = event === "revoke" ? { revoked_at: world.now, reason: 1 } : {
      expires_at: end,
      metadata: { role: "admin" },
      certificate: certificate(STRANGER, pub, end, [["role", "admin"]]).toBase64(),
    };
    changeLog(world, copy, (lines) => {
      lines.push(forgedLine(lines, world.now, { event, node: id, ...fields }, false));
      return joined([...lines, forgedLine(lines, world.now, TAKEOVER, isCommitted)]);
    });
  },

  drift(world, _, { skew }) {
    world.skew = skew;
  },

  wait(world, _, { days }) {
    world.time += days * DAY;
  },
};
