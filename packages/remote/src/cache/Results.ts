/**
 * Finds and publishes the results of steps in a store.
 *
 * A key covers only what is known before a step runs. Its entry is the latest run, with the facts that the run
 * discovered, so the usual hit takes one lookup. That entry also lists a few runs that discovered other facts, such as
 * another branch's headers, each of which has an entry of its own. Two builds that publish at once can lose one from
 * the list, which costs a miss and is never wrong.
 */
import type { CacheAnswer, CachedRun, CacheQuery, TreeEntry } from "@mortise/core/engine"
import * as Effect from "effect/Effect"
import * as Outputs from "../Outputs.js"
import * as Blob from "../protocol/Blob.js"
import * as Merkle from "../protocol/Merkle.js"
import type { ActionResult, Digest } from "../protocol/Reapi.js"
import * as Store from "../stores/Store.js"
import * as Trouble from "../Trouble.js"
import type { Workspace } from "../Workspace.js"
import * as Entry from "./Entry.js"

/** How many runs with one key can be found. A miss looks at them all. */
export const mostVariants = 8

/** In a store of our own, files up to this size go inside the entry, so that a restore opens one file. */
const largestInline = 16 * 1024
const mostInline = 64

export interface Results {
  readonly find: (query: CacheQuery) => Effect.Effect<CacheAnswer, Trouble.Trouble>
  readonly publish: (
    query: CacheQuery,
    run: CachedRun,
    entries: ReadonlyArray<TreeEntry>
  ) => Effect.Effect<void, Trouble.Trouble>
}

interface Found {
  /** Without the record. */
  readonly result: ActionResult
  readonly record: Entry.Record
}

export const make = (store: Store.Store, workspace: Workspace): Results => {
  const upload = Store.uploader(store)
  /** Blobs that were found corrupt. The store claims to have them, so only sending them regardless mends it. */
  const corrupt = new Set<string>()
  const noteCorrupt = ({ kind, blob }: Trouble.Trouble): Effect.Effect<void> =>
    Effect.sync(() => void (kind === "Damaged" && blob && corrupt.add(blob)))

  const open = Effect.fnUntraced(function* (action: Digest): Effect.fn.Return<Found | undefined, Trouble.Trouble> {
    const result = yield* store.getResult(action, [Entry.recordPath])
    if (result === undefined) return undefined
    const file = result.outputFiles.find(({ path }) => path === Entry.recordPath)
    const digest = yield* Trouble.attempt("Damaged", () => Blob.checked(file?.digest, "its record"))
    const bytes = yield* Store.downloadBytes(store, digest, file!.contents)
    const record = yield* Trouble.attempt("Damaged", () => Entry.decode(bytes))
    return { result: { ...result, outputFiles: result.outputFiles.filter((other) => other !== file) }, record }
  })

  const restore = Effect.fnUntraced(function* (
    query: CacheQuery,
    { result, record }: Found
  ): Effect.fn.Return<CacheAnswer, Trouble.Trouble> {
    const entries = yield* Outputs.list(store, query, result)
    // A server that sends the output inline may leave out its digest.
    const printed = result.stdoutDigest ?? (result.stdoutRaw.length > 0 ? Blob.of(result.stdoutRaw) : Blob.empty).digest
    if (record.seal !== Entry.seal(query.key, entries, printed)) {
      return yield* Trouble.damaged("it does not match its checksum")
    }
    const output = printed.hash === Blob.empty.digest.hash ? Blob.empty.bytes : yield* printedBy(result, printed)
    yield* Outputs.write(store, workspace, query.root, result, entries)
    const { discovered, value } = record
    return value === undefined ? { _tag: "Hit", discovered, output } : { _tag: "Hit", discovered, output, value }
  })

  const printedBy = (result: ActionResult, digest: Digest): Effect.Effect<Uint8Array, Trouble.Trouble> =>
    Effect.flatMap(
      Trouble.attempt("Damaged", () => Blob.checked(digest, "its output")),
      () => Store.downloadBytes(store, digest, result.stdoutRaw)
    )

  const find = Effect.fnUntraced(function* (query: CacheQuery): Effect.fn.Return<CacheAnswer, Trouble.Trouble> {
    const latest = yield* open(Entry.action(query.key).digest)
    if (latest === undefined) return { _tag: "Miss", why: "no entry has this recipe, these tools and these inputs" }
    const differs = yield* query.verify(latest.record.discovered)
    if (differs === undefined) return yield* restore(query, latest)
    const others = latest.record.others.slice(0, mostVariants - 1)
    for (const variant of others) {
      const other = yield* open(Entry.action(query.key, variant).digest)
      if (other && (yield* query.verify(other.record.discovered)) === undefined) return yield* restore(query, other)
    }
    const which = others.length === 0 ? "the entry" : `the latest of ${others.length + 1} entries`
    return { _tag: "Miss", why: `since ${which} with these inputs was made, ${differs}` }
  })

  /** The variants that a new entry should list. Fails for an entry in a newer format, which must stay as it is. */
  const othersThan = Effect.fnUntraced(function* (action: Digest, variant: string) {
    const latest = yield* Effect.catchIf(
      Effect.tapError(open(action), noteCorrupt),
      ({ kind }) => kind === "Damaged" || kind === "Missing",
      () => Effect.succeed(undefined)
    )
    if (latest === undefined) return []
    const { discovered, others } = latest.record
    const all = discovered.length > 0 ? [Entry.variantOf(discovered), ...others] : others
    return all.filter((other) => other !== variant).slice(0, mostVariants - 1)
  })

  const publish: Results["publish"] = Effect.fnUntraced(function* (query, { discovered, output, value }, entries) {
    const variant = Entry.variantOf(discovered)
    const latest = Entry.action(query.key)
    const actions = discovered.length > 0 ? [Entry.action(query.key, variant), latest] : [latest]
    const others = yield* othersThan(latest.digest, variant)
    const printed = Blob.of(output)
    const seal = Entry.seal(query.key, entries, printed.digest)
    const record = Entry.encode({ version: Entry.version, seal, discovered, value, others })

    const { result, listings } = Outputs.describe(query, entries)
    const blobs = new Map<string, Blob.Blob>([[Entry.recordPath, record]])
    for (const entry of entries) {
      if (entry._tag !== "File") continue
      blobs.set(entry.path, yield* workspace.blob(`${query.root}/${entry.path}`, Merkle.digestOf(entry)))
    }
    const recordFile = {
      path: Entry.recordPath,
      digest: record.digest,
      isExecutable: false,
      contents: Blob.empty.bytes
    }
    const outputFiles = yield* Trouble.attempt("Local", () =>
      [recordFile, ...result.outputFiles].map((file, index) => {
        const blob = blobs.get(file.path)!
        if (store.isServer || index >= mostInline || blob.digest.sizeBytes > largestInline) return file
        blobs.delete(file.path)
        return { ...file, contents: Blob.bytes(blob) }
      })
    )
    // Blobs go first, so that no reader finds an entry before what it refers to.
    yield* upload(
      [...blobs.values(), ...listings, printed, ...(store.isServer ? [Entry.command, ...actions] : [])],
      corrupt
    )
    const stdoutDigest = output.length > 0 ? printed.digest : undefined
    for (const { digest } of actions) yield* store.putResult(digest, { ...result, outputFiles, stdoutDigest })
  })

  return { find: (query) => Effect.tapError(find(query), noteCorrupt), publish }
}
