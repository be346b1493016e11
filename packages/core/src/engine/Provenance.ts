/** Tells a directory that a rule made, which may be emptied, from one that holds somebody's files. */
import * as Effect from "effect/Effect"
import type { BuildError } from "../BuildError.js"
import type { Facts } from "../kernel/Facts.js"
import * as Inquiry from "../kernel/Inquiry.js"
import * as Paths from "../kernel/Paths.js"
import { FileType, Stamp } from "../kernel/Stamps.js"
import { hex } from "../kernel/Words.js"
import { Sources } from "../plan/Sources.js"
import type { Workspace } from "./Workspace.js"

/** The place in a folder of the build's state that stands for a path. */
export const inState = ({ world }: Workspace, folder: string, path: string): string =>
  `${world.root}/${Paths.stateDirectory}/${folder}/${hex(world.disk.hash(path).subarray(0, 16))}`

/**
 * A file whose being there says that a rule made this directory. It outlives a damaged store and a killed build. It is
 * empty unless the rule is known to have left no `.git` there.
 */
export const ownershipMarker = (workspace: Workspace, directory: string): string =>
  inState(workspace, "directories", directory)

const repositoryIn = (directory: string): string => Paths.join(directory, ".git")

/** Call when a rule has stopped writing its directory. A repository that appears there later is a person's. */
export const markRepositoryFree = (workspace: Workspace, directory: string): Effect.Effect<void> => {
  const { disk, root } = workspace.world
  return Effect.flatMap(disk.stamps(root, [repositoryIn(directory)]), ({ values }) =>
    values[Stamp.type] === FileType.Missing
      ? Effect.ignore(disk.writeFile(ownershipMarker(workspace, directory), new TextEncoder().encode("no .git\n")))
      : Effect.void
  )
}

/** The first file or link, at any depth, that is not as some rule left it. */
function* firstSource(facts: Facts, directory: string): Inquiry.Inquiry<string | undefined> {
  const sources = new Sources(facts, undefined)
  for (let level = [facts.names.intern(directory)]; level.length > 0; ) {
    const listings = yield* Inquiry.listings(facts, level)
    const entries = level.flatMap((above, index) =>
      listings[index]!.map((name) => facts.names.intern(Paths.join(facts.names.at(above), name)))
    )
    yield* Inquiry.stamps(facts, entries)
    const files = entries.filter((file) => !isRealDirectory(facts, file)).map((file) => facts.names.at(file))
    const [first] = yield* sources.among(files, () => {})
    if (first !== undefined) return first
    level = entries.filter((file) => isRealDirectory(facts, file))
  }
}

/** Whether a stamped path is a directory, and not a link to one. */
export const isRealDirectory = (facts: Facts, file: number): boolean =>
  facts.type(file) === FileType.Directory && facts.link(file) === undefined

/** A path that forbids emptying a directory, if there is one. */
export const foreignIn = Effect.fnUntraced(function* (
  workspace: Workspace,
  directory: string
): Effect.fn.Return<string | undefined, BuildError> {
  const { world, facts, observer } = workspace
  const repository = repositoryIn(directory)
  const { values } = yield* world.disk.stamps(world.root, [ownershipMarker(workspace, directory), repository])
  if (values[Stamp.type] === FileType.Missing) return yield* observer.ask(firstSource(facts, directory))
  return values[Stamp.size]! > 0 && values[Stamp.width + Stamp.type] !== FileType.Missing ? repository : undefined
})
