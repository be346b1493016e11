/**
 * Tells sources from what rules build. Globs and directory listings show only sources, so that they give the same
 * answer before a build as after it.
 */
import type { Facts } from "../kernel/Facts.js"
import type { Graph } from "../kernel/Graph.js"
import * as Inquiry from "../kernel/Inquiry.js"
import * as Paths from "../kernel/Paths.js"
import { FileType } from "../kernel/Stamps.js"
import { FactKind, Role, type Trace } from "../kernel/Trace.js"
import type { Witness } from "./Glob.js"

/** A trace's word that its step wrote a path. */
export interface Claim {
  readonly trace: Trace
  readonly index: number
}

/** The paths that rules are on record as having written. A fetched source is not among them, as it leaves no trace. */
export const claimsOf = (traces: Iterable<Trace>): Map<number, Claim> => {
  const claims = new Map<number, Claim>()
  for (const trace of traces) {
    for (let index = 0; index < trace.count; index++) {
      if (trace.role(index) === Role.Output) claims.set(trace.name(index), { trace, index })
    }
  }
  return claims
}

export class Sources {
  private claims: Map<number, Claim> | undefined
  private claimedParents: Set<string> | undefined

  /** Given `labels`, what other collections built in the same root counts as source. */
  constructor(
    private readonly facts: Facts,
    private readonly graph: Graph | undefined,
    private readonly labels?: ReadonlyArray<string>
  ) {}

  private claimed(): Map<number, Claim> {
    const isOurs = ({ step }: Trace): boolean =>
      this.labels?.includes(this.facts.names.at(step).split(":", 1)[0]!) ?? true
    this.claims ??= claimsOf([...this.facts.store.allTraces()].filter(isOurs))
    return this.claims
  }

  /** Whether anything below a directory is, or was, built. */
  mayHide(directory: string): boolean {
    this.claimedParents ??= Paths.parentsOf(Array.from(this.claimed().keys(), (file) => this.facts.names.at(file)))
    return this.graph?.holdsOutputs(directory) || this.claimedParents.has(directory)
  }

  /** The key under which outputs in a directory are known, if a link leads from it to another of the project. */
  *placed(directory: string): Inquiry.Inquiry<string> {
    const real = yield* Inquiry.realPath(this.facts, directory, true)
    return Paths.isOutside(real) ? directory : real
  }

  /** The paths that no rule builds. What a former rule left is no source either, until someone edits it. */
  *among(paths: ReadonlyArray<string>, witness: Witness): Inquiry.Inquiry<Array<string>> {
    const directories = new Map<string, string>()
    for (const directory of new Set(paths.map(Paths.parent))) directories.set(directory, yield* this.placed(directory))
    const keyOf = (path: string): string => {
      const directory = Paths.parent(path)
      return directories.get(directory) === directory ? path : Paths.join(directories.get(directory)!, Paths.name(path))
    }
    const isBuilt = (path: string): boolean => (this.graph?.producerOfPath(path) ?? -1) >= 0
    const unbuilt = paths.filter((path) => !isBuilt(path) && !isBuilt(keyOf(path)))
    const isLeftOver = yield* Inquiry.each(unbuilt, (path) => {
      const claim = this.claimed().get(this.facts.names.intern(keyOf(path)))
      if (claim === undefined) return false
      witness(claim.trace.kind(claim.index), claim.trace.name(claim.index))
      return this.facts.holds(claim.trace, claim.index)
    })
    return unbuilt.filter((_, index) => !isLeftOver[index])
  }

  /** The sources in a directory. A subdirectory that exists only to hold outputs is none. */
  *list(directory: string, witness: Witness): Inquiry.Inquiry<ReadonlyArray<string>> {
    const id = this.facts.names.intern(directory)
    const [names] = yield* Inquiry.listings(this.facts, [id])
    witness(FactKind.Content, id)
    if (!this.mayHide(yield* this.placed(directory))) return names!
    const shown: Array<string> = []
    for (const path of yield* this.among(
      names!.map((name) => Paths.join(directory, name)),
      witness
    )) {
      if (!(yield* this.holdsOnlyOutputs(path, witness))) shown.push(Paths.name(path))
    }
    return shown
  }

  *holdsOnlyOutputs(path: string, witness: Witness): Inquiry.Inquiry<boolean> {
    if (!this.mayHide(path)) return false
    const isEmpty = (yield* this.list(path, witness)).length === 0
    return isEmpty && this.facts.type(this.facts.names.intern(path)) === FileType.Directory
  }
}
