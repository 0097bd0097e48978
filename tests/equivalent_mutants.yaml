# The mutants of `deno task mutate` that change no result, by file, each with the reason.

lib/trust/arguments.ts:
  'asTime: typeof now === "number" -> true':
    Number.isFinite is false for every other type. The test only narrows the type.
lib/trust/chain_steps.ts:
  "verifySteps: is === undefined -> false":
    A CA never loses its root, so `is` is undefined only if `was` is too, which the next test skips.
lib/trust/ends.ts:
  "comingEnds: keyEnd -> true": With no term, `undefined <= deadline` is false too.
  "signerReminder: end -> true": With no term, isInLastThird compares NaN, which gives false.
lib/trust/list.ts:
  "isRunaway: sequence > Number.MAX_SAFE_INTEGER / 2 -> >=":
    The bound ends in .5, so no list has that number.

lib/ca/state/audit.ts:
  'verifyLog: entry.event !== "sign" -> true':
    Saves memory. The audit reads only the history's chain and list, which no certificate changes.
lib/ca/state/change.ts:
  "commit: change.list (4) -> true":
    Saves hashing. With no new list, it gives the values that the last checkpoint has.
lib/ca/state/clock.ts:
  "describeGap: now < time -> <=": It is called only for a gap of more than five minutes.
lib/ca/state/fleet.ts:
  "fingerprintsOf: at < keys.length -> <=": The one more slice is empty.
  "members: this.#members -> false": A cache. The same members are described again.
  "describe: !certificate?.older.length -> false":
    Saves an array. Filtering an empty one gives the same, and a key with no certificate is revoked.
  "named: this.#nameSearches++ < SEARCHES_BEFORE_INDEXING -> true": &index The search and the index find the same keys, which names.test.ts checks.
  "named: this.#nameSearches++ < SEARCHES_BEFORE_INDEXING -> false": *index
  "named: this.#nameSearches++ < SEARCHES_BEFORE_INDEXING -> <=": *index
  "named: hasName(newest) -> true": &prefilter This filter only saves describing every node. The last filter decides.
  "named: newest.older.some(hasName) -> true": *prefilter
  "withFingerprint: this.#fingerprintSearches++ < SEARCHES_BEFORE_INDEXING -> true": *index
  "withFingerprint: this.#fingerprintSearches++ < SEARCHES_BEFORE_INDEXING -> false": *index
  "withFingerprint: this.#fingerprintSearches++ < SEARCHES_BEFORE_INDEXING -> <=": *index
  "certificatesAt: this.#carried?.time === time -> false": A cache. The same list is made again.
  "certificatesAt: a.node < b.node -> <=": The nodes are the keys of a map, so no two are equal.
  "keys: this.#allKeys -> false": A cache. The same keys are listed again.
  "groupByName: name === undefined -> false": It adds a group under undefined, which no name finds.
lib/ca/state/history.ts:
  'add: "in_doubt" in event -> true':
    An absent field is undefined, which the next test refuses. This one only narrows the type.
lib/ca/state/identify.ts:
  'asDigits: fault.reason !== "weak_key" -> false':
    64 hex digits always parse as a key, so their only fault is weak_key. The next test takes the rest.
  "isIdPrefix: prefix !== undefined -> true": No id in hex starts with the text "undefined".
lib/ca/state/status.ts:
  "byMonth: a < b -> <=": The months are the keys of a map, so no two are equal.
  "endingBy: keyWithHint(ca.chain, certificate!.issuer) -> true":
    A certificate is valid only if the chain has its key, so the key is always found.

lib/ca/issue/apply.ts:
  "checkOutputs: folder -> true": With no folder, the names are made and then not used.
  "checkOutputs: plan.signs -> true":
    With nothing signed, comparing the folder again finds the files that were planned.
lib/ca/issue/doubt.ts:
  "isInDoubt: seq <= history.inDoubtUntil -> <":
    inDoubtUntil is 0 or the number of a rotation's entry, so no certificate has it.
lib/ca/issue/overlap.ts:
  "warnOfOverlaps: ca.fleet.history.certificates.size === 0 -> false":
    Saves time in a first batch. With no certificate in the log, nothing overlaps.
lib/ca/issue/prune.ts:
  "mistypedIds: missing.length === 0 -> false": Saves time. An empty map matches no id.
lib/ca/issue/reconcile.ts:
  "lifetimeInRow: isFixed(expires) -> false":
    A date, read as a lifetime, is exceeded only by a later expiry, which is an update already.
  "lifetimeInRow: row.profile === undefined -> false": No profile is stored under undefined.
  "decide: fixedEnd -> true":
    An ended certificate with no date in its row is due, so it is renewed further down.
lib/ca/issue/rows.ts:
  "checkRows: !isKnown(nodeId) -> true": &checker The count only chooses between two key checks, whose verdicts are the same.
  "checkRows: !isKnown(nodeId) -> false": *checker
  "checkRows: isKnown(digits) -> false":
    Saves a call. For a certified key, withFingerprint finds nothing.
  "checkRows: isKnown(row.nodeId) -> false":
    Saves a check. A certified key passed it when it was certified.
  "checkRows: requested -> true": Saves a copy, in which `requested` would be undefined.
  "requestOf: defaults.metadata.size -> true": Saves a copy. Merging no defaults adds nothing.
