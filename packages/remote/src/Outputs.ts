/** A step's outputs as an ActionResult has them, and the only code that turns one into files. */
import { RawText, type SharedStep, type TreeEntry } from "@mortise/core/engine"
import * as Effect from "effect/Effect"
import * as Blob from "./protocol/Blob.js"
import * as Merkle from "./protocol/Merkle.js"
import { type ActionResult, byBytes, Tree } from "./protocol/Reapi.js"
import * as Store from "./stores/Store.js"
import * as Trouble from "./Trouble.js"
import type { Workspace } from "./Workspace.js"

export const isOutsideRoot = (path: string): boolean => /^(\/|\.\.(\/|$))/.test(path)

/** Whether the protocol can carry the entry: its strings must be UTF-8. */
export const isExpressible = (entry: TreeEntry): boolean =>
  !RawText.hasRawBytes(entry.path) && !(entry._tag === "Link" && RawText.hasRawBytes(entry.target))

/** The one of `tops` that is the path or holds it. */
export const topOf = (path: string, tops: ReadonlySet<string>): string | undefined => {
  for (let end = path.indexOf("/"); end > 0; end = path.indexOf("/", end + 1)) {
    if (tops.has(path.slice(0, end))) return path.slice(0, end)
  }
  return tops.has(path) ? path : undefined
}

/** The outputs that lie inside no other, in the protocol's order. The rest travel in the directory that holds them. */
export const outermost = ({ outputs }: SharedStep): ReadonlyArray<string> => {
  if (outputs.length < 2) return outputs
  const all = new Set(outputs)
  return [...all].filter((path) => topOf(path, all) === path).sort(byBytes)
}

/** The fields of a result that describe these entries, and the listings of directories that it refers to. */
export const describe = (
  step: SharedStep,
  entries: ReadonlyArray<TreeEntry>
): { readonly result: Omit<ActionResult, `std${string}` | "exitCode">; readonly listings: Array<Blob.Blob> } => {
  const tops = new Set(outermost(step))
  const inside = new Map<string | undefined, Array<TreeEntry>>([...tops].map((top) => [top, []]))
  const outer = new Map<string, TreeEntry>()
  for (const entry of entries) {
    if (tops.has(entry.path)) outer.set(entry.path, entry)
    else inside.get(topOf(entry.path, tops))?.push(entry)
  }
  const outputFiles = []
  const outputDirectories = []
  const outputSymlinks = []
  const listings = []
  for (const entry of outer.values()) {
    const { path } = entry
    if (entry._tag === "Link") outputSymlinks.push({ path, target: entry.target })
    else if (entry._tag === "File") {
      const digest = Merkle.digestOf(entry)
      outputFiles.push({ path, digest, isExecutable: entry.executable, contents: new Uint8Array() })
    } else {
      const { root, children } = Merkle.build(inside.get(path)!, path.length + 1)
      const listing = Blob.of(Tree.encode({ root: [root.bytes], children: children.map(({ bytes }) => bytes) }))
      listings.push(listing)
      outputDirectories.push({ path, treeDigest: listing.digest })
    }
  }
  // Version 2.0 has links in two fields of their own, and a later server may keep only the field that replaced them.
  const outputFileSymlinks = outputSymlinks.filter(({ path }) => !step.directories.includes(path))
  const outputDirectorySymlinks = outputSymlinks.filter(({ path }) => step.directories.includes(path))
  return {
    result: { outputFiles, outputDirectories, outputSymlinks, outputFileSymlinks, outputDirectorySymlinks },
    listings
  }
}

/** Everything that a result would write, parents first. Fails if any of it is not one of the step's outputs. */
export const list = Effect.fnUntraced(function* (
  store: Store.Store,
  step: SharedStep,
  result: ActionResult
): Effect.fn.Return<ReadonlyArray<TreeEntry>, Trouble.Trouble> {
  const unclaimed = new Set(outermost(step))
  const claim = (path: string): string => {
    if (unclaimed.delete(path)) return path
    throw Trouble.damaged(`it names ${JSON.stringify(path)}, which is not an output of the rule or is named twice`)
  }
  const entries = yield* Trouble.attempt("Damaged", (): Array<TreeEntry> => {
    const links = result.outputSymlinks.length
      ? result.outputSymlinks
      : [...result.outputFileSymlinks, ...result.outputDirectorySymlinks]
    return [
      ...result.outputFiles.map((file) => Merkle.fileEntry(claim(file.path), file)),
      ...links.map(({ path, target }): TreeEntry => ({ _tag: "Link", path: claim(path), target }))
    ]
  })
  for (const { path, treeDigest } of result.outputDirectories) {
    const digest = yield* Trouble.attempt("Damaged", () => Blob.checked(treeDigest, claim(path)))
    if (!step.directories.includes(path)) {
      return yield* Trouble.damaged(`it has a directory at ${path}, which the rule declares as a file`)
    }
    const listing = yield* Store.downloadBytes(store, digest)
    for (const entry of yield* Trouble.attempt("Damaged", () => Merkle.flatten(path, listing))) entries.push(entry)
  }
  return entries
})

/** Writes what `list` gave for this result. Links come last, so nothing can be written through one. */
export const write = Effect.fnUntraced(function* (
  store: Store.Store,
  workspace: Workspace,
  { root, directories }: SharedStep,
  result: ActionResult,
  entries: ReadonlyArray<TreeEntry>
): Effect.fn.Return<void, Trouble.Trouble> {
  const inline = new Map(result.outputFiles.map(({ path, contents }) => [path, contents]))
  const files: Array<Effect.Effect<void, Trouble.Trouble>> = []
  for (const entry of entries) {
    const path = `${root}/${entry.path}`
    if (entry._tag === "Directory") yield* workspace.createDirectory(path)
    if (entry._tag !== "File") continue
    files.push(
      workspace.createFile(path, entry.executable, (receive) =>
        Store.download(store, Merkle.digestOf(entry), inline.get(entry.path), receive)
      )
    )
  }
  if (store.isServer) yield* Effect.all(files, { concurrency: Store.transfers, discard: true })
  else for (const file of files) yield* file
  for (const entry of entries) {
    if (entry._tag !== "Link") continue
    // The engine makes each directory output beforehand, and this one's command put a link in its place.
    if (directories.includes(entry.path)) yield* workspace.remove(`${root}/${entry.path}`)
    yield* workspace.createLink(`${root}/${entry.path}`, entry.target)
  }
})
