/** Plays one case against the engine, and holds each build to the reference. */
import { FileSystem } from "@effect/platform"
import { assert } from "@effect/vitest"
import { Cause, Deferred, Effect, Exit, Fiber, Layer, Option } from "effect"
import { Build, type Rules } from "mortise"
import { SharedCache } from "mortise/remote"
import { TestWorld } from "mortise/testing"
import { type Builder, builderFor } from "./builders.js"
import { type Case, pathsOf, type Round, sourceNames, specOf } from "./cases.js"
import { isDirectory, link, listOf, orderOnlyOf, outputOf, Reference, type Result, type Spec } from "./reference.js"
import { makeRules, type Probe } from "./rules.js"

/** What a rule's last run saw. A rule whose last run did not succeed has none. */
interface Memory extends Result {
  readonly declaration: string
}

/** How often each thing of interest happened, so that the test can tell that it is not idle. */
export type Tally = Record<"builds" | "ran" | "restored" | "fresh" | "cutOff" | "failed" | "cycles" | "stopped", number>

const outputsNow = Effect.map(TestWorld.snapshot(), (files) => (rule: number) => {
  const own = Object.entries(files).filter(([path]) => `${path}/`.startsWith(`out/r${rule}/`))
  return JSON.stringify(own)
})
const outputsFor = (rule: number, value: string | undefined) => JSON.stringify([[outputOf(rule), `<${value}>`]])

class History {
  readonly specs: Array<Spec | null>
  readonly sources: Record<string, string> = {}
  variable = "x"
  target: string
  private readonly memories = new Map<number, Memory>()

  constructor(
    { rules, target }: Case,
    private readonly tally: Tally
  ) {
    this.target = target
    this.specs = rules.map(([draft], rule) => specOf(rule, draft))
    for (const name of sourceNames) this.sources[name] = "a"
    for (const [rule, [, edges]] of rules.entries()) this.sources[listOf(rule)] = this.list(rule, edges)
  }

  private list(rule: number, edges: Parameters<typeof pathsOf>[2]) {
    return pathsOf(rule, this.specs.length, edges).join(" ")
  }

  private declaration(rule: number) {
    return JSON.stringify([{ ...this.specs[rule], always: null }, orderOnlyOf(this.specs, rule)])
  }

  write(path: string, content: string) {
    this.sources[path] = content
    return TestWorld.write(path, content)
  }

  edit(edit: Round["edits"][number], rules: Rules.Rules<unknown>) {
    return Effect.gen(this, function* () {
      const fs = yield* FileSystem.FileSystem
      const rule = "rule" in edit ? edit.rule % this.specs.length : 0
      const discard = (path: string) => fs.remove(path, { recursive: true, force: true })
      switch (edit.tag) {
        case "write": {
          const time = Option.flatMap(yield* Effect.option(fs.stat(edit.source)), ({ mtime }) => mtime)
          yield* this.write(edit.source, edit.content)
          if (edit.keepTime && Option.isSome(time)) yield* fs.utimes(edit.source, time.value, time.value)
          return
        }
        case "delete":
          delete this.sources[edit.source]
          return yield* discard(edit.source)
        case "touch":
          return yield* Effect.ignore(TestWorld.touch(edit.source))
        case "relist":
          return yield* this.write(listOf(rule), this.list(rule, edit.edges))
        case "relink":
          this.target = edit.target
          return yield* TestWorld.write(link, { link: edit.target })
        case "clean":
          return yield* Build.clean(rules, { stale: edit.stale })
        case "set":
          this.variable = edit.value
          return yield* TestWorld.setConfig("V", edit.value)
        case "tamper":
          if (edit.how === "delete") return yield* discard(outputOf(rule))
          if (!(yield* TestWorld.exists(outputOf(rule)))) return
          return yield* TestWorld.write(outputOf(rule) + (edit.how === "add" && isDirectory(rule) ? "2" : ""), "x")
        default:
          this.specs[rule] = edit.tag === "drop" ? null : specOf(rule, edit.draft)
          // What a removed rule leaves behind would pass for a source.
          if (edit.tag === "drop") yield* discard(`out/r${rule}`)
          return yield* TestWorld.write("specs", JSON.stringify(this.specs))
      }
    })
  }

  /** Whether a rule that succeeded before has a reason to run again. */
  private hasCause(rule: number, memory: Memory, outputs: string, broken: number | undefined) {
    const reference = new Reference(this, broken)
    return (
      this.specs[rule]!.always ||
      memory.declaration !== this.declaration(rule) ||
      outputs !== outputsFor(rule, memory.value) ||
      [...memory.read].some(([path, content]) => reference.content(path) !== content)
    )
  }

  /** Holds a build to the reference, and remembers what its rules saw. `whole` is false if it was cut short. */
  judge(build: {
    readonly targets: ReadonlyArray<number>
    readonly keepGoing: boolean
    readonly force: boolean
    readonly events: ReadonlyArray<Build.Event>
    readonly broken: number | undefined
    readonly whole: boolean
    readonly before: (rule: number) => string
    readonly after: (rule: number) => string
  }) {
    const { events, before, after, broken } = build
    const reference = new Reference(this, broken)
    const succeeds = build.targets.map((rule) => reference.build(rule).value).every((value) => value !== undefined)
    const steps = (tag: "StepStarted" | "StepFinished", outcome?: string) =>
      events.flatMap((event) =>
        event._tag === tag &&
        !event.step.scan &&
        /^r\d/.test(event.step.rule) &&
        (event.step as Build.FinishedStep).outcome === outcome
          ? [Number(event.step.rule.slice(1))]
          : []
      )
    const started = steps("StepStarted")
    const reasonOf = (rule: number) =>
      events.flatMap((event) =>
        event._tag === "StepStarted" && event.step.rule === `r${rule}` ? event.step.reason.message : []
      )
    const restored = steps("StepFinished", "restored")
    const ran = [...steps("StepFinished", "ran"), ...restored]

    for (const rule of started) {
      const memory = this.memories.get(rule)
      assert(
        !memory || build.force || this.hasCause(rule, memory, before(rule), broken),
        `r${rule} ran without cause; the engine says: ${reasonOf(rule)}`
      )
      assert(reference.hasCycle || reference.results.has(rule), `r${rule} ran, though nothing demanded it`)
    }
    if (build.whole) {
      const { report } = events.findLast((event) => event._tag === "Finished")!
      assert.strictEqual(
        report.cause === undefined,
        succeeds,
        report.cause ? Cause.pretty(report.cause) : "it succeeded"
      )
      if (report.cause) assert.isEmpty([...Cause.defects(report.cause)], Cause.pretty(report.cause))
      for (const name of reference.hasCycle ? [] : report.fresh.filter((name) => /^r\d/.test(name))) {
        assert(reference.results.has(Number(name.slice(1))), `${name} was looked at, though nothing demanded it`)
      }
      const isComplete = succeeds || (build.keepGoing && !reference.hasCycle)
      for (const [rule, { value }] of reference.results) {
        if (value === undefined || !(succeeds || (isComplete && build.targets.includes(rule)))) continue
        assert.strictEqual(after(rule), outputsFor(rule, value), `the outputs of r${rule}`)
        const memory = this.memories.get(rule)
        if (ran.includes(rule) || !memory) continue
        assert(
          !build.force && !this.hasCause(rule, memory, before(rule), broken),
          `r${rule} had cause to run, and did not`
        )
        this.tally.fresh++
        if (ran.some((other) => memory.read.has(outputOf(other)))) this.tally.cutOff++
      }
    }
    for (const rule of started) this.memories.delete(rule)
    for (const rule of ran) {
      const result = new Reference(this, broken).build(rule)
      assert.strictEqual(after(rule), outputsFor(rule, result.value), `what r${rule} wrote`)
      this.memories.set(rule, { ...result, declaration: this.declaration(rule) })
    }
    this.tally.builds++
    this.tally.ran += ran.length - restored.length
    this.tally.restored += restored.length
    if (!build.whole) this.tally.stopped++
    else if (!succeeds) this.tally[reference.hasCycle ? "cycles" : "failed"]++
  }

  forget(events: ReadonlyArray<Build.Event>) {
    for (const event of events) if (event._tag === "StepStarted") this.memories.delete(Number(event.step.rule.slice(1)))
  }
}

export const play = (example: Case, tally: Tally) => {
  const history = new History(example, tally)
  const probe: Probe = { started: [], broken: undefined, early: () => Effect.void, midway: () => Effect.void }
  const isWatching = example.mode === "watch"
  const { rules, programs } = makeRules(probe, isWatching, example.pooled)

  /** The steps that a dry run says might run, unless it fails. It must neither write nor start anything. */
  const preview = Effect.fnUntraced(function* (builder: Builder, options: Build.Options) {
    const steps: Array<string> = []
    const onEvent = (event: Build.Event) =>
      Effect.sync(() => {
        if (event._tag === "StepStarted") steps.push(event.step.rule + (event.step.scan ? " (scan)" : ""))
      })
    probe.started = []
    const dryRun = Effect.either(builder({ ...options, dryRun: true, onEvent }, history.variable))
    const result = yield* Effect.orDie(TestWorld.crashAtWrite(1)(dryRun))
    assert.isEmpty(probe.started, "what the dry run started")
    return result._tag === "Right" ? steps : undefined
  })

  const playRound = Effect.fnUntraced(function* (builder: Builder, round: Round, index: number) {
    for (const edit of round.edits) yield* history.edit(edit, rules)
    // A watch has one set of options, stays in one process, and reports only when something changed.
    const { jobs, keepGoing, shuffle } = isWatching ? example.rounds[0]! : round
    const force = round.force && !isWatching
    const trouble = isWatching && /interrupt|crash|full|flicker/.test(round.trouble.tag) ? undefined : round.trouble
    yield* TestWorld.write("round", String(index))
    const present = history.specs.flatMap((spec, rule) => (spec ? [rule] : []))
    const named = isWatching
      ? []
      : round.targets
          .map((rule) => (rule < 0 ? history.specs.length - 1 : rule))
          .filter((rule) => present.includes(rule))
    const ruleOf = ({ rule }: { rule: number }) => rule % history.specs.length

    const targets = named.map((rule) => `r${rule}`)
    const foreseen = round.previewed && !isWatching ? yield* preview(builder, { targets, force }) : undefined

    const events: Array<Build.Event> = []
    const stop = yield* Deferred.make<void>()
    const context = yield* Effect.context<TestWorld.TestWorld>()
    let moments = 0
    let wasSaved = false
    let hasBroken = false
    const moment = Effect.suspend(() =>
      trouble?.tag === "interrupt" && ++moments === trouble.after ? Deferred.succeed(stop, undefined) : Effect.void
    ).pipe(Effect.zipRight(Effect.yieldNow()))
    probe.started = []
    probe.broken = trouble?.tag === "break" ? ruleOf(trouble) : undefined
    const save = (path: string, content: string) => Effect.orDie(Effect.provide(history.write(path, content), context))
    let undo: { readonly rule: number; readonly run: () => Effect.Effect<void> } | undefined
    probe.early = (rule) => {
      if (trouble?.tag !== "flicker" || wasSaved) return Effect.void
      const old = history.sources[trouble.source]
      if (old === undefined || !history.specs[rule]!.inputs.includes(trouble.source)) return Effect.void
      wasSaved = true
      undo = { rule, run: () => save(trouble.source, old) }
      return save(trouble.source, `${old}'`)
    }
    probe.midway = (rule) => {
      if (rule === undo?.rule) return undo.run()
      hasBroken ||= rule === probe.broken
      if (trouble?.tag !== "save" || rule !== ruleOf(trouble) || wasSaved) return moment
      wasSaved = true
      return save(trouble.source, trouble.content)
    }
    const onEvent = (event: Build.Event) =>
      Effect.zipRight(
        Effect.sync(() => events.push(event)),
        moment
      )

    const before = yield* outputsNow
    let build: Effect.Effect<unknown, unknown, TestWorld.Services> = builder(
      { targets, jobs, keepGoing, force, shuffle, onEvent },
      history.variable
    ).pipe(Effect.withMaxOpsBeforeYield(round.stride))
    if (trouble?.tag === "crash") build = TestWorld.crashAtWrite(trouble.write)(build)
    if (trouble?.tag === "full") build = TestWorld.withFault({ error: "ENOSPC", nth: trouble.write })(build)
    const fiber = yield* Effect.fork(build)
    yield* Effect.raceFirst(Fiber.await(fiber), Deferred.await(stop))
    const exit = yield* Fiber.interrupt(fiber)
    if (Exit.isFailure(exit)) for (const defect of Cause.defects(exit.cause)) throw defect

    // A watch restarts a step whose input is saved.
    if (!(wasSaved && isWatching))
      assert.deepStrictEqual(probe.started, [...new Set(probe.started)], "a step ran twice")
    if (wasSaved) return history.forget(events)
    // With fewer targets, a rule that runs may come to need others, which no dry run can know.
    if (foreseen && named.length === 0) assert.includeMembers(foreseen, probe.started, "what the dry run foresaw")
    const mayBeCut = /interrupt|crash|full/.test(trouble?.tag ?? "") && Exit.isFailure(exit)
    history.judge({
      targets: named.length > 0 ? named : present,
      keepGoing,
      force,
      events,
      broken: hasBroken ? probe.broken : undefined,
      whole: !mayBeCut,
      before,
      after: yield* outputsNow
    })
  })

  return Effect.gen(function* () {
    const builder = yield* builderFor(example.mode, rules)
    for (const [index, round] of example.rounds.entries()) yield* playRound(builder, round, index)
  }).pipe(
    Effect.scoped,
    Effect.provide(example.cached ? SharedCache.layerMemory : Layer.empty),
    Effect.provide(
      TestWorld.layer({
        files: { ...history.sources, [link]: { link: history.target }, specs: JSON.stringify(history.specs) },
        programs,
        config: { V: history.variable }
      })
    )
  )
}
