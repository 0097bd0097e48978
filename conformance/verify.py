#!/usr/bin/python3
"""A trustctl verifier, written from docs/formats.md. The step numbers are those of "The whole check".

It needs PyNaCl. `verify.py cases.json` runs the conformance kit.
"""
import json, math, re, sys
from hashlib import sha256
from pathlib import Path
from types import SimpleNamespace as Record

from nacl.bindings import crypto_core_ed25519_add as add_points
from nacl.exceptions import BadSignatureError, CryptoError
from nacl.signing import VerifyKey

NEUTRAL_POINT = (1).to_bytes(32, "little")
FILE_FIELDS = "trusted", "certificate", "peer", "list", "chain", "bundle", "held", "offered"


class Refused(Exception):
    """Its one argument is the reason."""


def need(condition, reason):
    if not condition:
        raise Refused(reason)


def is_weak(key):
    # libsodium's is_valid_point also refuses points of mixed order, which are not weak.
    try:
        point = add_points(key, NEUTRAL_POINT)
    except CryptoError:
        return True
    if point != key:  # Results are canonical, so the key was not.
        return True
    for _ in range(3):
        point = add_points(point, point)
    return point == NEUTRAL_POINT


def issuer_of(key):
    return sha256(key).digest()[:8]


def holds(key, message, signature):
    try:
        VerifyKey(key).verify(message, signature)  # libsodium refuses weak keys and a large S.
        return True
    except BadSignatureError:
        return False


class Reader:
    """Reads postcard. Every fault has the reason `fault`, if one is given."""

    def __init__(self, data, fault=None):
        self.data, self.at, self.start, self.fault = data, 0, 0, fault

    def need(self, condition, reason="malformed"):
        need(condition, self.fault or reason)

    def take(self, size):
        self.need(self.at + size <= len(self.data))
        self.at += size
        return self.data[self.at - size:self.at]

    def header(self, *kinds, versions=(1,)):
        self.start = self.at
        header = self.take(4)
        self.need(header[:3] in kinds)
        self.need(header[3] in versions, "unsupported_version")
        return header[:3]

    def number(self, limit=2**53 - 1):
        value = 0
        for shift in range(0, 56, 7):
            byte = self.take(1)[0]
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        self.need(byte < 0x80 and (byte > 0 or shift == 0) and value <= limit)
        return value

    def bytes(self):
        return self.take(self.number())

    def string(self):
        data = self.bytes()
        self.need(data.decode(errors="replace").encode() == data)
        return data

    def ascending(self, keys):
        self.need(all(a < b for a, b in zip(keys, keys[1:])))

    def signed_by(self, *keys):
        message = self.data[self.start:self.at]
        return all([holds(key, message, self.take(64)) for key in keys])

    def end(self):
        self.need(self.at == len(self.data))


def read_chain(chain, trusted):
    """Steps 2 and 3."""
    need(not is_weak(trusted), "weak_key")
    r, records = Reader(chain, "chain_invalid"), []
    signer, root, signers, keys = trusted, None, [trusted], {trusted}
    while r.at < len(chain):
        delegates = r.header(b"TCa", b"TCd") == b"TCd"
        r.need(r.number(limit=1000) == len(records) + 1)
        r.need(not delegates or r.take(32) == sha256(chain[:r.start]).digest())
        named = [r.take(32) for _ in range(3 if delegates else 2)]
        authority, new_root, new_signer = named if delegates else (named[0], None, named[1])
        rotated_at, old_valid_until, signer_until = r.number(), r.number(), r.number() if delegates else 0
        r.need(not any(map(is_weak, named)) and r.signed_by(*named))
        if not records:
            signer, signers, keys = authority, [authority], {authority}
        r.need(authority == (root or signer))
        r.need(delegates or (root is None and new_signer != signer))
        for new, old in ((new_signer, signer), (new_root, root)):
            if new != old:
                r.need(new not in keys)
                keys.add(new)
        grace = old_valid_until if old_valid_until > rotated_at else 0
        disowns = grace == 0 and new_signer != signer and root is not None
        records.append(Record(signer=new_signer, term=signer_until or math.inf, grace=grace, disowns=disowns))
        signer, root = new_signer, new_root
        signers.append(signer)
    r.need(trusted in keys)
    return Record(chain=chain, records=records, signer=signer, signers=signers, keys=keys, line=None)


def records_after(state, key):
    """The records after the last one that has `key` as its signing key."""
    last = max((i for i, record in enumerate(state.records) if record.signer == key), default=-1)
    return state.records[last + 1:]


def end_of(state, key):
    """Step 4."""
    own = [record for record in state.records if record.signer == key]
    terms = [record.term for record in own[-1:] + state.records[-1:]]
    return min(terms + [record.grace for record in records_after(state, key)], default=math.inf)


def read_list(state, data):
    """Step 5.1."""
    r = Reader(data, "crl_invalid")
    r.header(b"TCl")
    r.need(r.take(8) == issuer_of(state.signer))
    state.sequence, _issued_at, state.next_update = r.number(), r.number(), r.number()
    nodes = [(r.take(32), r.number(), r.take(1))[0] for _ in range(r.number(limit=1_000_000))]
    r.ascending(nodes)
    r.need(r.signed_by(state.signer))
    r.end()
    state.list, state.revoked = data, set(nodes)
    return state


def read_line(line, chain, crl):
    """Step 1.1. Returns the line's entry and its checkpoint's key."""
    try:
        # As floats, numbers cannot be mistaken for Python's True. NaN is not JSON, and int refuses it.
        entry = json.loads(line.decode(), parse_int=float, parse_constant=int)
        version, seq, checkpoint = entry["v"], entry["seq"], entry["checkpoint"]
        text, signature = re.fullmatch(rb'(?s)(.*),"sig":"([0-9a-f]{128})"\}', line).groups()
        key = bytes.fromhex(checkpoint["key"])
        need(type(version) is type(seq) is float and version == 1 and seq.is_integer() and 0 <= seq < 2**53
             and checkpoint["key"] == key.hex()
             and holds(key, b"trustctl-audit-v1\n" + text, bytes.fromhex(signature.decode()))
             and checkpoint["rotations_sha256"] == sha256(chain).hexdigest()
             and checkpoint["list_sha256"] == sha256(crl).hexdigest(), "log_invalid")
        return entry, key
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise Refused("log_invalid") from None


def check_hashes(entry, whole, certificates, tls):
    """Step 1.2."""
    def covers(field, data):
        need(entry.get(field) == sha256(data).hexdigest(), "log_invalid")

    if whole and (tls or "certificates_sha256" in entry):
        covers("certificates_sha256", certificates)
    if not tls:
        return need("tls_sha256" not in entry, "log_invalid")
    covers("tls_sha256", sha256(tls.ca_pem).digest() + sha256(tls.crl_pem).digest())
    if whole:
        covers("stamps_sha256", tls.stamps)
        covers("serials_sha256", tls.serials)


def read_bundle(data):
    """Step 1, up to 1.3."""
    Reader(data).header(b"TCb", versions=(1, 2))
    need(sha256(data[:-32]).digest() == data[-32:], "malformed")
    r = Reader(data[:-32])
    version = r.take(4)[3]
    chain, crl, line, whole = r.bytes(), r.bytes(), r.bytes(), r.take(1)[0]
    start = r.at
    nodes = [r.bytes()[12:44] for _ in range(r.number(limit=1_000_000))]
    r.need(whole <= 1 and all(len(node) == 32 for node in nodes))
    r.ascending(nodes)
    certificates, tls = data[start:r.at], None
    if version == 2:
        tls = Record(ca_pem=r.bytes(), crl_pem=r.bytes(), stamps=r.bytes(), serials=r.bytes())
        r.need(len(tls.stamps) == 88 * len(nodes) and len(tls.serials) % 64 == 0 and (whole or not tls.serials))
    r.end()
    entry, key = read_line(line, chain, crl)
    check_hashes(entry, whole, certificates, tls)
    state = read_chain(chain, key)
    need(state.signer == key, "log_invalid")
    state.line, state.seq = line, entry["seq"]
    return read_list(state, crl)


def follows(b, a):
    return b.chain.startswith(a.chain) and a.signer in b.keys and (
        b.list == a.list
        or (b.sequence > a.sequence and b.revoked >= a.revoked)
        or any(record.disowns for record in records_after(b, a.signer)))


def standing(offered, held):
    """The table of "Going forward"."""
    if not offered.keys & held.keys:
        return "foreign"
    ahead, behind = follows(offered, held), follows(held, offered)
    if ahead and behind:
        if offered.line == held.line or None in (offered.line, held.line):
            return "same"
        ahead, behind = offered.seq > held.seq, offered.seq < held.seq
    return "ahead" if ahead else "behind" if behind else "diverged"


def check_certificate(state, data, peer, now, required):
    """Steps 6 to 11."""
    r = Reader(data)
    r.header(b"TCc")
    issuer, node, expires_at = r.take(8), r.take(32), r.number()
    pairs = [(r.string(), r.string()) for _ in range(r.number(limit=256))]
    r.ascending([key for key, _ in pairs])
    need(sum(len(key) + len(value) for key, value in pairs) <= 16384, "too_large")
    message, signature = data[:r.at], r.take(64)
    r.end()
    key = next((key for key in state.signers if issuer_of(key) == issuer), None)
    need(key, "unknown_issuer")
    need(holds(key, message, signature), "bad_signature")
    need(now < end_of(state, key), "issuer_retired")
    need(not is_weak(node), "weak_key")
    need(node == peer, "node_mismatch")
    need(now < expires_at, "expired")
    need(now < (state.next_update or math.inf), "crl_stale")
    need(node not in state.revoked, "revoked")
    need(all((key.encode(), value.encode()) in pairs for key, value in required.items()), "policy")


def verify(trusted, now, certificate, peer, *, bundle=None, chain=b"", crl=None, held=None, min_sequence=0,
           required={}):
    """Returns if the peer is to be let in, and raises Refused if not. `held` is an earlier bundle."""
    state = read_bundle(bundle) if bundle is not None else read_list(read_chain(chain, trusted), crl)
    need(trusted in state.keys, "unknown_issuer")
    if held is not None:
        refusals = {"foreign": "unknown_issuer", "behind": "crl_rollback", "diverged": "diverged"}
        reason = refusals.get(standing(state, read_bundle(held)))
        need(reason is None, reason)
    need(state.sequence >= min_sequence, "crl_rollback")
    check_certificate(state, certificate, peer, now, required)


def run_case(case, read):
    file = {field: read(case[field]) for field in FILE_FIELDS if field in case}
    try:
        if "offered" in file:
            return standing(read_bundle(file["offered"]), read_bundle(file["held"]))
        verify(file["trusted"], case["now"], file["certificate"], file["peer"],
               bundle=file.get("bundle"), chain=file.get("chain", b""), crl=file.get("list"),
               held=file.get("held"), min_sequence=case.get("min_sequence", 0),
               required=case.get("require", {}))
        return "valid"
    except Refused as refusal:
        return refusal.args[0]


if __name__ == "__main__":
    path, failures = Path(sys.argv[1]), 0
    for case in json.loads(path.read_bytes()):
        verdict = run_case(case, lambda name: (path.parent / name).read_bytes())
        failures += verdict != case["expect"]
        print("ok  " if verdict == case["expect"] else "FAIL", case["name"], verdict)
    sys.exit(failures > 0)
