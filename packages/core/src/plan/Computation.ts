/** Runs a collection's Effect once, and gathers its rules and the monitors for all that it read. */
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import type { Scope } from "effect/Scope"
import type { BuildError } from "../BuildError.js"
import type { Workspace } from "../engine/Workspace.js"
import type { Facts } from "../kernel/Facts.js"
import type { Graph } from "../kernel/Graph.js"
import * as Inquiry from "../kernel/Inquiry.js"
import * as Paths from "../kernel/Paths.js"
import { FileType } from "../kernel/Stamps.js"
import { FactKind } from "../kernel/Trace.js"
import { type Collection, Collector, type CollectorService } from "../rules/Collector.js"
import { nextMoment } from "../rules/Moment.js"
import type { Rules } from "../rules/Rules.js"
import type { RunTracked } from "../tracking/Tracked.js"
import { deaf, type Reading as How, type TrackerService } from "../tracking/Tracker.js"
import { codesOf } from "./Codes.js"
import type { CodeOf } from "./Lowering.js"
import type { Monitor, Subject } from "./Monitor.js"
import { digestOf, matchSources, type Reading, stateOf } from "./Probe.js"
import { Sources } from "./Sources.js"

const unheard = (): void => {}

/** The same in whatever order they were read. */
const digestOfReadings = (facts: Facts, readings: ReadonlyArray<Reading>): string =>
  digestOf(facts, readings.map((each) => JSON.stringify(each)).sort())

export class Computation {
  readonly collection: Collection = { labels: [], declarations: [], defaults: [], oracles: [] }
  /** Each monitor with the state that the computation saw, by the monitor's JSON. */
  readonly seen = new Map<string, Reading>()
  private readonly listeners = new Set<Array<Reading>>()
  private firstRead: number | undefined
  private view: { readonly sources: Sources; readonly labelCount: number } | undefined

  /** `earlier` is what a previous round of the same computation gave. Its outputs are hidden from globs and listings. */
  constructor(
    private readonly workspace: Workspace,
    private readonly earlier: { readonly graph: Graph; readonly labels: ReadonlyArray<string> } | undefined
  ) {}

  private get sources(): Sources {
    const labels = this.earlier?.labels ?? this.collection.labels
    if (this.view?.labelCount !== labels.length) {
      this.view = {
        sources: new Sources(this.workspace.facts, this.earlier?.graph, [...labels]),
        labelCount: labels.length
      }
    }
    return this.view.sources
  }

  private record(reading: Reading): void {
    const key = JSON.stringify(reading[0])
    this.firstRead ??= nextMoment()
    if (!this.seen.has(key)) this.seen.set(key, reading)
    for (const listener of this.listeners) listener.push(reading)
  }

  *monitor(given: Monitor): Inquiry.Inquiry<void> {
    const { facts } = this.workspace
    const monitor =
      given._tag === "Config" || given._tag === "Volatile"
        ? given
        : { ...given, path: Paths.key(facts.root, given.path) }
    this.record([monitor, yield* stateOf(facts, this.sources, monitor, unheard)])
  }

  *monitorFiles(paths: ReadonlyArray<string>): Inquiry.Inquiry<void> {
    const { facts } = this.workspace
    const files = paths.map((path) => facts.names.intern(Paths.key(facts.root, path)))
    yield* Inquiry.each(files, (file) => facts.value(FactKind.Content, file))
    for (const path of paths) yield* this.monitor({ _tag: "File", kind: "hashed", path })
  }

  private *glob(subject: Subject): Inquiry.Inquiry<ReadonlyArray<string>> {
    const { facts } = this.workspace
    const paths = yield* matchSources(facts, this.sources, subject, false, unheard)
    this.record([{ _tag: "File", kind: "exists", glob: true, ...subject }, digestOf(facts, paths)])
    return paths
  }

  /** The key of the file that a path leads to. The links on the way are monitored. */
  *realPath(path: string, last: boolean): Inquiry.Inquiry<string> {
    const { facts } = this.workspace
    const visited: Array<number> = []
    const real = yield* Inquiry.realPath(facts, path, last, (file) => visited.push(file))
    for (const file of visited) yield* this.monitor({ _tag: "Link", path: facts.names.at(file) })
    return real
  }

  private *read(how: How, path: string): Inquiry.Inquiry<void> {
    const { facts } = this.workspace
    if (how === "content") return yield* this.monitor({ _tag: "File", kind: "hashed", path })
    if (how === "link") return yield* this.monitor({ _tag: "Link", path })
    if (how === "tree") return yield* this.monitor({ _tag: "Volatile", reason: `the rules copy or watch ${path}` })
    if (how === "route") yield* this.realPath(path, true)
    const file = facts.names.intern(path)
    yield* Inquiry.stamps(facts, [file])
    const kind = facts.type(file) === FileType.Missing ? "absent" : "exists"
    yield* this.monitor({ _tag: facts.type(file) === FileType.Directory ? "Directory" : "File", kind, path })
  }

  private *list(path: string): Inquiry.Inquiry<ReadonlyArray<string>> {
    yield* this.read("type", path)
    yield* this.monitor({ _tag: "Directory", kind: "listed", path })
    return yield* this.sources.list(path, unheard)
  }

  /** Call when the rules' own Effect has ended. */
  codes(script: string | undefined): CodeOf {
    const { facts } = this.workspace
    const readings = [...this.seen.values()]
    return codesOf({
      script,
      firstRead: this.firstRead,
      reads: () => digestOfReadings(facts, readings),
      digestOf: (text) => digestOf(facts, text)
    })
  }

  run(rules: Rules<unknown, unknown>, tracked: RunTracked): Effect.Effect<void, unknown, Scope> {
    const { facts, observer } = this.workspace
    return Effect.gen(this, function* () {
      const aborted = yield* Deferred.make<never, BuildError>()
      const abort = (error: BuildError): Effect.Effect<never> =>
        Effect.zipRight(Deferred.fail(aborted, error), Effect.interrupt)
      const ask = <A>(inquiry: () => Inquiry.Inquiry<A>): Effect.Effect<A> =>
        Effect.catchAll(
          Effect.suspend(() => observer.ask(inquiry())),
          abort
        )
      const tracker: TrackerService = {
        ...deaf,
        read: (how, path) => ask(() => this.read(how, path)),
        // The stamp is known from the read of the type, so this inquiry ends at once.
        usedStat: (_, path) => void this.monitor({ _tag: "File", kind: "modified", path }).next(),
        list: (path) => ask(() => this.list(path)),
        config: (path, children) => ask(() => this.monitor({ _tag: "Config", path, ...(children && { children }) })),
        program: (name) => ask(() => this.monitor({ _tag: "Volatile", reason: `computing the rules runs ${name}` }))
      }
      const collector: CollectorService = {
        ...this.collection,
        root: facts.root,
        label: "",
        layers: "",
        abort,
        monitor: (monitor) => ask(() => this.monitor(monitor)),
        glob: (subject) => ask(() => this.glob(subject)),
        digestReads: (effect) =>
          Effect.acquireUseRelease(
            Effect.sync(() => {
              const readings: Array<Reading> = []
              this.listeners.add(readings)
              return readings
            }),
            (readings) => Effect.map(effect, (result) => [result, digestOfReadings(facts, readings)] as const),
            (readings) => Effect.sync(() => this.listeners.delete(readings))
          )
      }
      const exit = yield* Effect.exit(tracked(Effect.provideService(rules.compute, Collector, collector), tracker))
      yield* (yield* Deferred.isDone(aborted)) ? Deferred.await(aborted) : exit
    })
  }
}
