/** Builds again whenever something that matters changes, doing work in proportion to the change. */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type { BuildError } from "../BuildError.js"
import type { BuildRequest, Session, Watching } from "../engine/Session.js"
import type { Workspace } from "../engine/Workspace.js"
import type { Facts } from "../kernel/Facts.js"
import * as Inquiry from "../kernel/Inquiry.js"
import * as Paths from "../kernel/Paths.js"
import { toolCandidates } from "../kernel/Settings.js"
import { FileType } from "../kernel/Stamps.js"
import { FactKind, isAboutPath, type Trace } from "../kernel/Trace.js"
import type { Report } from "../Report.js"
import { realDelay } from "../services/Defaults.js"
import { Changes } from "./Changes.js"
import { Memory } from "./Memory.js"

/** Long enough for the few events of one save to arrive together. */
const burstMillis = 2

const filesOf = (guard: Trace): Array<number> =>
  Array.from({ length: guard.count }, (_, index) => index).flatMap((index) =>
    isAboutPath(guard.kind(index)) ? guard.name(index) : []
  )

/** Forgets, and gives, all that a change at these paths may have touched: themselves, and what is above and below. */
const forgetAround = (facts: Facts, paths: Iterable<string>): Set<number> => {
  const files = new Set<number>()
  for (const path of paths) {
    for (const around of [path, ...Paths.ancestors(path)]) files.add(facts.names.find(around))
    for (const file of facts.below(path)) files.add(file)
  }
  files.delete(-1)
  for (const file of files) facts.forget(file)
  facts.forgetAnswers()
  return files
}

class Watch {
  private workspace: Workspace | undefined
  private memory: Memory | undefined
  private coveredGuard: Trace | undefined
  /** Whether a build must follow, whatever has changed. */
  private isOwed = true

  constructor(
    private readonly session: Session,
    private readonly request: BuildRequest,
    private readonly changes: Changes
  ) {}

  /** Takes in what changed, and says whether it calls for a build. */
  private absorb(workspace: Workspace): Effect.Effect<boolean, BuildError> {
    const { facts, observer } = workspace
    return Effect.gen(this, function* () {
      const paths = this.changes.take()
      if (paths === "lost" || workspace !== this.workspace) {
        if (this.workspace) facts.forgetAll()
        this.workspace = workspace
        this.memory = undefined
        return true
      }
      const files = forgetAround(facts, paths)
      if (this.memory?.graph !== this.session.planner.inHand(workspace)?.graph) this.memory = undefined
      const affected = this.memory ? yield* observer.ask(this.memory.affectedBy(files)) : []
      this.memory?.unsettle(affected)
      return affected.length > 0 || (yield* this.session.planner.hasFired(workspace))
    })
  }

  private hooks(workspace: Workspace, met: Array<Array<number>>): Watching {
    const { facts, observer, world } = workspace
    return {
      statusFor: ({ graph }, isReusable) =>
        Effect.gen(this, function* () {
          if (this.memory?.graph !== graph || !isReusable) this.memory = new Memory(graph, facts)
          for (const { kind, name } of this.memory.questions.values()) {
            if (kind !== FactKind.Tool) continue
            for (const file of toolCandidates(facts, facts.names.at(name), world.environment.PATH)) facts.recheck(file)
          }
          yield* observer.ask(this.memory.refresh())
          return this.memory.status
        }),
      onLooked: (steps) => void met.push(this.memory!.remember(steps)),
      untilObsolete: (isObsolete) =>
        this.changes.until((paths) => isObsolete(paths.map((path) => facts.names.find(path))))
    }
  }

  /** Ends when a file that the Plan was computed from is edited, since the whole build is then in doubt. */
  private untilPlanIsObsolete(workspace: Workspace): Effect.Effect<void, BuildError> {
    const { facts, observer } = workspace
    return this.changes.until((paths) => {
      const planned = this.session.planner.inHand(workspace)
      const sources = new Set(
        paths
          .map((path) => facts.names.find(path))
          .filter((file) => file >= 0 && (planned?.graph.producer(file) ?? 0) < 0)
      )
      if (planned === undefined || sources.size === 0) return Effect.succeed(false)
      const { guard } = planned
      const read = Array.from({ length: guard.count }, (_, index) => index).filter(
        (index) =>
          sources.has(guard.name(index)) &&
          guard.kind(index) === FactKind.Content &&
          guard.tag(index) !== FileType.Directory
      )
      for (const index of read) facts.recheck(guard.name(index))
      return Effect.map(observer.ask(Inquiry.each(read, (index) => facts.holds(guard, index))), (holding) =>
        holding.includes(false)
      )
    })
  }

  private round(workspace: Workspace): Effect.Effect<Option.Option<Report>, BuildError> {
    const { facts, observer } = workspace
    return Effect.gen(this, function* () {
      yield* this.changes.poll
      const isCalledFor = yield* this.absorb(workspace)
      const met: Array<Array<number>> = []
      let report = Option.none<Report>()
      if (isCalledFor || this.isOwed) {
        const build = Effect.asSome(this.session.buildIn(workspace, this.request, this.hooks(workspace, met)))
        report = yield* Effect.raceFirst(build, Effect.as(this.untilPlanIsObsolete(workspace), Option.none()))
        this.isOwed = Option.isNone(report)
      }
      const guard = this.session.planner.guard
      if (guard !== undefined && guard !== this.coveredGuard) met.push(filesOf(guard))
      this.coveredGuard = guard
      yield* observer.ask(this.changes.cover(facts, met.flat()))
      // Indexing the names now keeps that off the way from the next save to its outputs.
      facts.below(Paths.stateDirectory)
      return report
    })
  }

  readonly next: Effect.Effect<Report, BuildError> = Effect.gen(this, function* () {
    for (;;) {
      if (!this.isOwed) yield* Effect.zipRight(this.changes.next, realDelay(burstMillis))
      const report = yield* this.session.withWorkspace((workspace) => this.round(workspace))
      if (Option.isSome(report)) return report.value
    }
  })
}

/** A report for each build, failed ones too. The stream itself fails only if the state or the watcher cannot be used. */
export const watch = (session: Session, request: BuildRequest): Stream.Stream<Report, BuildError> =>
  Stream.unwrapScoped(
    Effect.map(Changes.open(session.world), (changes) => Stream.repeatEffect(new Watch(session, request, changes).next))
  )
