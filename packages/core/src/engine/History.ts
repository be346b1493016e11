/** What the store knows of a step's last run, for the commands that show it. */
import type { Graph } from "../kernel/Graph.js"
import { toolName } from "../kernel/Settings.js"
import type { Store } from "../kernel/Store.js"
import { FactKind, isAboutPath, Role } from "../kernel/Trace.js"
import type { Reason } from "../Report.js"
import { neverRan, type RunDetail } from "./Explanation.js"

export interface LastRun {
  readonly outcome: "ran" | "restored" | "failed"
  readonly reason: Reason
  /** The recipe as it was then, with variables left as `${NAME}`. */
  readonly recipe: string
  /** The variables on its command lines. */
  readonly values: Readonly<Record<string, string>>
  /** When the build that ran it started. Steps of one build share this. */
  readonly buildMillis: number
  readonly startMillis: number
  readonly durationMillis: number
  readonly slot: number
  /** Every path that it looked at, declared or discovered, in order. Some may not exist. */
  readonly files: ReadonlyArray<string>
  readonly programs: ReadonlyArray<string>
}

export const lastRun = (store: Store, graph: Graph, step: number): LastRun | undefined => {
  const trace = store.trace(graph.id(step))
  if (trace === undefined) return undefined
  const { run, why = neverRan, at, restored, values = {} } = trace.detail<RunDetail>()
  const read = trace.facts().filter(({ role }) => role !== Role.Output)
  const keys = (wanted: (kind: FactKind) => boolean): Array<string> => [
    ...new Set(read.filter(({ kind }) => wanted(kind)).map(({ name }) => store.names.at(name)))
  ]
  return {
    outcome: trace.failed ? "failed" : restored ? "restored" : "ran",
    reason: why,
    recipe: run,
    values,
    buildMillis: at[0],
    startMillis: at[0] + at[1],
    durationMillis: trace.durationMillis,
    slot: at[2],
    files: keys(isAboutPath),
    programs: keys((kind) => kind === FactKind.Tool).map(toolName)
  }
}
