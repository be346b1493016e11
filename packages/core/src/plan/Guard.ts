/**
 * A Plan's monitors, kept as a trace. Its facts are everything that reading the monitors last looked at: while they all
 * hold, no monitor can have fired, and none is even decoded.
 */
import type { Facts, Question } from "../kernel/Facts.js"
import type { Graph } from "../kernel/Graph.js"
import * as Inquiry from "../kernel/Inquiry.js"
import { planTraceId } from "../kernel/NoOp.js"
import { FileType, Stamp } from "../kernel/Stamps.js"
import { FactKind, factKey, Role, type Trace, type TraceFields } from "../kernel/Trace.js"
import type { Witness } from "./Glob.js"
import type { Monitor } from "./Monitor.js"
import { firstFired, type Reading, stateOf } from "./Probe.js"
import { Sources } from "./Sources.js"

/** The detail of a guard's trace. It is stored, so fields may only be added. */
export interface GuardDetail {
  readonly readings: ReadonlyArray<Reading>
  readonly labels: ReadonlyArray<string>
}

/** The state of a monitor whose file changed while the rules were computed. No real state equals it. */
export const changedMeanwhile = "changed"

class Witnesses {
  private readonly heard = new Map<number, Question>()
  readonly hear: Witness = (kind, name) => void this.heard.set(factKey(kind, name), { kind, name });

  *fields(facts: Facts, signature: Uint32Array, detail: GuardDetail): Inquiry.Inquiry<TraceFields> {
    const seen = yield* Inquiry.each([...this.heard.values()], ({ kind, name }) => {
      const value = facts.value(kind, name)
      return value && { kind, name, role: Role.Declared, value }
    })
    const failed = detail.readings.some(([, state]) => state === null)
    return { step: facts.names.intern(planTraceId), failed, signature, durationMillis: 0, facts: seen, detail }
  }
}

/**
 * Reads monitors, from what the computation already saw, into a new guard. A file that changed at or after `startedAt`
 * may have been read before it did, so its monitor counts as fired.
 */
export function* makeGuard(
  facts: Facts,
  graph: Graph | undefined,
  plan: {
    readonly monitors: Iterable<Monitor>
    readonly labels: ReadonlyArray<string>
    readonly signature: Uint32Array
  },
  startedAt: number
): Inquiry.Inquiry<TraceFields & { readonly detail: GuardDetail }> {
  const sources = new Sources(facts, graph, plan.labels)
  const witnesses = new Witnesses()
  const readings: Array<Reading> = []
  const monitorOfFile = new Map<number, number>()
  for (const monitor of plan.monitors) {
    const state = yield* stateOf(facts, sources, monitor, (kind, name) => {
      witnesses.hear(kind, name)
      const isRead = monitor._tag === "File" && (monitor.kind === "hashed" || monitor.kind === "modified")
      if (isRead && (kind === FactKind.Content || kind === FactKind.Modified)) monitorOfFile.set(name, readings.length)
    })
    readings.push([monitor, state])
  }
  const detail = { readings, labels: plan.labels }
  const fields = yield* witnesses.fields(facts, plan.signature, detail)
  if (!Number.isFinite(startedAt)) return { ...fields, detail }
  for (const file of monitorOfFile.keys()) facts.recheck(file)
  yield* Inquiry.stamps(facts, [...monitorOfFile.keys()])
  for (const [file, index] of monitorOfFile) {
    if (facts.type(file) !== FileType.Directory && facts.field(file, Stamp.changed) >= startedAt)
      readings[index] = [readings[index]![0], changedMeanwhile]
  }
  return { ...fields, detail, failed: readings.some(([, state]) => state === null || state === changedMeanwhile) }
}

export type Probed =
  | { readonly _tag: "Fired"; readonly monitor: Monitor }
  /** `renewed` is the same guard with newer facts, if something changed that no monitor cares about. */
  | { readonly _tag: "Stands"; readonly renewed?: TraceFields }

export function* probeGuard(
  facts: Facts,
  graph: Graph | undefined,
  guard: Trace,
  onlyChanges = false
): Inquiry.Inquiry<Probed> {
  if (!guard.failed && facts.allHold(guard)) return { _tag: "Stands" }
  const indices = Array.from({ length: guard.failed ? 0 : guard.count }, (_, index) => index)
  const holding = yield* Inquiry.each(indices, (index) => facts.holds(guard, index))
  if (!guard.failed && !holding.includes(false)) return { _tag: "Stands" }
  const detail = guard.detail<GuardDetail>()
  const witnesses = new Witnesses()
  const monitor = yield* firstFired(
    facts,
    new Sources(facts, graph, detail.labels),
    detail.readings,
    witnesses.hear,
    onlyChanges
  )
  return monitor
    ? { _tag: "Fired", monitor }
    : { _tag: "Stands", renewed: yield* witnesses.fields(facts, guard.signature, detail) }
}
