/** One build of a script's Plan: the passes over its graph, their events, and the report. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { Capture } from "../kernel/Capture.js"
import { Freshness, type Staleness } from "../kernel/Freshness.js"
import { type Graph, StepFlag } from "../kernel/Graph.js"
import { Status } from "../kernel/Scheduler.js"
import { FactKind } from "../kernel/Trace.js"
import { cycleError, type Planned } from "../plan/Planner.js"
import type * as Report from "../Report.js"
import type { RunTracked } from "../tracking/Tracked.js"
import type { Answers } from "./Answers.js"
import { drive, type Job, type Rebuilder } from "./Driver.js"
import { Execution, remoteFor } from "./Execution.js"
import { explain, showRecipe } from "./Explanation.js"
import { Blocked, type Pass, placeOf, type Step } from "./Step.js"
import type { Workspace } from "./Workspace.js"

export interface BuildSettings {
  readonly jobs?: number | undefined
  readonly keepGoing?: boolean | undefined
  readonly dryRun?: boolean | undefined
  readonly shuffle?: number | undefined
  readonly emit: (event: Report.Event) => Effect.Effect<void>
}

export interface PassRequest {
  readonly steps: ReadonlyArray<number>
  readonly isForced?: ((step: number) => boolean) | undefined
  /** `Done` for the steps that need no look. The pass updates it. */
  readonly status: Uint8Array
  /** Hears when a step starts to run, and when it stops. */
  readonly onRunning?: ((step: number, isRunning: boolean) => void) | undefined
}

export class ScriptBuild {
  private readonly startMillis: number
  private readonly finished: Array<{ readonly index: number; readonly step: Report.FinishedStep }> = []
  private readonly warnings = new Set<string>()
  private last: { readonly graph: Graph; readonly status: Uint8Array } | undefined

  constructor(
    private readonly workspace: Workspace,
    private readonly tracked: RunTracked,
    private readonly settings: BuildSettings
  ) {
    this.startMillis = workspace.world.clock.unsafeCurrentTimeMillis()
  }

  private runStep(pass: Pass, freshness: Freshness, job: Job, staleness: Staleness): Effect.Effect<void, unknown> {
    const { graph, facts, answers, scheduler, world } = pass
    const { emit, dryRun } = this.settings
    return Effect.gen(this, function* () {
      const rule = graph.rule(job.step)
      const scan = graph.is(job.step, StepFlag.Scan)
      const recipe = scan ? rule.scan : rule.recipe
      const previous = pass.store.trace(graph.id(job.step))
      const step: Step = {
        pass,
        job,
        rule,
        previous,
        outputs: scan ? [] : rule.outputs,
        capture: new Capture(),
        lines: [],
        values: new Map(),
        temporaries: []
      }
      if (
        staleness._tag === "Fact" &&
        [FactKind.Words, FactKind.Variable].some((kind) => kind === staleness.trace.kind(staleness.index))
      ) {
        yield* answers.setting(facts.names.at(staleness.trace.name(staleness.index)))
      }
      const reason = explain(staleness, { facts, rule, recipe, variable: (name) => answers.variable(name) })
      const started: Report.Step = {
        rule: rule.name,
        scan,
        reason,
        slot: job.slot,
        startMillis: world.clock.unsafeCurrentTimeMillis()
      }
      const progress = (ending: number): Report.Progress => ({
        finished: this.finished.length,
        total: this.finished.length + scheduler.unfinished - ending
      })
      yield* emit({ _tag: "StepStarted", step: started, progress: progress(0) })

      const execution = new Execution(step, recipe, reason, [
        this.startMillis,
        started.startMillis - this.startMillis,
        job.slot
      ])
      const isPretended = dryRun === true && recipe !== undefined
      if (isPretended) freshness.pretended.add(job.step)
      const span = {
        attributes: { "mortise.rule": rule.id, "mortise.reason": reason.message },
        captureStackTrace: false
      }
      const exit = isPretended
        ? Exit.void
        : yield* Effect.exit(Effect.withSpan(execution.run, scan ? `${rule.name} (scan)` : rule.name, span))
      if (!isPretended) pass.endings.set(job.step, pass.endings.size + 1)
      if (Exit.isFailure(exit) && Cause.squash(exit.cause) instanceof Blocked) return yield* exit

      const outcome = Exit.isFailure(exit)
        ? "failed"
        : isPretended
          ? "pretended"
          : execution.wasRestored
            ? "restored"
            : "ran"
      const durationMillis = world.clock.unsafeCurrentTimeMillis() - started.startMillis
      const { cacheMiss } = execution
      const ended: Report.FinishedStep = {
        ...started,
        outcome,
        durationMillis,
        ...(cacheMiss !== undefined && { cacheMiss })
      }
      this.finished.push({ index: job.step, step: ended })
      yield* emit({
        _tag: "StepFinished",
        step: ended,
        progress: progress(1),
        commands:
          recipe?._tag === "Commands" && step.lines.length > 0 ? step.lines : [showRecipe(recipe), ...step.lines],
        output: step.capture.bytes(),
        ...(Exit.isFailure(exit) && { failure: { cause: exit.cause, site: rule.site, chain: placeOf(step).chain! } })
      })
      return yield* exit
    })
  }

  /** Brings some steps up to date. It fails with every failure, in order. */
  pass(planned: Planned, answers: Answers, request: PassRequest): Effect.Effect<void, unknown> {
    const { workspace, tracked, settings } = this
    const { world, store, facts, observer } = workspace
    const { graph } = planned
    return Effect.gen(this, function* () {
      const freshness = new Freshness(graph, facts, request.isForced, request.status)
      const { scheduler } = freshness
      const pass: Pass = {
        ...workspace,
        planned,
        graph,
        scheduler,
        tracked,
        answers,
        endings: new Map(),
        warn: (message) =>
          Effect.suspend(() =>
            this.warnings.has(message) || !this.warnings.add(message)
              ? Effect.void
              : settings.emit({ _tag: "Warning", message })
          )
      }
      observer.answer = pass.answers.answer
      this.last = { graph, status: request.status }
      const rebuilder: Rebuilder<Staleness, unknown> = {
        learn: () => observer.learn(),
        place: (step) => {
          if (graph.is(step, StepFlag.Scan) || (graph.header.pools.length === 0 && !world.remote)) return {}
          const rule = graph.rule(step)
          return {
            pool: graph.header.pools.find(({ name }) => name === rule.pool),
            remote: remoteFor(world, rule, rule.recipe) !== undefined
          }
        },
        cost: (step) => 1 + (store.trace(graph.id(step))?.durationMillis ?? 0),
        run: (job, staleness) => {
          const { onRunning } = request
          onRunning?.(job.step, true)
          const run = this.runStep(pass, freshness, job, staleness)
          return onRunning
            ? Effect.ensuring(
                run,
                Effect.sync(() => onRunning(job.step, false))
              )
            : run
        },
        cycleError: (cycles) => cycleError(graph, cycles)
      }
      scheduler.demand(request.steps)
      const failures = yield* drive(scheduler, rebuilder, {
        jobs: Math.max(1, settings.jobs ?? world.host.cores),
        remoteJobs: world.remote?.jobs,
        failureLimit: settings.keepGoing ? Number.POSITIVE_INFINITY : 1,
        shuffle: settings.shuffle
      })
      if (failures.length > 0) yield* Effect.failCause(failures.reduce(Cause.sequential))
    })
  }

  report(cause?: Cause.Cause<unknown>): Report.Report {
    const inOrder = this.finished.toSorted((a, b) => a.index - b.index).map(({ step }) => step)
    const names = (wanted: (step: Report.FinishedStep) => boolean): Array<string> =>
      inOrder.filter(wanted).map(({ rule }) => rule)
    const graph = this.last?.graph
    const status = this.last?.status.slice()
    const worked = new Set(this.finished.map(({ index }) => index))
    let fresh: ReadonlyArray<string> | undefined
    return {
      ran: names(({ scan, outcome }) => !scan && (outcome === "ran" || outcome === "pretended")),
      restored: names(({ scan, outcome }) => !scan && outcome === "restored"),
      scanned: names(({ scan, outcome }) => scan && (outcome === "ran" || outcome === "pretended")),
      failed: names(({ outcome }) => outcome === "failed"),
      // Naming 100,000 fresh rules takes longer than finding them fresh.
      get fresh() {
        fresh ??= (graph?.ruleSteps() ?? [])
          .filter((step) => status![step] === Status.Done && !worked.has(step) && graph!.is(step, StepFlag.HasRecipe))
          .map((step) => graph!.name(step))
        return fresh
      },
      steps: this.finished.map(({ step }) => step),
      ...(cause && { cause }),
      durationMillis: this.workspace.world.clock.unsafeCurrentTimeMillis() - this.startMillis
    }
  }
}
