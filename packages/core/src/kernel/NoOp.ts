/**
 * Finds out, with no library loaded, whether a script's build has nothing to do. It is the engine's own scheduler and
 * judge, given synchronous IO; at the first thing that takes more, it stops and hands over what it has learnt.
 */
import { Facts, type Question } from "./Facts.js"
import { Freshness } from "./Freshness.js"
import { Graph, StepFlag } from "./Graph.js"
import type { Inquiry } from "./Inquiry.js"
import * as Paths from "./Paths.js"
import { defaultOf, toolValue, variableValue } from "./Settings.js"
import type { Hash, Stamps } from "./Stamps.js"
import { Store } from "./Store.js"
import { defaultSteps, stepsOfTarget } from "./Targets.js"
import { FactKind, signatureWidth, type Value } from "./Trace.js"
import { wordsOf } from "./Words.js"

/** Where a script's builds keep their store, from the root. */
export const storeFile = `${Paths.stateDirectory}/state`

/** The id of the trace that guards the stored graph. Its facts are what the monitors last looked at. */
export const planTraceId = "\0plan"

/** The signature of that trace. */
export const planSignature = (hash: Hash, identity: string): Uint32Array =>
  wordsOf(hash(identity)).subarray(0, signatureWidth)

/** The value of a `Scan` fact, which is read off the scan's own trace. */
export const scanValue = (facts: Facts, scan: number): Value =>
  facts.valueOfText(facts.store.trace(scan)?.detail<{ readonly value?: string }>().value)

/** IO with exact stamps. */
export interface SyncDisk {
  readonly stamps: (root: string, paths: ReadonlyArray<string>) => Stamps
  /** Undefined if the file cannot be read. */
  readonly read: (path: string) => Uint8Array | undefined
  readonly hash: Hash
}

/** A store that was read, and stamps that were taken, before the engine was loaded. */
export interface HeadStart {
  readonly facts: Facts
  /** The stamp that the store's file had. If it has another by the time the lock is held, all this is dropped. */
  readonly storeStamp: Float64Array
}

export const readStore = (disk: SyncDisk, root: string, file: string): HeadStart | undefined => {
  const storeStamp = disk.stamps(root, [file]).values
  const bytes = disk.read(Paths.join(root, file))
  return bytes && { facts: new Facts(root, new Store(bytes), disk.hash, true), storeStamp }
}

export interface NoOpRequest {
  /** Real and absolute. */
  readonly root: string
  /** The same as the `Script`'s. */
  readonly identity: string
  readonly targets: ReadonlyArray<string>
  /** The host's environment, which is also where Config is read. */
  readonly environment: Readonly<Record<string, string | undefined>>
  readonly variables: Readonly<Record<string, string>>
}

export type NoOpAnswer =
  | { readonly _tag: "UpToDate"; readonly rules: number }
  | { readonly _tag: "Unknown"; readonly headStart: HeadStart | undefined }

/** Fills wants, and says whether it could. */
const makeLearner = (disk: SyncDisk, facts: Facts, graph: Graph, request: NoOpRequest): (() => boolean) => {
  const setting = (name: string): string | undefined =>
    [request.variables, request.environment].find((source) => Object.hasOwn(source, name))?.[name]
  const complete = (inquiry: Inquiry<Value>): Value | undefined => {
    for (let next = inquiry.next(); ; next = inquiry.next()) {
      if (next.done) return next.value
      if (!learn()) return undefined
    }
  }
  const answer = (question: Question): Value | undefined => {
    const key = facts.names.at(question.name)
    switch (question.kind) {
      case FactKind.Words:
      case FactKind.Variable:
        return variableValue(facts, question, setting(key) ?? defaultOf(graph.header.variables, key))
      case FactKind.Config:
        return facts.valueOfText(setting(JSON.parse(key).join("_")))
      case FactKind.Tool:
        return complete(toolValue(facts, key, request.environment.PATH))
      case FactKind.Scan:
        return scanValue(facts, question.name)
      default:
        return undefined
    }
  }
  const learn = (): boolean => {
    const { stamps, digests, questions } = facts.takeWants()
    const paths = stamps.map((file) => facts.names.at(file))
    facts.putStamps(stamps, disk.stamps(facts.root, paths))
    return (
      digests.length === 0 &&
      questions.every((question) => {
        const value = answer(question)
        if (value) facts.answer(question, value)
        return value !== undefined
      })
    )
  }
  return learn
}

const countIfFresh = (disk: SyncDisk, facts: Facts, request: NoOpRequest): number | undefined => {
  const { store } = facts
  const words = store.graph()
  const guard = store.trace(store.names.find(planTraceId))
  if (store.condition._tag !== "Sound" || words === undefined || guard === undefined) return undefined
  if (guard.failed || !guard.hasSignature(planSignature(disk.hash, request.identity), 0)) return undefined
  const graph = new Graph(words, store.names)
  const named = request.targets.map((target) => stepsOfTarget(graph, request.root, target))
  if (graph.header.phased.length > 0 || named.some((steps) => steps.length === 0)) return undefined

  const learn = makeLearner(disk, facts, graph, request)
  const { scheduler } = new Freshness(graph, facts)
  scheduler.demand(named.length > 0 ? named.flat() : defaultSteps(graph))
  for (let index = 0; index < guard.count; index++) facts.holds(guard, index)
  do {
    if (!learn()) return undefined
    scheduler.retry(scheduler.unsure.splice(0))
    scheduler.advance()
  } while (scheduler.unsure.length > 0 && scheduler.stale.length === 0)
  for (let index = 0; index < guard.count; index++) if (!facts.holds(guard, index)) return undefined
  if (scheduler.unfinished > 0) return undefined
  return scheduler.order.filter((step) => graph.is(step, StepFlag.HasRecipe) && !graph.is(step, StepFlag.Scan)).length
}

/** The caller makes sure that no other build holds the lock. */
export const checkNoOp = (disk: SyncDisk, request: NoOpRequest): NoOpAnswer => {
  const headStart = readStore(disk, request.root, storeFile)
  const rules = headStart && countIfFresh(disk, headStart.facts, request)
  if (rules !== undefined) return { _tag: "UpToDate", rules }
  headStart?.facts.takeWants()
  return { _tag: "Unknown", headStart }
}
